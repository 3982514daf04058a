"""The paper's two profiles as published: all nodes vote, with a guard in the middle of the ring."""

from collections.abc import Callable

import numpy as np

from .. import consensus, llr
from ..arrays import Array, Floats, Levels, Mask
from ..phase4 import printed_variance
from .base import CHUNK_VALUES, Observed, Profile

_FLOORS = np.geomspace(1e-4, 0.5, 48)


def _by_likelihood(rule: Profile, levels: Levels, snrs: Floats) -> Mask:
    variances = printed_variance(rule.ring, rule.dims, 1 / np.clip(snrs, 1e-12, 1e12))
    return consensus.prefer_by_likelihood(levels, variances, rule.ring, rule.guard)


SELECTIONS: dict[str, Callable[[Profile, Levels, Floats], Mask]] = {
    "likelihood": _by_likelihood,
    "strength": lambda rule, levels, snrs: consensus.prefer_by_strength(snrs),
}


class Paper(Profile):
    peers_vote = leaks = selects = True
    rotates = False

    @property
    def widest_guard(self) -> int:
        return self.ring.half - 1

    def index_sets(self, levels: Levels) -> Mask:
        return consensus.outside_guard(levels, self.ring, self.guard)

    def prefers_second(self, levels: Levels, snrs: Floats) -> Mask:
        return SELECTIONS[self.selection](self, levels, snrs)

    def beliefs(self, observed: Observed, wanted: Mask) -> Floats:
        """The paper's two kinds of LLR, each with the error floor that the disclosed samples show.

        Theorem 2 takes both ends of a link to have equal levels. They often have not, and without a floor
        the decoder would be sure of wrong bits.
        """
        quantiser, link = observed.quantiser, observed.link
        own, other = observed.levels[link], observed.levels[1 - link]
        reciprocal, decoding = observed.chosen == link, observed.chosen == 1 - link
        correlation = np.sqrt(1 - observed.model.variances(observed.scores, observed.hints)).mean()
        joint = llr.joint_levels(quantiser, float(correlation))
        llrs = np.zeros(len(own))
        llrs[reciprocal] = llr.reciprocal_llrs(quantiser, joint, own[reciprocal], self.guard)
        for rows in np.array_split(np.flatnonzero(decoding), 1 + len(own) * self.ring.size // CHUNK_VALUES):
            llrs[rows] = llr.decoding_llrs(
                quantiser, own[rows], other[rows], observed.variances[rows], self.guard
            )
        for theirs, rows in (
            (observed.disclosed[link], reciprocal),
            (observed.disclosed[1 - link], decoding),
        ):
            known = rows & np.isfinite(theirs)
            ones = self.ring.key_bits(quantiser.levels(theirs[known]))
            llrs[rows] = llr.with_error_floor(llrs[rows], _best_floor(llrs[known], ones))
        return llr.bit_beliefs(llrs[wanted])


class PaperFixed(Paper):
    """The scheme that the paper improves on: every bit comes from the first link."""

    selects = False

    def index_sets(self, levels: Levels) -> Mask:
        return super().index_sets(levels) & np.array([[True], [False]])


def _best_floor(llrs: Floats, ones: Array) -> float:
    towards_truth = llr.with_error_floor(np.where(ones, -llrs, llrs), _FLOORS[:, None])
    # The last term is one imagined error, so that few samples never give a floor near zero.
    return float(_FLOORS[np.argmin(np.logaddexp(0, -towards_truth).sum(axis=1) - 0.5 * np.log(_FLOORS))])
