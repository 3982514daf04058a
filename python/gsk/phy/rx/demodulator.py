"""Measures bursts whose header, carrier and rough time are known, many at once."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...core.arrays import Complexes, Floats, Indices, Mask
from .. import waveform
from ..signals import Samples
from ..waveform import BIN_COUNT, HEADER, SYMBOL, SYNC, Waveform, Words

FULL_SCALE = 0.99
NOISE_FREEDOM = 2 * BIN_COUNT

_FALSE_ALARMS = 5e-5  # the share of empty windows in which noise passes for a burst, at most


@dataclass(frozen=True)
class Bursts:
    """One slot of several blocks, each cut out at its strongest path."""

    samples: Samples
    """(bursts, length), with the expected carrier offset removed."""
    position: Indices
    """In the window."""
    found: Mask
    """The burst is there, whole and unclipped, and its header is the expected one."""
    clipped: Mask
    offset: Floats
    """What is left of the carrier offset, in cycles per sample."""
    snr: Floats
    """Of the sync and header together."""


def locate(
    burst: Waveform, windows: Samples, sound: Mask, words: Words, sections: int, offset: float, crowded: bool
) -> Bursts:
    """Find one burst in each window. A `crowded` one may also hold the node's own, which is far stronger."""
    length, rows = burst.length(sections), np.arange(len(windows))
    slack = windows.shape[1] - length
    expected = np.zeros((len(windows), length), np.complex64)
    expected[:, :SYNC], expected[:, -HEADER:] = burst.sync(), burst.header(words)
    carrier = waveform.turn(offset * np.arange(length))
    size = fft.next_fast_len(windows.shape[1], real=True)
    spectrum = fft.fft(windows, size) * fft.fft(expected * carrier, size).conj()
    match = fft.ifft(spectrum, overwrite_x=True)[:, : slack + 1]
    scores = match.real**2 + match.imag**2
    if crowded:
        energies = np.pad(np.cumsum(np.abs(windows) ** 2, axis=1, dtype=np.float64), ((0, 0), (1, 0)))
        scores = scores / (energies[:, length:] - energies[:, :-length] + 1e-6 * energies[:, -1:] + 1e-30)
    position = scores.argmax(axis=1)

    raw = sliding_window_view(windows, length, axis=1)[rows, position]
    whole = sliding_window_view(sound, length, axis=1)[rows, position].all(axis=1)
    clipped = np.abs(raw.view(np.float32)).max(axis=1) >= FULL_SCALE
    # Once the carrier is removed, DC would lie between the bins and leak into the tones.
    samples = (raw - (raw @ _mean_weights(length))[:, None]) * carrier.conj()
    products = samples * expected.conj()
    front, back = products[:, :SYNC].mean(axis=1), products[:, -HEADER:].mean(axis=1)
    energy = np.abs(SYNC * front + HEADER * back).astype(np.float64) ** 2 / ((SYNC + HEADER) * burst.power)
    snr = energy / np.maximum(sample_noise(burst, samples), 1e-20)
    # Another block's burst, or one that was cut short, has the sync but not the header.
    alike = (np.abs(back) > 0.5 * np.abs(front)) & (np.abs(front) > 0.4 * np.abs(back))
    threshold = NOISE_FREEDOM * (((slack + 1) / _FALSE_ALARMS) ** (1 / NOISE_FREEDOM) - 1)
    recognised = (snr > threshold) & alike
    found = recognised & whole & ~clipped
    if crowded:
        clipped &= recognised
    residual = np.angle(back * front.conj()) / (2 * np.pi * (length - (SYNC + HEADER) / 2))
    return Bursts(samples, position, found, clipped, residual.astype(np.float64), snr)


@cache
def _mean_weights(length: int) -> Samples:
    taper = np.hanning(length)
    return (taper / taper.sum()).astype(np.complex64)


def sample_noise(burst: Waveform, samples: Samples) -> Floats:
    """(bursts,): the variance of white noise as dense as that in the band, from the spread of the sync."""
    repeats = samples[:, SYMBOL // 2 : SYNC - SYMBOL // 2].reshape(len(samples), -1, SYMBOL)
    return fft.fft(repeats)[..., burst.bins].var(axis=1, ddof=1).mean(axis=1).astype(np.float64) / SYMBOL


def read_tones(burst: Waveform, samples: Samples, lateness: Indices, tones: int) -> Complexes:
    """(bursts, sections, tones), with the phase that they have at the expected time."""
    frequencies = burst.tone_frequencies(tones)
    windows = samples[:, SYNC:-HEADER].reshape(-1, burst.section)[:, burst.guard : -burst.guard]
    values = (windows @ _analyser(burst, tones)).reshape(len(samples), -1, tones)
    return values * np.exp(-2j * np.pi * np.outer(lateness, frequencies))[:, None]


@cache
def _analyser(burst: Waveform, tones: int) -> Samples:
    rows = waveform.carriers(tuple(burst.tone_frequencies(tones)), 0, burst.window)
    return (rows.conj().T / (burst.window * burst.tone_values(tones))).astype(np.complex64)
