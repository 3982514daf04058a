"""How alike the two ends of a link are. Readings are (blocks, tones), NaN where lost."""

import math

import numpy as np

from ..core.arrays import Complexes

_FEWEST_BLOCKS = 16
_PHASE_BLOCKS = 128
"""A drift of phase that is slower than this is followed by the calibration."""


def amplitude_likeness(one: Complexes, other: Complexes) -> float:
    """The correlation of the amplitudes, averaged over the tones. NaN from too few readings."""
    both = np.isfinite(one * other).all(axis=1)
    if both.sum() < _FEWEST_BLOCKS:
        return math.nan
    x, y = (np.abs(end[both]) - np.abs(end[both]).mean(axis=0) for end in (one, other))
    scales = np.sqrt((x**2).sum(axis=0) * (y**2).sum(axis=0))
    return float(np.mean((x * y).sum(axis=0) / np.maximum(scales, 1e-300)))


def phase_likeness(one: Complexes, other: Complexes) -> float:
    """|Σ x·conj(y)| / Σ |x·y|: 1 where the phases differ by a constant, and about 0.1 where unrelated."""
    products = one * other.conj()
    products = products[np.isfinite(products).all(axis=1)]
    if len(products) < _FEWEST_BLOCKS:
        return math.nan
    parts = np.array_split(products, max(len(products) // _PHASE_BLOCKS, 1))
    return float(sum(np.abs(part.sum(axis=0)).sum() for part in parts) / max(np.abs(products).sum(), 1e-300))
