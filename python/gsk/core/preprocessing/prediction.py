"""The mean and the size of each sample, as earlier samples of its link predict them.

A link's samples are (blocks, tones, dims). A cell is one tone of one block, and cells are ordered tone by
tone within a block. Each tone has its own linear predictor from the cells at a set of earlier offsets.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from ..arrays import Array, Floats, Mask
from ..randomness import Randomness
from .scores import delayed

_ORDERS = (1, 2, 4, 8, 16)
_ROWS_PER_COEFFICIENT = 10
_RIDGE = 1e-9


@dataclass(frozen=True)
class Prediction:
    fitted: Floats
    """(blocks, tones, dims): the least-squares prediction."""
    drawn: Floats
    """The same, from coefficients drawn at random within the fit's uncertainty."""
    spread: Floats
    """(blocks, tones): the error's size over its usual size. It is above 1 after a lost reading."""
    noise_gain: Floats
    """(blocks, tones): the noise in the error over the noise in one sample."""


def choose_offsets(samples: Floats, scale: Floats) -> list[int]:
    """The offsets worth predicting from: earlier tones and earlier blocks, for as long as they help."""
    tones = samples.shape[1]
    earlier_tones = [set(range(1, min(order, tones - 1) + 1)) for order in _ORDERS] if tones > 1 else []
    earlier_blocks = [{tones * lag for lag in range(1, order + 1)} for order in _ORDERS]
    tones_of_last_block = [{tones + offset for offset in offsets} for offsets in earlier_tones[:3]]
    chosen: list[int] = []
    for family in (earlier_tones, earlier_blocks, tones_of_last_block):
        misses = 0
        for offsets in family:
            extra = sorted(offsets.difference(chosen))
            if extra and _helps(samples, scale, chosen, extra):
                chosen, misses = chosen + extra, 0
            elif (misses := misses + 1) == 2:
                break
    return chosen


def predict(
    samples: Floats, scale: Floats, offsets: list[int], trends: list[Floats], rng: Randomness
) -> Prediction:
    """Predict from `offsets` and from `trends`, which are (blocks, tones) and never lost.

    Rows count inversely to `scale`. The exact fit leaves errors with exactly no correlation, which Eve
    could count on. Drawn coefficients leave them as free as true innovations.
    """
    dims = samples.shape[2]
    regressors = _regressors(samples, offsets, trends)
    fitted, drawn = np.zeros(samples.shape), np.zeros(samples.shape)
    spread, noise_gain = np.ones(scale.shape), np.ones(scale.shape)
    for tone in range(samples.shape[1]):
        inputs, targets = regressors[:, tone], samples[:, tone]
        count = inputs.shape[1]
        gram, rows = _gram(inputs, targets, scale[:, tone])
        if rows <= 2 * count:
            continue
        square, cross = gram[:count, :count], gram[:count, count:]
        coefficients = np.linalg.solve(square, cross)
        unexplained = max(np.trace(gram[count:, count:] - cross.T @ coefficients), 1e-300)
        jitter = np.linalg.cholesky(square) @ rng.normal(*cross.shape)
        crosses = np.hstack([cross, cross + jitter * np.sqrt(unexplained / dims / (rows - count))])
        patterns, pattern_of_row = _patterns(np.isfinite(inputs))
        weights = _solve_without_lost(square, crosses, patterns)
        both = np.einsum("np,npd->nd", np.nan_to_num(inputs), weights[pattern_of_row])
        fitted[:, tone], drawn[:, tone] = both[:, :dims], both[:, dims:]
        forgone = np.einsum("kpd,pd->k", coefficients - weights[..., :dims], cross)
        spread[:, tone] = np.sqrt(1 + np.maximum(forgone, 0) / unexplained)[pattern_of_row]
        noise_gain[:, tone] = (
            1 + (weights[:, 1 + len(trends) :, :dims] ** 2).sum((1, 2))[pattern_of_row] / dims
        )
    return Prediction(fitted, drawn, spread, noise_gain)


def _regressors(samples: Floats, offsets: list[int], trends: list[Floats]) -> Floats:
    cells = samples.reshape(-1, samples.shape[2])
    columns = [np.ones((len(cells), 1)), *(trend.reshape(-1, 1) for trend in trends)]
    columns += [delayed(cells, offset) for offset in offsets]
    return np.hstack(columns).reshape(*samples.shape[:2], -1)


def _gram(inputs: Floats, targets: Floats, scale: Floats) -> tuple[Floats, int]:
    """The weighted Gram matrix of inputs and targets over the rows that lack nothing, and their number."""
    table = np.hstack([inputs, targets]) / scale[:, None]
    table = table[np.isfinite(table.sum(axis=1))]
    gram = table.T @ table
    return gram + np.diag(_RIDGE * np.diag(gram) + 1e-30), len(table)


def _helps(samples: Floats, scale: Floats, chosen: list[int], extra: list[int]) -> bool:
    dims = samples.shape[2]
    regressors = _regressors(samples, chosen + extra, [])
    count, added = regressors.shape[2], len(extra) * dims
    gain = 0.0
    for tone in range(samples.shape[1]):
        gram, rows = _gram(regressors[:, tone], samples[:, tone], scale[:, tone])
        if rows < _ROWS_PER_COEFFICIENT * count:
            return False
        explained = np.linalg.cholesky(gram)[count:] ** 2
        gain += rows * dims * np.log(explained[:, count - added :].sum() / explained[:, count:].sum())
    coefficients = added * dims * samples.shape[1]
    # Chance alone gives one for each coefficient. The rest keeps both ends of a link from deciding apart.
    return gain > 2.5 * coefficients + 12


def _patterns(present: Mask) -> tuple[Mask, Array]:
    packed = np.ascontiguousarray(np.packbits(present, axis=1))
    _, first, inverse = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    return present[first], inverse


def _solve_without_lost(square: Floats, crosses: Floats, patterns: Mask) -> Floats:
    """(patterns, inputs, outputs): the best coefficients for each pattern of present inputs."""
    solved = []
    for chunk in np.array_split(patterns, 1 + len(patterns) // 512):
        reduced = np.where(chunk[:, :, None] & chunk[:, None, :], square, np.eye(len(square)))
        solved.append(np.linalg.solve(reduced, chunk[:, :, None] * crosses))
    return np.concatenate(solved)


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
