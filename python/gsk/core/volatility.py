"""The size that the past predicts for each cell: real channels have calm spells and lively ones."""

import numpy as np
from scipy.signal import lfilter

from .arrays import Floats

_MEMORIES = (0.6, 0.9, 0.98)
_SIGNIFICANT = 30.0


def recent_mean(values: Floats, memory: float, usual: float) -> Floats:
    """A fading average of the earlier rows that are not NaN, leaning on `usual` where there are few."""
    present = np.isfinite(values)
    total = lfilter([0, 1], [1, -memory], np.where(present, values, 0), axis=0)
    weight = lfilter([0, 1], [1, -memory], present.astype(float), axis=0)
    return (total + 0.3 * usual) / (weight + 0.3)


def expected_sizes(errors: Floats) -> tuple[Floats, bool]:
    """(blocks, tones) sizes for (blocks, tones, dims) errors, and whether they vary over time."""
    sizes = np.sqrt((errors**2).mean(axis=2))
    present = np.isfinite(sizes)
    per_tone = np.nansum(sizes, axis=0) / np.maximum(present.sum(axis=0), 1)
    per_tone = np.maximum(per_tone, 1e-6 * per_tone.max() + 1e-12)
    relative = sizes / per_tone
    histories = [recent_mean(relative.ravel(), memory, 1.0) for memory in _MEMORIES]
    if sizes.shape[1] > 1:
        histories.append(recent_mean(relative, 0.8, 1.0).ravel())
    features = np.column_stack([np.ones(sizes.size), np.log(np.transpose(histories) + 0.05)])
    inputs, targets = features[present.ravel()], relative[present]
    solver = np.linalg.pinv(inputs.T @ inputs) @ inputs.T
    coefficients = solver @ (targets - 1)
    if len(targets) < 100 or ((inputs @ coefficients) ** 2).sum() <= _SIGNIFICANT * targets.var():
        return per_tone * np.ones(sizes.shape), False
    # Fisher scoring for a gamma regression, with damped steps against outliers.
    coefficients = np.zeros(features.shape[1])
    for _ in range(12):
        coefficients += solver @ np.minimum(targets * np.exp(-np.clip(inputs @ coefficients, -7, 7)) - 1, 4)
    return per_tone * np.exp(np.clip(features @ coefficients, -7, 7)).reshape(sizes.shape), True
