"""The recent samples of one radio, by time, with the gaps that it left."""

from bisect import bisect_right

import numpy as np

from ..core.arrays import Mask
from .signals import Chunk, Samples


class Tape:
    def __init__(self, start: int) -> None:
        self.end = start
        self._starts: list[int] = []
        self._pieces: list[Samples] = []

    def append(self, chunk: Chunk) -> None:
        self._starts.append(chunk.start)
        self._pieces.append(np.array(chunk.samples, np.complex64))
        self.end = chunk.end

    def forget_before(self, time: int) -> None:
        stale = max(bisect_right(self._starts, time) - 1, 0)
        del self._starts[:stale], self._pieces[:stale]

    def read(self, starts: list[int], length: int) -> tuple[Samples, Mask]:
        """(len(starts), length) samples, and which of them are sound. The others are zero."""
        samples = np.zeros((len(starts), length), np.complex64)
        sound = np.zeros(samples.shape, np.bool_)
        for row, start in enumerate(starts):
            first = max(bisect_right(self._starts, start) - 1, 0)
            for index in range(first, bisect_right(self._starts, start + length)):
                piece, at = self._pieces[index], self._starts[index] - start
                low, high = max(at, 0), min(at + len(piece), length)
                if low < high:
                    samples[row, low:high] = piece[low - at : high - at]
                    sound[row, low:high] = True
        parts = samples.view(np.float32)
        # No radio gives such values, but a damaged recording can. The comparison is false for NaN too.
        if not (parts.max() < 1e6 and parts.min() > -1e6):
            sound &= np.abs(samples) < 1e6
            samples[~sound] = 0
        return samples, sound
