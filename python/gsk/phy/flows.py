"""Bookkeeping of a node's flows of batches, the same for every radio."""

import math
from collections import deque

import numpy as np

from ..core.arrays import Complexes, Floats
from ..core.batches import SumSymbols
from ..core.errors import InputError, whole
from .frame import Frame
from .signals import Timing


class Run:
    """Which blocks a node takes part in. `blocks` 0 is an endless run."""

    def __init__(self, node: int, frame: Frame, blocks: int) -> None:
        if not isinstance(frame, Frame):
            raise InputError(f"frame must be a Frame, not {frame!r}")
        self.node = frame.topology.node(node)
        self.frame = frame
        self.finite = whole("blocks", blocks, 0, 2**35) > 0
        self.pilots_end = int(blocks) or 2**62
        self.end = self.pilots_end + frame.delay
        self.first_block = 0

    def pilots_in(self, block: int, count: int) -> range:
        """Those of `count` blocks from `block` that give estimates."""
        return range(max(block, self.first_block), min(block + count, self.pilots_end))

    def sums_in(self, block: int, count: int) -> range:
        """The blocks whose sums travel in `count` blocks from `block`."""
        return self.pilots_in(block - self.frame.delay, count)


class Outbox:
    """The symbols that wait for their block, and how far the key side lets the pilots run."""

    def __init__(self, run: Run, window: int) -> None:
        self._run = run
        self._window = whole("window", window, 0)
        self._batches: deque[SumSymbols] = deque()
        self._end: float = -1
        self._order: Timing | None = None
        self.done = 0
        self.lacks_symbols = self.lacks_room = False
        """What `has` and `may_send` last found."""

    def follow(self, order: Timing) -> None:
        """Take up the order that is next. When the link starts anew, the old block numbers mean nothing."""
        last, self._order = self._order, order
        self._run.first_block = order.first_block
        if last and (
            (order.ticket, order.first_block) != (last.ticket, last.first_block) or order.block < last.block
        ):
            self._batches.clear()
            self._end, self.done = -1, 0

    def add(self, batch: SumSymbols) -> None:
        frame = self._run.frame
        if batch.symbols.ndim != 2 or batch.symbols.shape[1] != frame.tones:
            raise InputError(
                f"symbols must have the shape (blocks, {frame.tones}), not {batch.symbols.shape}"
            )
        if self._run.node not in frame.facilitators:
            return
        if batch.first_block < self._end:
            self._batches.clear()
        self._batches.append(batch)
        self._end = math.inf if batch.last else batch.first_block + len(batch.symbols)

    def may_send(self, pilots: range) -> bool:
        """The window ends on a whole batch, so that when `done` moves has no effect on any boundary."""
        limit = max(self.done, self._run.first_block) + self._window + 2 * self._run.frame.turnaround
        self.lacks_room = bool(pilots and self._window) and pilots.start >= limit
        return not self.lacks_room

    def has(self, sums: range) -> bool:
        sends = bool(sums) and self._run.node in self._run.frame.facilitators
        self.lacks_symbols = sends and sums.stop > self._end
        return not self.lacks_symbols

    def take(self, sums: range) -> Complexes:
        """(blocks, tones), NaN where there is no symbol. Earlier blocks are forgotten."""
        symbols = np.full((len(sums), self._run.frame.tones), np.nan, np.complex128)
        while self._batches and sums:
            first, waiting = self._batches[0].first_block, self._batches[0].symbols
            low, high = max(first, sums.start), min(first + len(waiting), sums.stop)
            if low < high:
                symbols[low - sums.start : high - sums.start] = waiting[low - first : high - first]
            if first + len(waiting) > sums.stop:
                break
            self._batches.popleft()
        return symbols


class NoisePool:
    """A noise variance pooled over a batch, and over earlier ones where a batch holds too little."""

    _ENOUGH = 2000

    def __init__(self) -> None:
        self.variance = math.nan
        self._weight = 0.0

    def update(self, variances: Floats, freedom: int) -> float:
        """Add measurements of `freedom` complex degrees of freedom each. NaN ones are ignored."""
        known = variances[np.isfinite(variances)]
        if known.size:
            weight = known.size * freedom
            kept = min(self._weight, max(self._ENOUGH - weight, 0))
            earlier = self.variance * kept if kept else 0.0
            self._weight = weight + kept
            self.variance = (float(known.mean()) * weight + earlier) / self._weight
        return self.variance
