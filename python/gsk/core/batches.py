"""What the radio side and the key side of a node hand each other.

A batch covers consecutive blocks from `first_block`, numbered alike at all nodes. The batches of
one flow come in order and cover lost blocks too, as NaN. Numbers jump only when the link starts anew.
`last` marks the end of a finite run.
"""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from .arrays import Array, Complexes, Floats
from .quantiser import LOST


@dataclass(frozen=True)
class Estimates:
    """One node's channel estimates from phases 1 to 3."""

    first_block: int
    values: Complexes
    """(blocks, peer, tones)."""
    noise: Floats
    """(blocks, peer): the variance of one complex estimate's error, NaN where unknown."""
    last: bool = False


@dataclass(frozen=True)
class SumSymbols:
    """What a facilitator broadcasts in phase 4. `first_block` is the block that the sums belong to."""

    first_block: int
    symbols: Complexes
    """(blocks, tones) at unit mean energy, NaN where there is nothing to send."""
    last: bool = False


@dataclass(frozen=True)
class HeardSums:
    """Phase 4 as one peer heard it: received = channel · symbol + noise."""

    first_block: int
    sender: int
    received: Complexes
    """(blocks, tones)."""
    channel: Complexes
    """(blocks, tones): the phase-1 estimate at lag 0, otherwise that of the burst's own pilot."""
    noise: Floats
    """(blocks,): the variance of the complex noise in `received`."""
    channel_noise: Floats
    """(blocks,): the variance of the error in `channel`."""
    last: bool = False


Batch = TypeVar("Batch", bound=Any)
"""A dataclass with `first_block`, `last`, and arrays whose first axis is blocks."""


class Cutter(Generic[Batch]):
    def __init__(self, epoch_blocks: int) -> None:
        self._length = epoch_blocks
        self._parts: list[dict[str, Array]] = []
        self._next = -1
        self.start = 0
        """The first block of the epoch that is being filled."""

    def jumps(self, batch: Batch) -> bool:
        """Whether the link has started anew. What is half filled then is thrown away."""
        return bool(batch.first_block != self._next)

    def partial(self, name: str) -> Array:
        """One array of the epoch that is being filled."""
        return np.concatenate([part[name] for part in self._parts])

    def add(self, batch: Batch) -> list[Batch]:
        """The epochs that this batch completes. Blocks before a late start count as lost."""
        arrays = _arrays(batch)
        count = len(next(iter(arrays.values())))
        if self.jumps(batch):
            missed = batch.first_block % self._length
            self.start = batch.first_block - missed
            self._parts = [{name: _lost(array, missed) for name, array in arrays.items()}]
        self._parts.append(arrays)
        self._next = batch.first_block + count
        if self._next < self.start + self._length and not batch.last:
            return []
        joined = {name: np.concatenate([part[name] for part in self._parts]) for name in arrays}
        epochs = []
        while self.start + self._length <= self._next or (batch.last and self.start < self._next):
            head = {name: array[: self._length] for name, array in joined.items()}
            joined = {name: array[self._length :] for name, array in joined.items()}
            last = batch.last and self.start + self._length >= self._next
            epochs.append(dataclasses.replace(batch, first_block=self.start, last=last, **head))
            self.start += self._length
        self._parts = [joined]
        return epochs


def thinned(epoch: Batch, spacing: int) -> Batch:
    """Views of the blocks of an epoch that are in use."""
    return dataclasses.replace(epoch, **{name: array[::spacing] for name, array in _arrays(epoch).items()})


def _arrays(batch: Any) -> dict[str, Array]:
    return {name: value for name, value in vars(batch).items() if isinstance(value, np.ndarray)}


def _lost(like: Array, blocks: int) -> Array:
    return np.full((blocks, *like.shape[1:]), LOST if like.dtype.kind == "i" else np.nan, like.dtype)


def stretches_of(batches: Iterable[Estimates]) -> list[Estimates]:
    """Batches joined up to each jump in their numbers."""
    groups: list[list[Estimates]] = []
    for batch in batches:
        if not groups or batch.first_block != span(groups[-1][-1]).stop:
            groups.append([])
        groups[-1].append(batch)
    return [
        Estimates(
            group[0].first_block,
            np.concatenate([batch.values for batch in group]),
            np.concatenate([batch.noise for batch in group]),
        )
        for group in groups
    ]


def span(*stretches: Estimates) -> range:
    """The block numbers that all of them cover."""
    ends = [each.first_block + len(each.values) for each in stretches]
    return range(max(each.first_block for each in stretches), min(ends))


def cut(stretch: Estimates, blocks: range) -> Estimates:
    rows = slice(blocks.start - stretch.first_block, blocks.stop - stretch.first_block)
    return Estimates(blocks.start, stretch.values[rows], stretch.noise[rows])
