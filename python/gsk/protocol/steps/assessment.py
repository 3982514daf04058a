"""The two lines of the ledger that facilitators measure on their own samples, and then publish."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats, Mask
from ...core.entropy.leak import consensus_leak
from ...core.entropy.source import CAUSES, SourceEstimator, joint_likeness
from ...core.preprocessing import conditioning
from ...core.preprocessing.scores import moving_mean, rank_scores
from ...core.topology import link_of
from ..dialogue import BOUND_BITS, Script, Seat, bound_code, bound_of, expect
from ..messages import Assessment
from .sifting import Sifted
from .survey import Survey

_CAUSE_BITS = 3


@dataclass(frozen=True)
class Assessed:
    source_deficit: int
    cause: str
    consensus: int


def assess(seat: Seat, survey: Survey, stars: list[Sifted], estimator: SourceEstimator) -> Script[Assessed]:
    """Where sums of all three links are public, every node judges both its links, so each link counts twice.

    No node sees more than two links, and this way every tie between two of them is seen by some node.
    """
    settings = seat.settings
    all_judge = len(stars) > 1 or (settings.rotates and settings.on_air)
    leaks = settings.rule.leaks

    def own() -> Assessment:
        lost = np.stack([~survey.present[link_of(seat.node, peer)] for peer in seat.peers], axis=1)
        deficit = estimator.judge(
            seat.epoch.own.scores, _published(seat, survey, stars), lost, _overheard(seat)
        )
        bits = deficit.bits + (_three_way_tie(survey) if all_judge and seat.node == 1 else 0)
        cause = deficit.cause if bits < 2 * deficit.bits else "links"
        leak = _leak(seat, stars[0]) if leaks else 0
        return Assessment(bound_code(bits), CAUSES.index(cause), bound_code(leak))

    judges = seat.nodes if all_judge else (stars[0].planned.star.facilitator,)
    if seat.node in settings.facilitators and seat.node not in judges:
        # This node may be the facilitator of a later epoch, and must then know this one for a repeat.
        own()
    said = (yield from seat.hear_all(Assessment, judges, own)).values()
    worst = max(said, key=lambda each: each.deficit)
    expect(worst.cause < len(CAUSES), "an assessment names an unknown cause")
    return Assessed(
        sum(bound_of(each.deficit) + BOUND_BITS + _CAUSE_BITS for each in said),
        CAUSES[worst.cause],
        bound_of(worst.leak) + BOUND_BITS if leaks else 0,
    )


def _published(seat: Seat, survey: Survey, stars: list[Sifted]) -> Mask:
    """(blocks, peer, tones): this node's cells that are disclosed or are part of a public sum."""
    if seat.settings.on_air:
        return np.isfinite(seat.epoch.own.scores).all(axis=-1)
    public = {link: cells.copy() for link, cells in survey.disclosed.items()}
    for planned in (sifted.planned for sifted in stars):
        for index, link in enumerate(planned.star.links):
            planned.star.rows(public[link], index)[planned.cells] = True
    return np.stack([public[link_of(seat.node, peer)] for peer in seat.peers], axis=1)


def _overheard(seat: Seat) -> Floats:
    """(rows, tones, columns): every view of an eavesdropper's readings that the source is judged against."""
    settings, epoch = seat.settings, seat.epoch
    columns = [np.zeros((epoch.rows, settings.tones, 0))]
    for readings in np.moveaxis(epoch.overheard.readings, 1, 0) if epoch.overheard else ():
        # Real readings may come in a complex array, beside complex ones.
        is_complex = np.iscomplexobj(readings) and np.nan_to_num(readings.imag).any()
        for used in _spaced(readings if is_complex else readings.real, settings.spacing):
            views = [conditioning.feature_of(used, settings.dims if is_complex else 1)]
            if settings.conditioning == "fitted":
                views.append(conditioning.fitted(views[0], seat.rng).residuals)
            for view in views:
                scores = rank_scores(view.reshape(epoch.rows, -1)).reshape(view.shape)
                columns.append(np.broadcast_to(scores, (*scores.shape[:2], settings.dims)))
    return np.dstack(columns)


def _spaced(readings: Array, spacing: int) -> list[Array]:
    """The readings of the blocks in use, and means around them: Eve can average her noise away."""
    widths = {3, spacing // 4 | 1, spacing // 2 | 1, spacing | 1, 2 * spacing + 1} if spacing > 1 else set()
    return [each[::spacing] for each in (readings, *(moving_mean(readings, n) for n in sorted(widths - {1})))]


def _three_way_tie(survey: Survey) -> float:
    first, second, third = (
        survey.scores[end].reshape(-1, survey.scores[end].shape[-1]) for end in ((1, 2), (1, 3), (2, 3))
    )
    return joint_likeness(np.hstack([first, second]), third) * int(survey.present[2, 3].sum())


def _leak(seat: Seat, sifted: Sifted) -> int:
    decisions = (sifted.votes[0] * 4 + sifted.votes[1]) * 2 + (sifted.chosen == 1)
    bits = sifted.symbols[sifted.kept].astype(np.uint8)
    ring = sifted.rule.ring
    return consensus_leak(
        ring, bits, sifted.kept, ring.add(*sifted.levels), decisions, sifted.rule.dims, seat.rng
    )
