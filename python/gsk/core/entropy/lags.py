"""The search for far inputs: correlating a residual with every column at every lag, and in reverse."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Array, Floats, Indices

_SHORTEST_OVERLAP = 16
_ROWS_AT_ONCE = 4
"""scipy runs this many transforms side by side in vectors."""


class Input(NamedTuple):
    """For the epoch's block t: a column's block t - lag, or with `mirrored` its block lag - t."""

    source: int
    lag: int
    mirrored: bool = False


class Lags:
    """Columns whose last `count` blocks are the present epoch. `ahead` allows later blocks as inputs."""

    def __init__(self, values: Floats, count: int, first_column: int, ahead: bool) -> None:
        self._first_column = first_column
        self._size, self._searches = _layout(len(values), count, ahead)
        rows = np.ascontiguousarray(values.T, dtype=np.float32)
        rms = np.sqrt(np.einsum("ij,ij->i", rows, rows) / len(values)) + 1e-6
        self._spectra = fft.rfft(rows / rms[:, None], self._size)
        self._threshold = math.sqrt(2 * math.log(1e3 * max(self._size * len(rows) ** 2, 1)))

    def hits(self, signal: Array, wanted: Indices, most: int) -> list[tuple[float, Input]]:
        """The strongest correlations that chance does not explain, each with its strength."""
        rows = wanted - self._first_column
        rows = rows[(rows >= 0) & (rows < len(self._spectra))]
        spectrum, hits = fft.rfft(signal, self._size), []
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[start : start + _ROWS_AT_ONCE]
            for mirrored, (lags, weights) in enumerate(self._searches):
                products = self._spectra[some]
                if not mirrored:
                    np.conjugate(products, out=products)
                products *= spectrum
                for row, strengths in zip(
                    some, fft.irfft(products, self._size, overwrite_x=True), strict=True
                ):
                    strengths *= weights
                    source = int(row) + self._first_column
                    for at in self._peaks(np.abs(strengths, out=strengths), most):
                        hits.append((float(strengths[at]), Input(source, int(lags[at]), bool(mirrored))))
        return hits

    def _peaks(self, strengths: Array, most: int) -> Indices:
        found = np.flatnonzero(strengths > self._threshold)
        return found[np.argsort(-strengths[found], kind="stable")[:most]]


@lru_cache(maxsize=4)
def _layout(length: int, count: int, ahead: bool) -> tuple[int, list[tuple[Indices, Array]]]:
    """The transform's size, and for each direction every index's lag and the weight that makes it N(0, 1)."""
    size = fft.next_fast_len(length + count, real=True)
    index = np.arange(size)
    # Index i of a circular correlation pairs the signal's block t with row t - i of the columns.
    lags = np.where(index < count, index, index - size) + (length - count)
    overlaps = np.minimum(length - lags, count + np.minimum(lags, 0))
    searches = [(lags, _weights(overlaps * (ahead | (lags >= 0))))]
    if not ahead:
        # A radio that moves back along its track meets the same fades in reverse. A convolution pairs
        # block t with row i - t, and counts a pair within the epoch twice.
        turns = index - (length - count)
        overlaps = np.minimum(np.minimum(index + 1, length + count - 1 - index), count)
        twice = np.clip(np.minimum(turns + 1, 2 * count - 1 - turns), 0, None)
        searches.append((turns, _weights(overlaps + twice)))
    return size, searches


def _weights(overlaps: Indices) -> Array:
    return ((overlaps >= _SHORTEST_OVERLAP) / np.sqrt(np.maximum(overlaps, 1))).astype(np.float32)
