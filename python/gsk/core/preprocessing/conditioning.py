"""From one link's channel estimates to scores that should be independent and standard normal.

Nothing here is trusted: the source estimate measures the scores again and charges what is left.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats
from ..randomness import Randomness
from ..ring import split_dims
from .prediction import choose_offsets, expected_sizes, predict
from .scores import redrawn_scores

_FEWEST_READINGS = 16


@dataclass(frozen=True)
class Conditioned:
    scores: Floats
    """(blocks, tones, dims): what a facilitator quantises."""
    residuals: Floats
    """The same samples without private randomness, from which a peer guesses the other end's."""
    hints: Floats
    """(blocks, tones): the log of each cell's expected share of noise, up to a constant."""


def feature_of(estimates: Array, dims: int) -> Floats:
    """(..., dims): I and Q, or the amplitude. Real readings are amplitudes already, in any unit."""
    if dims == 2:
        return split_dims(np.where(np.isfinite(estimates), estimates, complex(np.nan, np.nan)))
    return (np.abs(estimates) if np.iscomplexobj(estimates) else estimates)[..., None]


def nominal(samples: Floats, noise: Floats) -> Conditioned:
    """The paper's channel, taken on trust: CN(0, 1) plus noise of the given variance in each block."""
    scores = samples / np.sqrt((1 + np.nan_to_num(noise)) / 2)[:, None, None]
    return Conditioned(scores, scores, np.zeros(samples.shape[:2]))


def fitted(samples: Floats, rng: Randomness) -> Conditioned:
    """Remove the mean and the size that the past predicts, then rank. Each node fits its own samples."""
    scores, residuals = np.full(samples.shape, np.nan), np.full(samples.shape, np.nan)
    hints = np.zeros(samples.shape[:2])
    usable = np.isfinite(samples[..., 0]).sum(axis=0) >= _FEWEST_READINGS
    if usable.any():
        drawn, residuals[:, usable], hints[:, usable] = _innovations(samples[:, usable], rng)
        scores[:, usable] = redrawn_scores(drawn.reshape(len(drawn), -1), rng).reshape(drawn.shape)
    return Conditioned(scores, residuals, hints)


def _innovations(samples: Floats, rng: Randomness) -> tuple[Floats, Floats, Floats]:
    centred = samples - np.nanmedian(samples, axis=0)
    centred /= np.nanmean(np.abs(centred)) or 1.0
    scale, varies = expected_sizes(centred)
    offsets = choose_offsets(centred, scale)
    if offsets:
        # Slow fading looks like changing size until it is predicted, so the sizes are fitted again.
        first = predict(centred, scale, offsets, [], rng)
        scale, varies = expected_sizes((centred - first.fitted) / first.spread[..., None])
    # Lively spells are also fades, so the size predicts the mean too.
    prediction = predict(centred, scale, offsets, [scale] if varies else [], rng)
    size = (scale * prediction.spread)[..., None]
    drawn = (_dithered(centred, rng) - prediction.drawn) / size
    residuals = (centred - prediction.fitted) / size
    if offsets and max(offsets) >= samples.shape[1]:
        # The epoch before predicts the first blocks, and it is not at hand.
        drawn[:2] = residuals[:2] = np.nan
    return drawn, residuals, np.log(prediction.noise_gain) - 2 * np.log(size[..., 0])


def _dithered(samples: Floats, rng: Randomness) -> Floats:
    """Readings in coarse steps, such as whole dB, spread evenly over their step.

    Without this a level could take only a few values once the past is known.
    """
    columns = samples.reshape(len(samples), -1).copy()
    for column in columns.T:
        present = np.isfinite(column)
        values, group = np.unique(column[present], return_inverse=True)
        if 1 < len(values) <= present.sum() / 2:
            gaps = np.diff(values)
            steps = np.minimum(np.r_[gaps, np.inf], np.r_[np.inf, gaps])
            column[present] += steps[group] * (rng.uniform(len(group)) - 0.5)
    return columns.reshape(samples.shape)
