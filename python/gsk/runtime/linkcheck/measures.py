"""What a node discloses in a link check, and what both ends' estimates say about a link. NaN is unknown."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...core.arrays import Complexes, Floats, Indices
from ...core.batches import Estimates, cut, span
from ...core.preprocessing.cleaning import DB_PER_NEPER, interpolated
from ...core.preprocessing.reciprocity import amplitude_likeness, phase_likeness
from ...core.preprocessing.transform import later
from ...core.radio_specs.base import Gain, Gains
from ...phy.rx.collector import Status, decibels
from ...protocol.messages import Readings
from ...protocol.wire import LONGEST_TEXT, WireError

MOST_BLOCKS = 7000
_MOST_VALUES = 32
"""Of one block, over all peers. So many blocks of them fit in one message."""
_HALVING_CYCLES = 9 / (16 * math.pi)
"""In Clarke's model, the power's correlation halves in so much of a Doppler cycle."""


@dataclass(frozen=True)
class Disclosure:
    estimates: Estimates
    offset_hz: Floats
    """(peer,)."""
    noise_dbfs: float
    blocks: int
    """Since the node's start, as the three counts are."""
    clipped: int
    late: int
    overflows: int
    problem: str
    gains: Gains | None
    """Of a real radio."""

    @property
    def clipped_share(self) -> float:
        return self.clipped / (len(self.offset_hz) * max(self.blocks, 1))


def _disclosed_tones(peers: int, tones: int) -> Indices:
    count = min(tones, _MOST_VALUES // peers)
    return (2 * np.arange(count) + 1) * tones // (2 * count)


def pack(estimates: Estimates, status: Status | None, gains: Gains | None = None) -> Readings:
    meters = [*status.offset_hz, status.noise_dbfs] if status else [math.nan] * (estimates.noise.shape[1] + 1)
    meters += [*gains.tx, *gains.rx] if gains else [math.nan] * 6
    blocks = status.heard[0] + status.lost[0] if status else 0
    counts = (blocks, status.clipped, status.late, status.overflows) if status else (0,) * 4
    return Readings(
        estimates.first_block,
        estimates.values[..., _disclosed_tones(*estimates.values.shape[1:])].astype("<c8").tobytes(),
        estimates.noise.astype("<f4").tobytes(),
        np.array(meters, "<f4").tobytes(),
        tuple(map(int, counts)),
        status.problem[:LONGEST_TEXT] if status else "",
    )


def unpack(message: Readings, peers: int, tones: int) -> Disclosure:
    tones = len(_disclosed_tones(peers, tones))
    try:
        noise = _finite(message.noise, "<f4").reshape(-1, peers).astype(np.float64)
        values = _finite(message.values, "<c8").reshape(len(noise), peers, tones).astype(np.complex128)
        meters = _finite(message.meters, "<f4").reshape(peers + 7).tolist()
        blocks, clipped, late, overflows = message.counts
    except ValueError:
        raise WireError("its readings have the wrong size") from None
    estimates = Estimates(message.first_block, values, noise)
    (*offsets, noise_dbfs), tx, rx = meters[:-6], meters[-6:-3], meters[-3:]
    gains = Gains(Gain(*tx), Gain(*rx)) if np.isfinite([*tx, *rx]).all() else None
    counts = blocks, clipped, late, overflows
    return Disclosure(estimates, np.array(offsets), noise_dbfs, *counts, message.problem, gains)


def _finite(data: bytes, dtype: str) -> Floats:
    numbers = np.frombuffer(data, dtype)
    return np.where(np.isfinite(numbers), numbers, np.nan)


_FEWEST_BLOCKS = 32
_UNLIKE = 0.25
_UNSEEN_BLOCKS = 0.5 / (1 - _UNLIKE)
"""The coherence at which neighbouring blocks are unlike."""


@dataclass(frozen=True)
class Reception:
    """A link as one end hears it."""

    heard: float
    """The share of the pilots."""
    level_dbfs: float
    snr_db: float
    offset_hz: float


@dataclass(frozen=True)
class LinkMeasures:
    ends: dict[int, Reception]
    """By the node that listens."""
    blocks: int = 0
    """Those that both ends heard."""
    amplitude: float = math.nan
    """The likeness once both ends are brought to one instant."""
    amplitude_limit: float = math.nan
    """The likeness that the noise alone would leave."""
    phase: float = math.nan
    fading_db: float = math.nan
    coherence_blocks: float = math.nan
    """Until the correlation of the power has halved. 0 is too short to be seen, and infinity too long."""
    gap_blocks: float = 0.0
    """From one end's pilot to the other's."""

    @property
    def doppler(self) -> float:
        """Cycles a block. Where the coherence is too short to be seen, this is the least that it can be."""
        return _HALVING_CYCLES / (self.coherence_blocks or _UNSEEN_BLOCKS)


def measure_link(
    link: tuple[int, int], disclosures: dict[int, Disclosure], sent_power: float, slot_blocks: float
) -> LinkMeasures:
    """`sent_power` turns an estimate's power into that of the samples. A slot is `slot_blocks` long."""
    ends, readings, noises = {}, [], []
    common = span(*(disclosures[node].estimates for node in link))
    for node, peer in (link, link[::-1]):
        estimates, column = disclosures[node].estimates, sorted(disclosures.keys() - {node}).index(peer)
        values = estimates.values[:, column]
        heard = np.isfinite(values).all(axis=1)
        noise = _mean(estimates.noise[heard, column])
        power = max(_mean(np.abs(values[heard]) ** 2) - noise, 1e-3 * noise)
        offset = float(disclosures[node].offset_hz[column])
        level, snr = float(decibels(power * sent_power)), float(decibels(power) - decibels(noise))
        ends[node] = Reception(int(heard.sum()) / max(len(heard), 1), level, snr, offset)
        readings.append(cut(estimates, common).values[:, column] if common else values[:0])
        noises.append(noise)
    both = np.isfinite(readings[0] * readings[1]).all(axis=1)
    if both.sum() < _FEWEST_BLOCKS:
        return LinkMeasures(ends, int(both.sum()))
    one, other = (np.where(both[:, None], each, np.nan) for each in readings)
    limit = math.sqrt(_fading_share(one, noises[0]) * _fading_share(other, noises[1]))
    depths, coherences = zip(_fading(one, noises[0]), _fading(other, noises[1]), strict=True)
    gap = (link[1] - link[0]) * slot_blocks
    amplitude = max(amplitude_likeness(one, other), amplitude_likeness(one, _later(other, gap)))
    likenesses = amplitude, limit, phase_likeness(one, other)
    # The end with more noise of its own overstates the fading, and understates how long it lasts.
    return LinkMeasures(
        ends, int(both.sum()), *likenesses, min(depths), coherences[int(np.argmin(depths))], gap
    )


def _later(values: Complexes, blocks: float) -> Complexes:
    """The amplitudes that fraction of a block later, as far as the probing's rate can tell them."""
    return np.where(np.isfinite(values), later(interpolated(np.abs(values)), blocks).real, np.nan)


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
