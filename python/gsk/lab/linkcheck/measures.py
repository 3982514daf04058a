"""What the two ends' estimates say about a link. NaN is unknown."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...core.arrays import Complexes, Floats
from ...core.batches import peers_of
from ...core.stillness import DB_PER_NEPER
from ..likeness import amplitude_likeness, phase_likeness
from ..recorded.alignment import cut, span
from .readings import Disclosure

_FEWEST_BLOCKS = 32
_UNLIKE = 0.25


@dataclass(frozen=True)
class Reception:
    """A link as one end hears it."""

    heard: float
    """The share of the pilots."""
    level_dbfs: float
    snr_db: float
    offset_hz: float


@dataclass(frozen=True)
class Link:
    ends: dict[int, Reception]
    """By the node that listens."""
    blocks: int = 0
    """Those that both ends heard."""
    amplitude: float = math.nan
    amplitude_limit: float = math.nan
    """The likeness that the noise alone would leave."""
    phase: float = math.nan
    fading_db: float = math.nan
    coherence_blocks: float = math.nan
    """Until the correlation of the power has halved. 0 is too short to be seen, and infinity too long."""


def measure_link(link: tuple[int, int], disclosures: dict[int, Disclosure], sent_power: float) -> Link:
    """`sent_power` turns an estimate's power into that of the samples."""
    ends, readings, noises = {}, [], []
    common = span(*(disclosures[node].estimates for node in link))
    for node, peer in (link, link[::-1]):
        estimates, column = disclosures[node].estimates, peers_of(node).index(peer)
        values = estimates.values[:, column]
        heard = np.isfinite(values).all(axis=1)
        noise = _mean(estimates.noise[heard, column])
        power = max(_mean(np.abs(values[heard]) ** 2) - noise, 1e-3 * noise)
        offset = float(disclosures[node].offset_hz[column])
        level, snr = _decibels(power * sent_power), _decibels(power) - _decibels(noise)
        ends[node] = Reception(int(heard.sum()) / max(len(heard), 1), level, snr, offset)
        readings.append(cut(estimates, common).values[:, column] if common else values[:0])
        noises.append(noise)
    both = np.isfinite(readings[0] * readings[1]).all(axis=1)
    if both.sum() < _FEWEST_BLOCKS:
        return Link(ends, int(both.sum()))
    one, other = (np.where(both[:, None], each, np.nan) for each in readings)
    limit = math.sqrt(_fading_share(one, noises[0]) * _fading_share(other, noises[1]))
    depths, coherences = zip(_fading(one, noises[0]), _fading(other, noises[1]), strict=True)
    likenesses = amplitude_likeness(one, other), limit, phase_likeness(one, other)
    # The end with more noise of its own overstates the fading, and understates how long it lasts.
    return Link(ends, int(both.sum()), *likenesses, min(depths), coherences[int(np.argmin(depths))])


def _fading_share(values: Complexes, noise: float) -> float:
    """Of the amplitude's variance. Half of the complex noise lies along the amplitude."""
    variance = float(np.nanvar(np.abs(values), axis=0).mean())
    return max(1 - noise / 2 / max(variance, 1e-300), 0)


def _fading(values: Complexes, noise: float) -> tuple[float, float]:
    """The RMS change of power beyond noise, as dB for small changes, and the coherence in blocks."""
    powers = np.abs(values) ** 2
    means = np.maximum(np.nanmean(powers, axis=0), 1e-300)
    changes = np.nan_to_num(powers / means - 1)
    lags = len(values) // 8
    pairs = _autocorrelation(np.isfinite(powers).astype(float))[:lags]
    covariance = _autocorrelation(changes)[:lags] / np.maximum(pairs, 1)
    share = np.minimum(noise / means, 1)
    covariance[0] -= np.mean(share * (2 - share))
    if not covariance[0] > 0:
        return 0.0, math.nan
    return DB_PER_NEPER * math.sqrt(covariance[0]), _halving_lag(covariance / covariance[0])


def _autocorrelation(series: Floats) -> Floats:
    """Summed over the tones."""
    return fft.irfft((np.abs(fft.rfft(series, 2 * len(series), axis=0)) ** 2).sum(axis=1))


def _halving_lag(correlation: Floats) -> float:
    if correlation[1] < _UNLIKE:
        return 0.0
    below = np.flatnonzero(correlation < 0.5)
    if not below.size:
        return math.inf
    before, after = correlation[below[0] - 1 : below[0] + 1]
    return float(below[0] - (0.5 - after) / (before - after))


def _mean(values: Floats) -> float:
    return float(values.mean()) if values.size else math.nan


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-20))
