"""Phase 4 at a peer: equalising and decoding the broadcast ring sum."""

import numpy as np

from .arrays import Complexes, Floats, Levels
from .quantiser import LOST, Quantiser
from .ring import Ring, split_dims

_TINY = 1e-30


def equalise(
    ring: Ring, dims: int, received: Complexes, channel: Complexes, noise: Floats, channel_noise: Floats
) -> tuple[Floats, Floats]:
    """Each symbol's position on the axis of levels, and that position's variance, both (..., dims).

    The variance counts the error of the channel estimate, which grows with the symbol's energy, and is
    that of one real dimension. The paper's E_avg·σ²/|h|² does neither.
    """
    power = np.abs(channel) ** 2
    heard = np.isfinite(power) & (power > 0)
    mean_power = power[heard].mean() if heard.any() else 1.0
    trust = np.clip(1 - channel_noise / mean_power, 0.05, 1)
    with np.errstate(invalid="ignore"):
        expected = np.where(heard, trust * channel, np.nan)
        symbols = split_dims(received / expected, dims)
    gain = np.abs(expected) ** 2
    peak = (ring.size - 1) / ring.rms(dims)
    blur = (noise + channel_noise) / gain
    energy = ((np.clip(symbols, -peak, peak) ** 2).sum(axis=-1) + blur) / (1 + blur)
    variance = (noise + trust * channel_noise * energy) / (2 * gain) * (ring.rms(dims) / 2) ** 2
    positions = ring.from_pam(symbols * ring.rms(dims))
    return positions, np.maximum(variance, 1e-9)[..., None] * np.ones(dims)


def sum_likelihoods(ring: Ring, positions: Floats, variances: Floats) -> Floats:
    """(n, M) values proportional to p(position | c_sum), none of them zero."""
    log_likelihoods = (positions[:, None] - ring.levels) ** 2 / (-2 * variances[:, None])
    return np.exp(np.maximum(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True), -30))


def map_decode(quantiser: Quantiser, positions: Floats, variances: Floats) -> Levels:
    """The most probable c_sum for each position, LOST where that is NaN."""
    ring, prior = quantiser.ring, quantiser.sum_prior
    heard = np.isfinite(positions) & np.isfinite(variances)
    sums = np.full(positions.shape, LOST, dtype=np.int64)
    if np.allclose(prior, 1 / ring.size):
        sums[heard] = np.clip(np.rint(positions[heard]), 0, ring.size - 1)
    else:
        distances = (positions[heard, None] - ring.levels) ** 2 / (2 * variances[heard, None])
        sums[heard] = np.argmax(np.log(prior + _TINY) - distances, axis=1)
    return sums


def printed_variance(ring: Ring, dims: int, noise_over_power: Floats) -> Floats:
    """The paper's E_avg·σ²/|h|², halved for one real dimension, on the axis of levels."""
    return noise_over_power * ring.rms(dims) ** 2 / 8
