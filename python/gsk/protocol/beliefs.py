"""What a listener believes of the facilitator's symbols, in the form that the decoder needs."""

from dataclasses import dataclass

import numpy as np

from ..core import paper_llr, phase4, soft
from ..core.arrays import Array, Floats, Indices, Mask
from ..core.rules import outcome_table, public_case
from .dialogue import Seat
from .sifting import Sifted, heard_of, samples_of
from .survey import Survey

_CHUNK_VALUES = 1 << 16
"""Tables of this many values stay in the processor's cache."""
_FLOORS = np.geomspace(1e-4, 0.5, 48)
_ERASED_VARIANCE = 1e9
"""Makes every sum equally likely where its burst was lost."""


@dataclass(frozen=True)
class _Observed:
    """A listener's (n,) samples of one star."""

    link: int
    scores: Floats
    hints: Floats
    positions: Floats | None
    variances: Floats


def believe(seat: Seat, survey: Survey, sifted: Sifted, wanted: Mask) -> Floats:
    """(wanted samples, 2^planes): the probability of each value of the facilitator's symbol."""
    planned, quantiser = sifted.planned, seat.settings.cells
    facilitator, link = planned.star.facilitator, planned.star.listeners.index(seat.node)
    view = survey.views[facilitator]
    scores, hints = (samples_of(planned, each, link) for each in (view.scores, view.hints))
    observed = _Observed(link, scores, hints, None, np.full(len(scores), 1e-6))
    if planned.on_air:
        heard = seat.epoch.heard[facilitator]
        positions, variances = (heard_of(planned, each) for each in (heard.positions, heard.variances))
        observed = _Observed(
            link, scores, hints, np.nan_to_num(positions), np.nan_to_num(variances, nan=_ERASED_VARIANCE)
        )
    if sifted.rule.profile.startswith("paper"):
        return _from_llrs(_paper_llrs(seat, survey, sifted, observed)[wanted])

    decided = sifted.sums
    outcomes = outcome_table(sifted.rule, link) if sifted.rule.profile == "sealed" else None
    cases = public_case(sifted.in_consensus, sifted.chosen)

    def chunk(rows: Indices) -> Floats:
        own = view.model.level_posterior(quantiser, scores[rows], hints[rows])
        sums: Array = decided[rows]
        if observed.positions is not None:
            sums = phase4.sum_likelihoods(quantiser.ring, observed.positions[rows], observed.variances[rows])
        if outcomes is None:
            return soft.first_link_posterior(quantiser, own, link, sums)
        return _from_llrs(soft.bit_llrs(quantiser, own, sums, cases[rows], outcomes))

    rows = np.flatnonzero(wanted)
    chunks = np.array_split(rows, 1 + len(rows) * quantiser.ring.size // _CHUNK_VALUES)
    return np.concatenate([chunk(each) for each in chunks])


def _from_llrs(llrs: Floats) -> Floats:
    return 1 / (1 + np.exp(np.clip(llrs, -50, 50)[:, None] * [-1, 1]))


def _paper_llrs(seat: Seat, survey: Survey, sifted: Sifted, observed: _Observed) -> Floats:
    """The paper's two kinds of LLR, each with the error floor that the disclosed samples show.

    Theorem 2 takes both ends of a link to have equal levels. They often have not, and without a floor
    the decoder would be sure of wrong bits.
    """
    quantiser, guard, link = seat.settings.cells, sifted.rule.guard, observed.link
    star = sifted.planned.star
    model = survey.views[star.facilitator].model
    own, other = sifted.levels[link], sifted.levels[1 - link]
    reciprocal, decoding = sifted.chosen == link, sifted.chosen == 1 - link

    correlation = np.sqrt(1 - model.variances(observed.scores, observed.hints)).mean()
    joint = paper_llr.joint_levels(quantiser, float(correlation))
    llrs = np.zeros(len(own))
    llrs[reciprocal] = paper_llr.reciprocal_llrs(quantiser, joint, own[reciprocal], guard)
    for rows in np.array_split(np.flatnonzero(decoding), 1 + len(own) * quantiser.ring.size // _CHUNK_VALUES):
        llrs[rows] = paper_llr.decoding_llrs(
            quantiser, own[rows], other[rows], observed.variances[rows], guard
        )

    for chosen, rows in ((link, reciprocal), (1 - link, decoding)):
        theirs = samples_of(sifted.planned, survey.scores[star.facilitator, star.listeners[chosen]], chosen)
        known = rows & np.isfinite(theirs)
        ones = quantiser.ring.key_bits(quantiser.levels(theirs[known]))
        llrs[rows] = paper_llr.with_error_floor(llrs[rows], _best_floor(llrs[known], ones))
    return llrs


def _best_floor(llrs: Floats, ones: Array) -> float:
    towards_truth = paper_llr.with_error_floor(np.where(ones, -llrs, llrs), _FLOORS[:, None])
    # The last term is one imagined error, so that few samples never give a floor near zero.
    return float(_FLOORS[np.argmin(np.logaddexp(0, -towards_truth).sum(axis=1) - 0.5 * np.log(_FLOORS))])
