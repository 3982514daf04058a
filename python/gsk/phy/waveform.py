"""The bursts that real radios send.

    lead-in | sync | pilot | symbols (phase 4 only) | header

Sync and header use 16 bins of a 64-point DFT. No bin or subcarrier lies on DC or on another's mirror image,
so neither a carrier leak nor an IQ imbalance falls on it. Positions count from the start of the sync.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array, Complexes, Floats, Indices
from ..core.radio_specs.base import NARROW, WIDE
from .signals import Samples

SYMBOL = 64
BIN_COUNT = 16
PEAK = 0.9
SYNC = 4 * SYMBOL
HEADER_GUARD = SYMBOL // 4
HEADER_SYMBOL = SYMBOL + 2 * HEADER_GUARD
HEADER = 4 * HEADER_SYMBOL
RAMP = 16

Words = NDArray[np.uint64]


def turn(cycles: Array) -> Samples:
    """exp(2πi·cycles) in single precision, several times faster than `np.exp`. Keep `cycles` small."""
    angle = np.multiply(cycles, 2 * np.pi, dtype=np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


@cache
def carriers(frequencies: tuple[float, ...], start: int, length: int) -> Samples:
    """(frequencies, length): complex sinusoids from sample `start` on."""
    return np.exp(2j * np.pi * np.outer(frequencies, np.arange(start, start + length))).astype(np.complex64)


def combine(weights: Array, rows: Samples) -> Samples:
    """The matrix product in single precision."""
    return weights.astype(np.complex64) @ rows


def newman_phases(count: int) -> Complexes:
    """They keep the peak of evenly spaced subcarriers low."""
    return np.exp(1j * np.pi * np.arange(count) ** 2 / count)


def header_soft_bits(points: Array) -> Floats:
    """(..., 64), positive for a 0, from the header's (..., 4, bins) points times the channel's conjugate."""
    both = points[..., :2, :] + np.roll(points[..., 2:, :], -BIN_COUNT // 2, axis=-1)
    return np.stack([both.real, both.imag], axis=-1).reshape(*both.shape[:-2], 64)


@dataclass(frozen=True, eq=False)
class Waveform:
    """Frequencies are in cycles per sample."""

    bins: Indices
    sync_phases: Complexes
    amplitude: float
    """The RMS of the sync and of the header."""
    subcarriers: Floats
    """Those that a pilot can use. Each has whole cycles in the window."""
    window: int
    guard: int
    pilot_amplitude: float
    """The RMS of a pilot with `pilot_shares` tones or more. Fewer tones get no more power each."""
    pilot_shares: int

    @property
    def power(self) -> float:
        return self.amplitude**2

    @property
    def section(self) -> int:
        return self.window + 2 * self.guard

    def length(self, sections: int) -> int:
        """Of a burst without its lead-in. A pilot has one section, and phase 4 two."""
        return SYNC + sections * self.section + HEADER

    @cached_property
    def edges(self) -> tuple[float, float]:
        """Of the band."""
        used = np.r_[self.bins / SYMBOL, self.subcarriers]
        return float(used.min()) - 0.5 / SYMBOL, float(used.max()) + 0.5 / SYMBOL

    @property
    def centre(self) -> float:
        return sum(self.edges) / 2

    def tone_frequencies(self, tones: int) -> Floats:
        """Spread evenly over the band."""
        return self.subcarriers[((np.arange(tones) + 0.5) * len(self.subcarriers) / tones).astype(np.int64)]

    def tone_values(self, tones: int) -> Complexes:
        """What a pilot puts on each tone."""
        return newman_phases(tones) * self._tone_amplitude(tones)

    def tone_noise(self, noise_per_sample: float, tones: int) -> float:
        """The variance of the error in one tone's estimate."""
        return noise_per_sample / (self.window * self._tone_amplitude(tones) ** 2)

    def sync(self, lead_in: int = 0) -> Samples:
        """The sync behind a lead-in, which is more of the same and fades in."""
        symbol = self._on_bins(self.sync_phases, 0, SYMBOL)
        samples = np.resize(np.roll(symbol, lead_in), lead_in + SYNC)
        if lead_in:
            samples[:RAMP] *= np.arange(1, RAMP + 1) / RAMP
        return samples

    def header(self, words: Words) -> Samples:
        """(bursts, HEADER): each 64-bit word twice in QPSK, the second time half a band away."""
        bits = (words[:, None] >> np.arange(64, dtype=np.uint64)) & np.uint64(1)
        points = (1.0 - 2.0 * bits).view(np.complex128).reshape(-1, 2, BIN_COUNT) / np.sqrt(2)
        points = np.concatenate([points, np.roll(points, BIN_COUNT // 2, axis=2)], axis=1)
        samples = self._on_bins(points.reshape(-1, BIN_COUNT), -HEADER_GUARD, HEADER_SYMBOL)
        # QPSK hardly notices that its rare peaks are cut.
        samples *= PEAK / np.maximum(np.abs(samples), PEAK)
        return samples.reshape(-1, HEADER)

    def modulate(self, words: Words, sections: Array, lead_in: int) -> Samples:
        """(bursts, samples) from header words and (bursts, sections, tones) values. None exceeds PEAK."""
        bursts, _, tones = sections.shape
        rows = carriers(tuple(self.tone_frequencies(tones)), -self.guard, self.section)
        body = combine((sections * self.tone_values(tones)).reshape(-1, tones), rows).reshape(bursts, -1)
        # Pilot and symbols shrink together, so a peer sees only a weaker channel.
        body *= PEAK / np.maximum(np.abs(body).max(axis=1, keepdims=True), PEAK)
        start = self.sync(lead_in)
        return np.concatenate(
            [np.broadcast_to(start, (bursts, len(start))), body, self.header(words)], axis=1
        )

    def _on_bins(self, points: Array, start: int, length: int) -> Samples:
        rows = carriers(tuple(self.bins / SYMBOL), start, length)
        return combine(points * (self.amplitude / np.sqrt(BIN_COUNT)), rows)

    def _tone_amplitude(self, tones: int) -> float:
        return self.pilot_amplitude / float(np.sqrt(max(tones, self.pilot_shares)))


WAVEFORMS = {
    # All above DC. Its tones are weaker than its sync, so that a fade deep enough to hide a burst is rare.
    NARROW: Waveform(
        bins=np.arange(6, 22),
        sync_phases=newman_phases(BIN_COUNT),
        amplitude=PEAK / 4,
        subcarriers=np.arange(6, 22) / SYMBOL,
        window=2 * SYMBOL,
        guard=SYMBOL // 2,
        pilot_amplitude=0.1,
        pilot_shares=1,
    ),
    # A search chose the bins for low sidelobes in time, and their phases for a low peak. The subcarriers do
    # not repeat after a symbol, so the receiver can tell where the sync ends.
    WIDE: Waveform(
        bins=np.array([-26, -24, -19, -14, -12, -9, -6, -5, 7, 11, 13, 15, 16, 21, 22, 25]),
        sync_phases=np.exp(
            2j * np.pi / 16 * np.array([3, 0, 12, 7, 1, 10, 7, 13, 9, 6, 9, 12, 15, 1, 12, 14])
        ),
        amplitude=PEAK / 2,
        subcarriers=(7 * np.r_[-30:-2, 2:30] + 2) / (8 * SYMBOL),
        window=8 * SYMBOL,
        guard=SYMBOL,
        pilot_amplitude=PEAK / 2,
        pilot_shares=56,
    ),
}
