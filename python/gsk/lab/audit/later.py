"""The attack across epochs: where a channel comes back, later sums tell of an earlier key's levels.

Eve is granted the linear map from the earlier scores to the later ones. For each pair of levels that fits the
earlier c_sum, she works out how likely the later sums are.
"""

import numpy as np
from scipy.special import ndtr, softmax

from ...core.arrays import Floats, Indices
from ...core.preprocessing.scores import delayed
from ...core.settings import Settings
from ...protocol.events import Inspection
from .prediction import about_symbols, cell_scores, scores_of
from .regression import best_lag
from .scoring import Score, marks
from .transcript import Target

LATER_STARS = 8
"""She looks at so many of the next stars whose sums were published."""
_MOST_CANDIDATES = 1 << 21
"""She attacks as many cells as this allows. What she learns of those is a lower bound for all."""
_SURPRISES = 0.02


def attack_from_later(settings: Settings, target: Target, later: list[Inspection]) -> Score:
    """Of no bits where no later sum is tied to this star."""
    ring, dims = settings.ring, settings.dims
    own = scores_of(settings, target.truth).reshape(-1, 2 * dims)
    ties = [(each, scores_of(settings, each).reshape(-1, 2 * dims)) for each in later]
    ties = [(each, scores) for each, scores in ties if best_lag(own, scores) is not None]
    if not ties:
        return Score()
    places = np.flatnonzero(target.present[::dims])
    cells = np.unique(np.linspace(0, len(places) - 1, _MOST_CANDIDATES // ring.size**dims).astype(int))
    first = np.indices((ring.size,) * dims).reshape(dims, -1).T
    second = ring.subtract(target.sums.reshape(-1, 1, dims)[cells], first)
    levels = np.concatenate([np.broadcast_to(first, second.shape), second], axis=-1)
    weights = np.log(settings.cells.prior + 1e-12)[levels].sum(axis=-1)
    for truth, scores in ties:
        weights += _log_likelihoods(settings, own, truth, scores, places[cells], levels)
    joint = softmax(weights, axis=1).reshape(len(cells), *(ring.size,) * dims)
    beliefs = np.stack([joint.sum(axis=2), joint.sum(axis=1)], axis=1) if dims == 2 else joint
    rows = (cells[:, None] * dims + np.arange(dims)).ravel()
    beliefs = (1 - _SURPRISES) * beliefs.reshape(-1, ring.size) + _SURPRISES / ring.size
    beliefs, kept = about_symbols(settings, target, beliefs, rows), target.kept[rows]
    return Score.of(*marks(beliefs[kept], target.symbols[rows][kept], settings.rule.planes))


def _log_likelihoods(
    settings: Settings, own: Floats, truth: Inspection, scores: Floats, places: Indices, levels: Indices
) -> Floats:
    """(cells, candidates): of one later star's sums, for (cells, candidates, link and dim) earlier levels."""
    size, dims, lag = settings.ring.size, settings.dims, best_lag(own, scores) or 0

    def aligned(table: Floats) -> Floats:
        padded = np.vstack([table, np.full((len(own), table.shape[1]), np.nan)])
        return delayed(padded, -lag)[: len(own)]

    sums = aligned(np.where(truth.summed, settings.ring.add(*truth.levels), np.nan).reshape(-1, dims))
    both, scores = np.isfinite(sums[:, 0]) & own.any(axis=1), aligned(scores)
    if not both.any():
        return np.zeros(levels.shape[:2])
    mapping = np.linalg.lstsq(own[both], scores[both], rcond=None)[0]
    deviations = (scores[both] - own[both] @ mapping).std(axis=0)
    predicted = cell_scores(settings.cells)[levels] @ mapping
    shares = np.r_[0, np.cumsum(settings.cells.prior)]
    low, high = (
        np.interp(ndtr(predicted + side * deviations), shares, np.arange(size + 1)) for side in (-1, 1)
    )
    means, variances = (
        each[..., :dims] + each[..., dims:] for each in ((low + high - 1) / 2, (high - low) ** 2 / 4 + 1 / 12)
    )
    errors = (means - sums[places, None] + size / 2) % size - size / 2
    near = np.exp(-(errors**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)
    return np.nansum(np.log(near + _SURPRISES / size), axis=-1)
