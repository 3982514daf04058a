"""Normal scores: samples moved onto the standard normal distribution by their ranks."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter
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


def rank_slopes(amplitudes: Floats) -> Floats:
    """How fast each score grows with its amplitude, in units of the column's median. Noise grows alike."""
    slopes, scores = np.ones(amplitudes.shape), rank_scores(amplitudes)
    for column, values in enumerate(amplitudes.T):
        rows = np.flatnonzero(np.isfinite(values))
        distinct, first, group = np.unique(values[rows], return_index=True, return_inverse=True)
        if len(distinct) > 2:
            places = scores[rows[first], column]
            low, high = (np.clip(places + step, places[0], places[-1]) for step in (-0.6, 0.6))
            rises = np.interp(high, places, distinct) - np.interp(low, places, distinct)
            slopes[rows, column] = ((high - low) / rises * max(np.median(values[rows]), distinct[1]))[group]
    return slopes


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


def recent_mean(values: Floats, memory: float, usual: float) -> Floats:
    """A fading average of the earlier rows that are not NaN, leaning on `usual` where there are few."""
    present = np.isfinite(values)
    total = lfilter([0, 1], [1, -memory], np.where(present, values, 0), axis=0)
    weight = lfilter([0, 1], [1, -memory], present.astype(float), axis=0)
    return (total + 0.3 * usual) / (weight + 0.3)
