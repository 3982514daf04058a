"""Cutting a flow of batches into epochs, which start at the multiples of their length."""

import dataclasses
from typing import Any, Generic, TypeVar

import numpy as np

from ..core.arrays import Array
from ..core.quantiser import LOST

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
