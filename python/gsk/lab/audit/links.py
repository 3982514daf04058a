"""Eve's beliefs about a pooled link. No sum of levels is public, so she has only the source's own faults."""

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Floats
from ...core.preprocessing.scores import delayed
from ...core.profiles.pooled import quantiser_of
from ...core.quantiser import cell_masses
from ...protocol.events import Inspection
from .prediction import corrected, doubted
from .regression import OWN_LAGS, Gaussian, best_lag, far_lags
from .transcript import FOLDS, folds_of

_NEAR_SAMPLES = 16


def link_beliefs(truth: Inspection, earlier: list[Inspection], row: int) -> dict[str, Floats]:
    """By attack, (samples in use, levels). She knows the `earlier` links. A block has `row` samples."""
    used = truth.planes > 0
    depths, levels, folds = truth.planes[used], truth.symbols[used], folds_of(int(used.sum()), 1)
    even = (np.arange(1 << depths.max()) < 1 << depths[:, None]) / (1 << depths[:, None])
    scores = _scores(truth)
    lags = {*range(1, _NEAR_SAMPLES + 1), *range(row, OWN_LAGS * row + 1, row), *far_lags(scores)}
    inputs = [delayed(scores, lag, 0)[used] for lag in sorted(lags)]
    for other in map(_scores, earlier):
        if (lag := best_lag(scores, other)) is not None:
            padded = np.pad(other, ((0, len(scores)), (0, 0)))
            inputs += [delayed(padded, by - lag, 0)[: len(scores)][used] for by in (-1, 0, 1)]
    model = Gaussian(np.hstack([*inputs, truth.overheard[used]]), folds)
    table, prediction = np.zeros(even.shape), np.zeros(even.shape)
    for fold in range(FOLDS):
        table[folds == fold] = corrected(even, depths, levels, folds != fold)[folds == fold]
        means, deviations = model.predict(scores[used, 0], fold)
        for depth in np.unique(depths).tolist():
            rows = (folds == fold) & (depths == depth)
            prediction[rows, : 1 << depth] = cell_masses(
                quantiser_of(depth).edges, means[rows], deviations[rows]
            )
    return {"table": doubted(table, even), "prediction": doubted(prediction, even)}


def _scores(truth: Inspection) -> Floats:
    """(n, 1): the middle of each sample's cell, at unit variance, or 0."""
    scores = ndtri((np.maximum(truth.symbols, 0) + 0.5) / 2.0**truth.planes)
    for depth in np.unique(truth.planes[truth.planes > 0]).tolist():
        scores[truth.planes == depth] /= ndtri((np.arange(1 << depth) + 0.5) / (1 << depth)).std()
    return scores[:, None]
