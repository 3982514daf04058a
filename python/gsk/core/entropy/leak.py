"""What the paper's consensus reveals of the key bits, measured by the facilitator on its own epoch."""

import math

import numpy as np
from scipy.special import xlogy

from ..arrays import Bits, Indices, Levels, Mask
from ..randomness import Randomness
from ..ring import Ring
from .evidence import Evidence


def consensus_leak(
    ring: Ring, bits: Bits, kept: Mask, sums: Levels, decisions: Indices, dims: int, rng: Randomness
) -> int:
    """An upper bound on the bits that Eve learns from `sums` and `decisions`.

    `decisions` numbers all that the index sets and flags say of each sample, and `bits` are those of the
    kept samples. The selection looks at I and Q together, so each of them also tells of the other.
    """
    views = (decisions * ring.size + sums)[kept]
    found = Evidence(2 * (len(bits) * math.log(2) - _entropy_left(bits, views)), len(np.unique(views)))
    if dims == 2:
        # A table of both samples in full would be mostly empty.
        coarse = np.unique(decisions * 8 + sums * 8 // ring.size, return_inverse=True)[1]
        siblings = coarse.reshape(-1, 2)[:, ::-1].ravel()[kept]
        own = coarse[kept] * len(coarse)
        # Even so the table is sparse, and only shuffled siblings tell what chance alone finds in it.
        by_chance = _entropy_left(bits, own + _shuffled_within(siblings, own, rng))
        freedom = len(np.unique(own + siblings))
        found += Evidence(freedom + 2 * max(by_chance - _entropy_left(bits, own + siblings), 0), freedom)
    return min(math.ceil(found.upper_bits()), len(bits))


def _entropy_left(bits: Bits, views: Indices) -> float:
    """The nats that the bits keep for someone with a table of their frequencies under each view."""
    with_bit, without = (np.unique(keys, return_counts=True)[1] for keys in (2 * views + bits, views))
    return float(xlogy(without, without).sum() - xlogy(with_bit, with_bit).sum())


def _shuffled_within(values: Indices, groups: Indices, rng: Randomness) -> Indices:
    shuffled = np.empty_like(values)
    shuffled[np.argsort(groups, kind="stable")] = values[np.lexsort((rng.uniform(len(values)), groups))]
    return shuffled
