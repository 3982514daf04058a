"""The search for far inputs: correlating a residual with every column at every lag, and in reverse."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Array, Floats, Indices

_SHORTEST_OVERLAP = 16


class Input(NamedTuple):
    """For the epoch's block t: a column's block t - lag, or with `mirrored` its block lag - t."""

    source: int
    lag: int
    mirrored: bool = False


class Lags:
    """Columns whose last `count` blocks are the present epoch. `ahead` allows later blocks as inputs."""

    def __init__(self, values: Floats, count: int, first_column: int, ahead: bool) -> None:
        self._first_column = first_column
        length = len(values)
        self._size = fft.next_fast_len(length + count, real=True)
        rows = np.ascontiguousarray(values.T, dtype=np.float32)
        rms = np.sqrt((rows**2).mean(axis=1, keepdims=True)) + np.float32(1e-6)
        spectra = fft.rfft(rows / rms, self._size)
        # Index i of a circular correlation pairs the signal's block t with row t - i of the columns.
        index = np.arange(self._size)
        lags = np.where(index < count, index, index - self._size) + (length - count)
        overlaps = np.minimum(length - lags, count + np.minimum(lags, 0))
        self._searches = [(spectra.conj(), lags, _weights(overlaps * (ahead | (lags >= 0))))]
        if not ahead:
            # A radio that moves back along its track meets the same fades in reverse. A convolution pairs
            # block t with row i - t, and counts a pair within the epoch twice.
            turns = index - (length - count)
            overlaps = np.minimum(np.minimum(index + 1, length + count - 1 - index), count)
            twice = np.clip(np.minimum(turns + 1, 2 * count - 1 - turns), 0, None)
            self._searches.append((spectra, turns, _weights(overlaps + twice)))
        self._threshold = math.sqrt(2 * math.log(1e3 * max(self._size * len(rows) ** 2, 1)))

    def hits(self, signal: Array, wanted: Indices, most: int) -> list[tuple[float, Input]]:
        """The strongest correlations that chance does not explain, each with its strength."""
        rows = wanted - self._first_column
        rows = rows[(rows >= 0) & (rows < len(self._searches[0][0]))]
        spectrum, hits = fft.rfft(signal, self._size), []
        for mirrored, (spectra, lags, weights) in enumerate(self._searches if rows.size else ()):
            strengths = (np.abs(fft.irfft(spectra[rows] * spectrum, self._size)) * weights).ravel()
            found = np.flatnonzero(strengths > self._threshold)
            for at in found[np.argsort(-strengths[found], kind="stable")[:most]]:
                source = int(rows[at // self._size]) + self._first_column
                hits.append((float(strengths[at]), Input(source, int(lags[at % self._size]), bool(mirrored))))
        return hits


def _weights(overlaps: Indices) -> Array:
    return np.where(overlaps >= _SHORTEST_OVERLAP, np.maximum(overlaps, 1) ** -0.5, 0).astype(np.float32)
