"""Guard bands and the choice of a link: which samples give a key bit, and from where.

Arrays of levels and of index sets are (link, n), where link 0 is the facilitator's link to its
lower-numbered peer: h12, and link 1 h13, in the paper.
"""

from itertools import combinations

import numpy as np

from .arrays import Bits, Floats, Indices, Levels, Mask
from .quantiser import cell_masses, decision_edges
from .ring import Ring

DROPPED = -1


def outside_guard(levels: Levels, ring: Ring, guard: int) -> Mask:
    """The paper's guard band, around the middle of the ring only."""
    return (levels < ring.half - guard) | (levels >= ring.half + guard)


def boundary_margin(levels: Levels, ring: Ring) -> Levels:
    """How many levels lie between a sample and the nearer bit boundary, of the two that a ring has.

    Adding half the ring flips the bit and keeps the margin, so the margin can be published.
    """
    offset = levels % ring.half
    return np.minimum(offset, ring.half - 1 - offset)


def decoded_levels(own: Levels, own_link: int, sums: Levels, ring: Ring) -> Levels:
    """A peer's levels of both links: its own, and the other by ring subtraction."""
    both = [own, ring.subtract(sums, own)]
    return np.stack(both[::-1] if own_link else both)


def decoding_error(wanted: Levels, known: Levels, variances: Floats, ring: Ring, guard: int) -> Floats:
    """Theorem 1: the chance that a node which knows `known` decodes `wanted` to the wrong side."""
    decided = cell_masses(decision_edges(ring), ring.add(wanted, known).astype(float), np.sqrt(variances))
    recovered = ring.subtract(ring.levels, known[:, None])
    wrong = outside_guard(recovered, ring, guard) & (
        ring.key_bits(recovered) != ring.key_bits(wanted)[:, None]
    )
    return (decided * wrong).sum(axis=1)


def prefer_by_likelihood(levels: Levels, variances: Floats, ring: Ring, guard: int) -> Mask:
    """True where link 1 is less likely to be misread. `variances` are those of phase 4 on each link."""
    error_on_second = decoding_error(levels[1], levels[0], variances[0], ring, guard)
    error_on_first = decoding_error(levels[0], levels[1], variances[1], ring, guard)
    return error_on_second < error_on_first


def prefer_by_strength(powers: Floats) -> Mask:
    """True where link 1 is the weaker, so that the stronger one carries the sum to the decoding node."""
    return powers[1] < powers[0]


def prefer_by_margin(levels: Levels, ring: Ring) -> Mask:
    """True where link 1 is further from a bit boundary. This is the rule of `sealed`."""
    margins = boundary_margin(levels, ring)
    return margins[1] > margins[0]


def chosen_links(in_consensus: Mask, prefer_second: Mask) -> Indices:
    """Each sample's link, or DROPPED. The preference counts only where both links are in consensus."""
    first, second = in_consensus
    return np.where(first & second, prefer_second, np.where(second, 1, np.where(first, 0, DROPPED)))


def chosen_bits(levels: Levels, chosen: Indices, ring: Ring) -> Bits:
    """The key bit of every sample that is kept."""
    return ring.key_bits(np.where(chosen == 1, levels[1], levels[0])[chosen != DROPPED])


def pair_mismatches(bits: list[Bits]) -> Indices:
    """How many bits differ between each pair of nodes."""
    return np.array([np.count_nonzero(one != other) for one, other in combinations(bits, 2)])
