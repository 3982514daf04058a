"""Normal scores: samples moved onto the standard normal distribution by their ranks."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from ..arrays import Array, Floats
from ..randomness import Randomness


def rank_scores(samples: Floats) -> Floats:
    """Each column's normal scores, with ties at their middle rank. NaN stays NaN."""
    scores = np.full(samples.shape, np.nan)
    for column, values in enumerate(samples.T):
        present = np.isfinite(values)
        _, group, sizes = np.unique(values[present], return_inverse=True, return_counts=True)
        scores[present, column] = ndtri((np.cumsum(sizes) - sizes / 2) / max(present.sum(), 1))[group]
    return scores


def redrawn_scores(samples: Floats, rng: Randomness) -> Floats:
    """Fresh normal draws, put in the order of each column's samples, with ties broken at random.

    Exact quantiles would fill every cell equally, and Eve could count on that. These scores are
    independent and normal whenever the samples are independent and alike, so the fit costs no entropy.
    """
    scores = np.full(samples.shape, np.nan)
    for column, values in enumerate(samples.T):
        rows = rng.shuffled(np.flatnonzero(np.isfinite(values)))
        scores[rows[np.argsort(values[rows], kind="stable")], column] = np.sort(rng.normal(rows.size))
    return scores


def delayed(samples: Floats, rows: int, fill: float = np.nan) -> Floats:
    """The samples `rows` later along the first axis, or earlier where that is negative."""
    moved = np.full(samples.shape, fill, float)
    kept = max(len(samples) - abs(rows), 0)
    if rows >= 0:
        moved[len(samples) - kept :] = samples[:kept]
    else:
        moved[:kept] = samples[len(samples) - kept :]
    return moved


def moving_mean(readings: Array, width: int) -> Array:
    """Of the readings that are not lost, along the first axis."""
    parts = np.nan_to_num(readings), np.isfinite(readings).astype(float)
    total, share = (uniform_filter1d(each, width, axis=0) for each in parts)
    return total / np.where(share > 0.5 / width, share, np.nan)
