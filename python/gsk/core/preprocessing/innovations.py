"""Whitening for scores that stay in their own cells: what earlier cells do not predict, over its likely size.

It gains nothing by itself. But the paper's chain pays for both links' structure, and here loses it only once.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..randomness import Randomness
from .scores import delayed, recent_mean

_NEAR_TONES, _LAGS = 7, 2
_MEMORY_CELLS, _USUAL_SHARE = 24, 0.05


@dataclass(frozen=True)
class Whitener:
    weights: list[Floats]
    """For each tone."""
    sizes: Floats
    """(rows, tones)."""

    @classmethod
    def fitted(cls, scores: Floats, rng: Randomness | None = None) -> "Whitener":
        """With `rng` the weights are drawn within the fit's error, so that they tie nothing."""
        weights = []
        for tone, own in enumerate(scores.T):
            inputs, own = _inputs(scores, tone)[np.isfinite(own)], own[np.isfinite(own)]
            gram = inputs.T @ inputs + np.eye(inputs.shape[1])
            jitter = np.linalg.cholesky(gram) @ rng.normal(len(gram)) if rng else 0
            errors = own - inputs @ np.linalg.solve(gram, inputs.T @ own)
            spread = np.sqrt(errors @ errors / max(len(own) - len(gram), 1))
            weights.append(np.linalg.solve(gram, inputs.T @ own + spread * jitter))
        powers = cls(weights, np.ones(scores.shape))(scores) ** 2
        usual = np.nansum(powers, axis=0) / np.maximum(np.isfinite(powers).sum(axis=0), 1) + 1e-9
        lately = recent_mean((powers / usual).ravel(), 1 - 1 / _MEMORY_CELLS, 1).reshape(scores.shape)
        return cls(weights, np.sqrt(usual * (_USUAL_SHARE + (1 - _USUAL_SHARE) * lately)))

    def __call__(self, scores: Floats) -> Floats:
        predicted = [_inputs(scores, tone) @ each for tone, each in enumerate(self.weights)]
        return (scores - np.transpose(predicted)) / self.sizes

    def noise(self, variances: Floats) -> Floats:
        """Of the results, from that of the scores."""
        carried = [_inputs(variances, tone) @ each**2 for tone, each in enumerate(self.weights)]
        return (variances + np.transpose(carried)) / self.sizes**2


def _inputs(scores: Floats, tone: int) -> Floats:
    earlier_tones = scores[:, max(tone - _NEAR_TONES, 0) : tone]
    earlier_rows = [delayed(scores[:, tone], lag) for lag in range(1, _LAGS + 1)]
    return np.nan_to_num(np.column_stack([earlier_tones, *earlier_rows]))
