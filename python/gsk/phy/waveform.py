"""The burst that real radios send.

    lead-in | sync | pilot | symbols (phase 4 only) | header

Every part is built from 16 neighbouring bins of a 64-point DFT, all above DC, so that neither a carrier leak
nor the mirror image of an IQ imbalance falls on them. Positions count from the start of the sync.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array, Floats, Indices
from .signals import Samples

VERSION = 1

SYMBOL = 64
BINS = np.arange(6, 22)
CENTRE = float(BINS.mean()) / SYMBOL
"""The middle of the band in cycles per sample."""
PEAK = 0.9
BIN_AMPLITUDE = PEAK / len(BINS)
POWER = len(BINS) * BIN_AMPLITUDE**2
"""The mean power of the sync and of the header."""

SYNC = 4 * SYMBOL
SYNC_BINS = np.exp(1j * np.pi * np.arange(len(BINS)) ** 2 / len(BINS))
"""Newman's phases, which keep the peak low."""
TONE_GUARD = SYMBOL // 2
TONE_WINDOW = 2 * SYMBOL
TONE_SECTION = TONE_WINDOW + 2 * TONE_GUARD
HEADER_GUARD = SYMBOL // 4
HEADER_SYMBOL = SYMBOL + 2 * HEADER_GUARD
HEADER = 4 * HEADER_SYMBOL
LONGEST = SYNC + 2 * TONE_SECTION + HEADER
RAMP = 16

Words = NDArray[np.uint64]


def turn(cycles: Array) -> Samples:
    """exp(2πi·cycles) in single precision, several times faster than `np.exp`. Keep `cycles` small."""
    angle = np.multiply(cycles, 2 * np.pi, dtype=np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def tone_bins(tones: int) -> Indices:
    """The bins that carry the tones, spread evenly over the band."""
    return BINS[((np.arange(tones) + 0.5) * len(BINS) / tones).astype(np.int64)]


def tone_amplitude(tones: int) -> float:
    """Tones are weaker than the sync, so that a fade deep enough to hide a burst is rare."""
    return 0.1 / np.sqrt(tones)


@cache
def carriers(bins: tuple[int, ...], start: int, length: int) -> Samples:
    """(bins, length): each bin's complex sinusoid, from sample `start` on."""
    cycles = np.outer(bins, np.arange(start, start + length)) / SYMBOL
    return np.exp(2j * np.pi * cycles).astype(np.complex64)


def combine(weights: Array, rows: Samples) -> Samples:
    """The matrix product in single precision."""
    return weights.astype(np.complex64) @ rows


def sync(lead_in: int = 0) -> Samples:
    """The sync behind a lead-in, which is more of the same and fades in."""
    samples = combine(BIN_AMPLITUDE * SYNC_BINS, carriers(tuple(BINS), -lead_in, lead_in + SYNC))
    if lead_in:
        samples[:RAMP] *= np.arange(1, RAMP + 1) / RAMP
    return samples


def header(words: Words) -> Samples:
    """(bursts, HEADER): each 64-bit word twice in QPSK, the second time half a band away."""
    bits = (words[:, None] >> np.arange(64, dtype=np.uint64)) & np.uint64(1)
    points = (1.0 - 2.0 * bits).view(np.complex128).reshape(-1, 2, len(BINS)) * (BIN_AMPLITUDE / np.sqrt(2))
    points = np.concatenate([points, np.roll(points, len(BINS) // 2, axis=2)], axis=1)
    rows = carriers(tuple(BINS), -HEADER_GUARD, HEADER_SYMBOL)
    return combine(points.reshape(-1, len(BINS)), rows).reshape(-1, HEADER)


def header_soft_bits(points: Array) -> Floats:
    """(..., 64), positive for a 0, from the header's (..., 4, bins) points times the channel's conjugate."""
    both = points[..., :2, :] + np.roll(points[..., 2:, :], -len(BINS) // 2, axis=-1)
    return np.stack([both.real, both.imag], axis=-1).reshape(*both.shape[:-2], 64)


def modulate(words: Words, sections: Array, lead_in: int) -> Samples:
    """(bursts, samples) from header words and (bursts, sections, tones) values. No sample exceeds PEAK."""
    bursts, _, tones = sections.shape
    values = sections * tone_amplitude(tones)
    # Pilot and symbols shrink together, so a listener sees only a weaker channel.
    values = values / np.maximum(np.abs(values).sum(axis=2).max(axis=1) / PEAK, 1)[:, None, None]
    bins = tone_bins(tones)
    rows = carriers(tuple(bins), -TONE_GUARD, TONE_SECTION)
    body = combine((values * tone_phases(tones)).reshape(-1, tones), rows).reshape(bursts, -1)
    start = sync(lead_in)
    return np.concatenate([np.broadcast_to(start, (bursts, len(start))), body, header(words)], axis=1)


def tone_phases(tones: int) -> Array:
    return np.exp(1j * np.pi * np.arange(tones) ** 2 / tones)
