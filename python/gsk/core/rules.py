"""A profile's rule for the consensus: the index sets, and the choice where both links are in them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import consensus
from .arrays import Floats, Indices, Levels, Mask
from .phase4 import printed_variance
from .ring import Ring


@dataclass(frozen=True)
class Rule:
    ring: Ring
    dims: int
    profile: str
    selection: str
    guard: int

    @property
    def listeners_vote(self) -> bool:
        """In the paper all three nodes' levels decide. That leaks, so `sealed` asks the facilitator only."""
        return self.profile != "sealed"

    @property
    def widest_guard(self) -> int:
        return consensus.widest_guard(self.ring, both_boundaries=not self.listeners_vote)

    def index_sets(self, levels: Levels) -> Mask:
        """(link, n): the samples that one node would keep."""
        if not self.listeners_vote:
            return consensus.boundary_margin(levels, self.ring) >= self.guard
        sets = consensus.outside_guard(levels, self.ring, self.guard)
        sets[1] &= self.profile != "paper-fixed"
        return sets

    def prefers_second(self, levels: Levels, snrs: Floats) -> Mask:
        """The facilitator's flags, from its (link, n) levels and each sample's |h|²/σ²."""
        if not self.listeners_vote:
            return consensus.prefer_by_margin(levels, self.ring)
        return SELECTIONS[self.selection](self, levels, snrs)


def _by_likelihood(rule: Rule, levels: Levels, snrs: Floats) -> Mask:
    variances = printed_variance(rule.ring, rule.dims, 1 / np.clip(snrs, 1e-12, 1e12))
    return consensus.prefer_by_likelihood(levels, variances, rule.ring, rule.guard)


def _by_strength(rule: Rule, levels: Levels, snrs: Floats) -> Mask:
    return consensus.prefer_by_strength(snrs)


SELECTIONS: dict[str, Callable[[Rule, Levels, Floats], Mask]] = {
    "likelihood": _by_likelihood,
    "strength": _by_strength,
}


def decide(rule: Rule, in_consensus: Mask, levels: Levels, snrs: Floats) -> Indices:
    """Each sample's link, or DROPPED, as the facilitator chooses it."""
    both = in_consensus.all(axis=0)
    flags = np.zeros(both.shape, bool)
    flags[both] = rule.prefers_second(levels[:, both], snrs[:, both])
    return consensus.chosen_links(in_consensus, flags)


def public_case(in_consensus: Mask, chosen: Indices) -> Indices:
    """One number, under 8, for all that the facilitator published about a sample."""
    return in_consensus[0] + 2 * in_consensus[1] + 4 * (chosen == 1)


def outcome_table(rule: Rule, own_link: int) -> Mask:
    """[case, bit, x, y] for a rule that looks at levels alone: x is the level on `own_link`, y the other."""
    size = rule.ring.size
    grid = np.indices((size, size)).reshape(2, -1)
    levels = grid[::-1] if own_link else grid
    sets = rule.index_sets(levels)
    chosen = decide(rule, sets, levels, np.ones(levels.shape))
    kept = chosen != consensus.DROPPED
    table = np.zeros((8, 2, size, size), bool)
    bits = consensus.chosen_bits(levels, chosen, rule.ring)
    table[public_case(sets, chosen)[kept], bits, grid[0, kept], grid[1, kept]] = True
    return table
