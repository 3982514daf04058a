"""Finds bursts whose time and carrier are unknown.

The sync repeats every symbol. That shows where a burst is, and its carrier offset up to a whole bin. The
whole bins and the exact time are those at which the header decodes.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ...core.arrays import Array, Indices
from .. import header, waveform
from ..signals import Samples
from ..waveform import SYMBOL, Waveform

MAX_BINS_OFF = 2
MAX_OFFSET = (MAX_BINS_OFF + 0.5) / SYMBOL
"""Cycles per sample."""

_REPEATS = 4
_PIECE = 1024  # symbols at a time, to stay in the processor's cache
_LIKENESS = 0.55
_MOST_CANDIDATES = 24  # bounds the work when an interferer looks like a sync
_TAPER = np.hanning(SYMBOL + 1)[:-1].astype(np.float32)  # keeps DC and a bare carrier out of the band
_PHASE_GUESSES = np.exp(1j * np.array([0, -0.5, 0.5]))


@dataclass(frozen=True)
class Sighting:
    header: header.Header
    position: int
    """The index of the sync's first sample."""
    offset: float
    """Cycles per sample."""


def overlap(burst: Waveform) -> int:
    """Successive searches must share this many samples for none to miss a burst."""
    return 2 * burst.length(2)


def find_pilots(burst: Waveform, samples: Samples) -> Iterator[Sighting]:
    """The pilot bursts that are strong enough to decode, in order of time."""
    symbols = samples[: len(samples) // SYMBOL * SYMBOL].reshape(-1, SYMBOL)
    pieces = (symbols[low : low + _PIECE + 1] for low in range(0, len(symbols), _PIECE))
    products, energy = map(np.concatenate, zip(*(_repeats(burst, piece) for piece in pieces), strict=True))
    products = _moving_sum(products[:-1], _REPEATS - 1)
    energy = _moving_sum(energy, _REPEATS) * (1 - 1 / _REPEATS)
    span = burst.length(1) + 4 * SYMBOL
    for index in _sync_ends(np.abs(products), energy)[:_MOST_CANDIDATES].tolist():
        start = (index - 1) * SYMBOL
        if 0 <= start <= len(samples) - span:
            sighting = _decode(burst, samples[start : start + span], start, float(np.angle(products[index])))
            if sighting:
                yield sighting


def _repeats(burst: Waveform, symbols: Samples) -> tuple[Array, Array]:
    """Within the band, for up to _PIECE symbols: the next one's product with each, and each one's energy."""
    reached = np.unique(burst.bins[:, None] + np.arange(-MAX_BINS_OFF, MAX_BINS_OFF + 1))
    band = fft.fft(symbols * _TAPER, overwrite_x=True).take(reached, axis=1)
    parts = band.view(np.float32)
    products = np.append(np.einsum("sb,sb->s", band[1:], band[:-1].conj()), np.complex64(0))
    return products[:_PIECE], np.einsum("sb,sb->s", parts, parts)[:_PIECE]


def _sync_ends(strength: Array, energy: Array) -> Indices:
    """Where strong repeats stop. The lead-in repeats too, and may be stronger than the sync or weaker."""
    peaks = ndimage.maximum_filter1d(strength, _REPEATS, origin=(_REPEATS - 1) // 2)
    ahead = np.pad(strength, (0, _REPEATS + 1), constant_values=np.inf)
    # Noise makes dips in a weak lead-in, but they are neither as deep nor as long as that of the tones.
    stays_low = _moving_sum(ahead[2:], _REPEATS) / _REPEATS < 0.55 * peaks
    stops = (strength >= 0.8 * peaks) & (ahead[1:-_REPEATS] < 0.8 * peaks) & stays_low
    return np.flatnonzero(stops & (strength > _LIKENESS * energy))


def _moving_sum(values: Array, length: int) -> Array:
    return sliding_window_view(values, length).sum(axis=1)


def _decode(burst: Waveform, samples: Samples, start: int, phase_step: float) -> Sighting | None:
    """`samples` begins one symbol before the repeats that turn by `phase_step`."""
    bins, header_start = burst.bins, waveform.SYNC + burst.section
    ticks, fraction = np.arange(len(samples)), phase_step / (2 * np.pi)
    repeats = (samples * waveform.turn(-fraction / SYMBOL * ticks))[SYMBOL : _REPEATS * SYMBOL]
    sync = fft.fft(repeats.reshape(-1, SYMBOL).sum(axis=0))
    # Each wrong guess may pass the header's check by chance, so the likeliest go first.
    shifts = sorted(range(-MAX_BINS_OFF, MAX_BINS_OFF + 1), key=lambda by: -np.abs(sync[bins + by]).sum())
    for whole_bins in shifts:
        offset = (whole_bins + fraction) / SYMBOL
        centred = samples * waveform.turn(-offset * ticks)
        channel = sync[bins + whole_bins] * burst.sync_phases.conj()
        delay = int(np.abs(channel @ waveform.carriers(tuple(bins / SYMBOL), 0, SYMBOL)).argmax())
        channel = channel * np.exp(2j * np.pi * bins * delay / SYMBOL)
        positions = delay + SYMBOL * np.arange(-1, 3)
        firsts = (
            positions[:, None] + header_start + waveform.HEADER_GUARD + waveform.HEADER_SYMBOL * np.arange(4)
        )
        points = fft.fft(sliding_window_view(centred, SYMBOL)[firsts])[..., bins] * channel.conj()
        guesses = waveform.header_soft_bits(_PHASE_GUESSES[:, None, None, None] * points).reshape(-1, 64)
        best = np.argsort(-np.abs(guesses).sum(axis=1))[: len(_PHASE_GUESSES)]
        if found := header.decode(guesses[best]):
            return Sighting(found[1], start + int(positions[best[found[0]] % len(positions)]), offset)
    return None
