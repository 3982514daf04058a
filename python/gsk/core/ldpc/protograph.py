"""Protographs, the order in which their rows split, and their lifting to circulants."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Indices
from .graph import Graph, Row

_WALKS_PER_CODE = 1_000_000
"""The effort spent on avoiding short cycles: some milliseconds."""


@dataclass(frozen=True)
class Protograph:
    """A small graph that a code repeats, with the splits that it was designed for.

    Each row has one digit for each kind of column: its number of edges to every column of that kind.
    There are copies[k] columns of kind k. The first `hidden` columns are not in the frame: column i is
    whatever makes row i sum to zero, so those rows cost no parity. The last `splits` rows begin merged into
    the rows that follow the hidden ones, and split off in turn.
    """

    hidden: int
    splits: int
    copies: tuple[int, ...]
    rows: tuple[str, ...]

    @property
    def visible(self) -> int:
        return sum(self.copies) - self.hidden

    @property
    def sent_rows(self) -> int:
        """The rows that cost parity before any split."""
        return len(self.rows) - self.hidden - self.splits

    def size_for(self, length: int) -> int:
        """The smallest circulants that hold a frame."""
        return -(-length // self.visible)

    def matrix(self) -> Indices:
        """Edges between each row and each column, after the designed splits."""
        kinds = np.array([[int(digit) for digit in row] for row in self.rows], np.int64)
        return np.repeat(kinds, self.copies, axis=1)


def regular(columns: int) -> Protograph:
    """Three full rows: the design for frames too short, or too clean, for the tuned ones."""
    return Protograph(0, 0, (columns,), ("1",) * 3)


def parse_protographs(table: str) -> tuple[Protograph, ...]:
    """Paragraphs of the form `hidden splits : copies : rows`."""
    fields = ([part.split() for part in paragraph.split(":")] for paragraph in table.split("\n\n"))
    return tuple(
        Protograph(int(hidden), int(splits), tuple(map(int, copies)), tuple(rows))
        for (hidden, splits), copies, rows in fields
    )


@dataclass(frozen=True)
class Split:
    """Row `parent` keeps some edges, and the others become a new last row, whose parity is disclosed."""

    parent: int
    kept: Row
    moved: Row


@dataclass(frozen=True)
class Lifted:
    graph: Graph
    rows: tuple[Row, ...]
    """Before any split."""
    splits: tuple[Split, ...]


@lru_cache(maxsize=64)
def lift(protograph: Protograph, size: int, sent_rows: int) -> Lifted:
    """Circulants of this size, and enough splits to reach `sent_rows` rows of parity."""
    matrix = protograph.matrix()
    # Columns of low degree choose their shifts first, since cycles through them do the most harm.
    order = np.argsort(matrix.sum(axis=0), kind="stable")
    ranks, fine_rows = np.nonzero(matrix[:, order].T)
    counts = matrix[fine_rows, order[ranks]]
    ranks, fine_rows = np.repeat(ranks, counts), np.repeat(fine_rows, counts)

    unsplit = len(matrix) - protograph.splits
    merged_rows = np.where(fine_rows < unsplit, fine_rows, fine_rows - unsplit + protograph.hidden)
    edges = np.column_stack([order[ranks], _shifts(ranks, merged_rows, size)]).astype(np.int64)

    fine = [tuple(np.flatnonzero(fine_rows == row).tolist()) for row in range(len(matrix))]
    splits = [
        Split(protograph.hidden + k, fine[protograph.hidden + k], row) for k, row in enumerate(fine[unsplit:])
    ]
    while len(fine) - protograph.hidden < sent_rows:
        # Edges are in order of degree, so taking every other one halves each kind.
        parent = max(range(len(fine)), key=lambda row: len(fine[row]))
        splits.append(Split(parent, fine[parent][0::2], fine[parent][1::2]))
        fine[parent] = splits[-1].kept
        fine.append(splits[-1].moved)
    rows = tuple(tuple(np.flatnonzero(merged_rows == row).tolist()) for row in range(unsplit))
    return Lifted(Graph(matrix.shape[1], size, edges), rows, tuple(splits))


def _shifts(columns: Indices, rows: Indices, size: int) -> Indices:
    from .lifting import choose_shifts

    stream = hashlib.shake_128(b"gsk circulant shifts 1").digest(4 * len(columns))
    edges = np.column_stack([columns, np.frombuffer(stream, "<u4") % size]).astype(np.int64)
    degrees, row_degrees = np.bincount(columns).astype(np.int64), np.bincount(rows)
    choose_shifts(
        edges,
        rows.astype(np.int64),
        np.concatenate([[0], np.cumsum(degrees)]).astype(np.int64),
        np.where(degrees == 1, 62, np.minimum(2 * degrees - 2, 9)).astype(np.int64),
        np.zeros((len(row_degrees), row_degrees.max()), np.int64),
        np.zeros(len(row_degrees), np.int64),
        np.zeros(size, np.int64),
        np.zeros((_WALKS_PER_CODE // len(columns), 3), np.int64),
    )
    return edges[:, 1]
