"""What a speaker publishes of its analysis, and the grid of components that follows from it.

Whole numbers only, so that all nodes lay the components out alike.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Floats, Indices, Mask

LEVEL_BITS = 6
_LEVEL_DB, _UNIT_LEVEL = 1.5, 36
LEVELS_A_BIT = 4
_EDGE_BITS = 8
_MISFIT_BITS = 4
"""Charged for each band, since the spectrum within it is only nearly flat."""


def level_of(variances: Floats) -> Indices:
    steps = np.rint(10 * np.log10(np.maximum(variances, 1e-30)) / _LEVEL_DB)
    return np.clip(steps + _UNIT_LEVEL, 0, 2**LEVEL_BITS - 1).astype(np.int64)


def variance_of(levels: Array) -> Floats:
    return 10 ** ((levels - _UNIT_LEVEL) * _LEVEL_DB / 10)


def spread_order(count: int) -> Indices:
    """Multiples of the golden ratio: any first few of these ranks lie evenly over 0 to `count`."""
    return np.arange(count, dtype=np.int64) * 2654435769 % 2**32


@dataclass(frozen=True, eq=False)
class Description:
    """Components are (rows, modes): a mode's readings in the lively rows, or its DCT over them.

    A band is a run of one mode's components that share a variance.
    """

    tones: int
    dims: int
    lively: Mask
    rotated: bool
    """The modes are the eigenvectors over the tones, found by each end alone. Else the tones."""
    transformed: bool
    bands: Indices
    """(bands, 2): each one's end and its level, mode after mode."""
    counted: int
    """So many of the strongest components may be used."""
    whitened: bool = False
    """Plain scores may be innovations."""

    @property
    def is_plain(self) -> bool:
        return not (self.rotated or self.transformed)

    @cached_property
    def band_of(self) -> Indices:
        ends, rows = self.bands[:, 0], int(self.lively.sum())
        lengths = ends - np.r_[0, ends[:-1] % rows]
        return np.repeat(np.arange(len(ends)), lengths).reshape(-1, rows).T

    @property
    def levels(self) -> Indices:
        return self.bands[self.band_of, 1]

    @cached_property
    def ranks(self) -> Indices:
        """0 for the strongest component. Among equals, slow ones come first, or readings evenly spread."""
        ties = np.arange(self.band_of.size) if self.transformed else spread_order(self.band_of.size)
        ranks, levels = np.empty(len(ties), np.int64), self.levels
        if self.transformed:
            # The mean is the fixed part, which has been taken out.
            levels[0] = -1
        ranks[np.argsort(ties - (levels.ravel() << 32), kind="stable")] = np.arange(len(ties))
        return ranks.reshape(self.band_of.shape)

    @cached_property
    def _places(self) -> Indices:
        if self.transformed:
            return self.ranks
        return np.flatnonzero(self.lively)[:, None] * self.tones + np.arange(self.band_of.shape[1])

    @property
    def counted_cells(self) -> Mask:
        every = self.counted >= self.band_of.size
        return self.on_grid(np.ones(self.band_of.shape, bool) if every else self.ranks < self.counted, False)

    def on_grid(self, components: Array, empty: Any = np.nan) -> Array:
        """As (blocks, tones, ...) cells: readings in their own places, and DCTs by falling strength."""
        grid = np.full((len(self.lively) * self.tones, *components.shape[2:]), empty, components.dtype)
        grid[self._places] = components
        return grid.reshape(len(self.lively), self.tones, *components.shape[2:])

    def off_grid(self, cells: Array) -> Array:
        return cells.reshape(-1, *cells.shape[2:])[self._places]

    @property
    def _edges(self) -> Indices:
        return np.flatnonzero(np.diff(self.lively, prepend=True))

    @property
    def bits(self) -> int:
        """What it tells of the readings: the length of a prefix code for it."""
        place = self.lively.size.bit_length() + 1
        count = place + self.tones.bit_length() if self.counted < self.band_of[1:].size else 0
        modes = self.band_of.shape[1]
        band = LEVEL_BITS + (1 + _MISFIT_BITS) * self.transformed
        bands = 0 if self.is_plain else len(self.bands) * band + (len(self.bands) - modes) * _EDGE_BITS
        return 6 + len(self._edges) * place + self.rotated * self.tones.bit_length() + bands + count

    def encoded(self) -> bytes:
        head = [self.dims, self.rotated, self.transformed + 2 * self.whitened, self.counted, len(self._edges)]
        return np.concatenate([head, self._edges, self.bands.ravel()]).astype("<u4").tobytes()

    @classmethod
    def decoded(cls, data: bytes, blocks: int, tones: int) -> "Description":
        """Raises `ValueError` for bytes that describe no such link."""
        numbers = np.frombuffer(data, "<u4").astype(np.int64)
        dims, rotated, in_time, counted, edges = numbers[:5].tolist()
        lively = np.cumsum(np.isin(np.arange(blocks), numbers[5 : 5 + edges])) % 2 == 0
        bands, rows = numbers[5 + edges :].reshape(-1, 2), max(int(lively.sum()), 1)
        ends = bands[:, 0]
        modes = int((ends == rows).sum())
        sound = dims in (1, 2) and lively.any() and 0 < modes <= tones and (rotated or modes == tones)
        sound &= in_time < 2 or (in_time, dims, rotated) == (2, 1, 0)
        if not sound or ends[-1] != rows or ends.max() > rows or bands[:, 1].max() >= 2**LEVEL_BITS:
            raise ValueError
        if (ends <= np.r_[0, ends[:-1] % rows]).any():
            raise ValueError
        return cls(tones, dims, lively, bool(rotated), in_time == 1, bands, counted, in_time == 2)
