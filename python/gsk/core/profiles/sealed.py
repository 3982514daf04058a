"""`sealed`: the paper's idea without its leak. All that it publishes is a distance to a bit boundary."""

import numpy as np

from .. import consensus, llr
from ..arrays import Floats, Indices, Levels, Mask
from .base import Observed, Profile


class Sealed(Profile):
    @property
    def widest_guard(self) -> int:
        return max(self.ring.half // 2 - 1, 0)

    def index_sets(self, levels: Levels) -> Mask:
        return consensus.boundary_margin(levels, self.ring) >= self.guard

    def prefers_second(self, levels: Levels, snrs: Floats) -> Mask:
        return consensus.prefer_by_margin(levels, self.ring)

    def beliefs(self, observed: Observed, wanted: Mask) -> Floats:
        outcomes, cases = (
            self.outcome_table(observed.link),
            public_case(observed.in_consensus, observed.chosen),
        )
        llrs = [
            llr.bit_llrs(observed.quantiser, own, sums, cases[rows], outcomes)
            for rows, own, sums in observed.soft_chunks(wanted)
        ]
        return llr.bit_beliefs(np.concatenate(llrs))

    def outcome_table(self, own_link: int) -> Mask:
        """[case, bit, x, y]: whether the levels x on `own_link` and y on the other give that case and bit."""
        size = self.ring.size
        grid = np.indices((size, size)).reshape(2, -1)
        levels = grid[::-1] if own_link else grid
        sets = self.index_sets(levels)
        chosen = self.decide(sets, levels, np.ones(levels.shape))
        kept = chosen != consensus.DROPPED
        table = np.zeros((8, 2, size, size), bool)
        bits = consensus.chosen_bits(levels, chosen, self.ring)
        table[public_case(sets, chosen)[kept], bits, grid[0, kept], grid[1, kept]] = True
        return table


def public_case(in_consensus: Mask, chosen: Indices) -> Indices:
    """One number, under 8, for all that the facilitator published about a sample."""
    return in_consensus[0] + 2 * in_consensus[1] + 4 * (chosen == 1)
