"""Gathers what a node measured, slot by slot, into the batches of its flows."""

import numpy as np

from ..core.arrays import Complexes, Floats
from ..core.batches import NODES, Estimates, HeardSums, peers_of
from .flows import Run


class Collector:
    """Holds one batch of blocks from `block` on. Whatever is not put in stays NaN."""

    def __init__(self, run: Run, block: int) -> None:
        self._run = run
        self._senders = (*NODES, *run.frame.facilitators)
        self._open(block)

    @property
    def end(self) -> int:
        return self.block + self._run.frame.batch

    def put(self, block: int, slot: int, values: Complexes, noise: Floats | float) -> None:
        """Store (blocks, sections, tones) values: the pilot, and in phase 4 the symbols."""
        if block >= self.block:
            rows = slice(block - self.block, block - self.block + len(values))
            self._values[slot, rows, : values.shape[1]] = values
            self._noise[slot, rows] = noise

    def estimates(self) -> Estimates | None:
        run = self._run
        blocks = run.pilots_in(self.block, run.frame.batch)
        if not blocks:
            return None
        slots = [peer - 1 for peer in peers_of(run.node)]
        values, noise = self._values[slots, : len(blocks), 0], self._noise[slots, : len(blocks)]
        return Estimates(blocks.start, values.swapaxes(0, 1), noise.T, blocks.stop == run.pilots_end)

    def close(self) -> list[HeardSums]:
        """The batch's phase 4. The next batch then begins."""
        run = self._run
        sums = run.sums_in(self.block, run.frame.batch)
        first = sums.start + run.frame.delay - self.block
        rows = slice(first, first + len(sums))
        heard = []
        for slot, sender in enumerate(self._senders):
            if sums and slot >= len(NODES) and sender != run.node:
                pilot = slot if run.frame.lag else sender - 1
                values = self._values[slot, rows, 1], self._values[pilot, rows, 0]
                noises = self._noise[slot, rows], self._noise[pilot, rows]
                heard.append(HeardSums(sums.start, sender, *values, *noises, sums.stop == run.pilots_end))
        self._open(self.end)
        return heard

    def _open(self, block: int) -> None:
        frame = self._run.frame
        self.block = block
        self._values = np.full((len(self._senders), frame.batch, 2, frame.tones), np.nan, np.complex128)
        self._noise = np.full((len(self._senders), frame.batch), np.nan)
