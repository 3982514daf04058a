"""What every code offers, and belief propagation on parity checks that are built from circulants."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array, Bits, Floats, Indices
from ..errors import InputError


class Decoder(Protocol):
    """One peer's attempts at one frame."""

    def decode(self, parity: Bits) -> Bits | None:
        """A word that has this parity, or None. Each call brings a longer prefix of the same parity.

        The word can be wrong: if a hash shows that it is, call again with more.
        """

    @property
    def guess(self) -> Bits:
        """The current hard decisions, also after a failure."""


class Code(Protocol):
    """A linear map from a frame to parity bits that are disclosed in steps. Threads may share it."""

    @property
    def length(self) -> int:
        """Bits in a frame."""

    @property
    def steps(self) -> tuple[int, ...]:
        """The rising totals of parity bits that can be sent, all below the length."""

    def first_step(self, entropy: float) -> int:
        """The index into `steps` to start from, at this conditional entropy per bit."""

    def parity(self, bits: Bits) -> Bits:
        """All steps[-1] parity bits, in the order of disclosure."""

    def decoder(self, llrs: Floats) -> Decoder:
        """A decoder for the soft values log P(0)/P(1), which may be infinite."""


def require_length(values: Array, length: int, name: str) -> None:
    if values.shape != (length,):
        raise InputError(f"this code takes {length} {name}, not an array of shape {values.shape}")


Row = tuple[int, ...]
"""The edges of one row of circulants."""

KNOWN_ZERO = 1e4
"""A soft value that no check can overturn."""
_STRONGEST_LLR = 15.0
"""Just under the strongest message, so that checks can mend a bit that was wrongly called certain."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Edge e = (column, shift) joins lane i of its row to bit (i + shift) mod `size` of that column."""

    columns: int
    size: int
    edges: Indices

    def parities(self, word: Bits, rows: Sequence[Row]) -> Bits:
        """The checks of some rows, of shape (rows, size), on a word of shape (columns, size)."""
        columns, shifts = self.edges[[edge for row in rows for edge in row]].T
        rotations = np.lib.stride_tricks.sliding_window_view(np.tile(word, 2), self.size, axis=1)
        terms = rotations[columns, shifts]
        bounds = pairwise([0, *accumulate(map(len, rows))])
        return np.array([np.bitwise_xor.reduce(terms[first:last]) for first, last in bounds])


class Layer(NamedTuple):
    """Some lanes of one row, with the syndrome of all its lanes."""

    row: Row
    lanes: range
    syndrome: Bits


class Schedule:
    """Layers in the order of their update, packed for the kernel."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        degrees = np.array([len(layer.row) for layer in layers], np.int64)
        ends = np.cumsum(degrees)
        lanes = np.array([(layer.lanes.start, layer.lanes.stop) for layer in layers], np.int64)
        self.layers = np.ascontiguousarray(np.column_stack([ends - degrees, ends, lanes]))
        self.members = np.array([edge for layer in layers for edge in layer.row], np.int64)
        self.syndrome = np.array([layer.syndrome for layer in layers], np.uint8)
        self.widest = int(degrees.max())


def soft_values(llrs: Floats) -> Array:
    """LLRs in the kernel's form. One that is not a number says nothing."""
    bounded = np.clip(llrs, -_STRONGEST_LLR, _STRONGEST_LLR)
    return np.nan_to_num((bounded / np.log(2)).astype(np.float32), copy=False)


def _kernel_array(size: int) -> Array:
    from .kernels import OVERRUN

    return np.zeros(size + OVERRUN, np.float32)


class Propagation:
    """Beliefs and messages, which carry over from one run to the next."""

    def __init__(self, graph: Graph, priors: Array) -> None:
        self._graph = graph
        self._beliefs = _kernel_array(priors.size)
        self._beliefs[: priors.size] = priors.ravel()
        self._messages = _kernel_array(len(graph.edges) * graph.size)

    @property
    def word(self) -> Bits:
        """Hard decisions, of shape (columns, size)."""
        beliefs = self._beliefs[: self._graph.columns * self._graph.size]
        return (beliefs < 0).view(np.uint8).reshape(-1, self._graph.size)

    def run(self, schedule: Schedule, sweeps: int, patience: int, least_gain: float) -> bool:
        """Sweeps the layers until the syndrome is met (True) or progress stalls."""
        from .kernels import propagate

        size = self._graph.size
        return propagate(
            self._beliefs,
            self._messages,
            self._graph.edges,
            schedule.layers,
            schedule.members,
            schedule.syndrome,
            _kernel_array(schedule.widest * size),
            _kernel_array(size),
            np.empty(size, np.uint8),
            sweeps,
            patience,
            least_gain,
        )
