"""Protographs, their lifting to circulants, and the order in which their rows split.

Chance comes from SHAKE-128 and every sort is stable, so every machine builds the same code.
"""

import hashlib
import heapq
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress

import numpy as np

from ..arrays import Indices
from .graph import Graph, Row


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

    @classmethod
    def of(cls, hidden: int, splits: int, copies: Indices, kinds: Indices) -> "Protograph":
        """From the edges between each row and each kind of column."""
        rows = tuple(row.tobytes().decode() for row in (kinds + ord("0")).astype(np.uint8))
        return cls(hidden, splits, tuple(copies.tolist()), rows)

    @property
    def visible(self) -> int:
        return sum(self.copies) - self.hidden

    @property
    def sent_rows(self) -> int:
        """The rows that cost parity before any split."""
        return len(self.rows) - self.hidden - self.splits

    def matrix(self) -> Indices:
        """Edges between each row and each column, after the designed splits."""
        digits = np.frombuffer("".join(self.rows).encode(), np.uint8).reshape(len(self.rows), -1)
        return np.repeat(digits.astype(np.int64) - ord("0"), self.copies, axis=1)

    def merged(self, rows: Indices) -> Indices:
        """Where these rows are before any split."""
        unsplit = len(self.rows) - self.splits
        return np.where(rows < unsplit, rows, rows - unsplit + self.hidden)


def regular(rows: int, columns: int) -> Protograph:
    """Every row meets every column once."""
    return Protograph(0, 0, (columns,), ("1",) * rows)


def parse_protographs(table: str) -> tuple[Protograph, ...]:
    """Paragraphs of the form `hidden splits : copies : rows`."""
    fields = ([part.split() for part in paragraph.split(":")] for paragraph in table.split("\n\n"))
    return tuple(
        Protograph(int(hidden), int(splits), tuple(map(int, copies)), tuple(rows))
        for (hidden, splits), copies, rows in fields
    )


_WALKS_PER_CODE = 400_000
"""The effort spent on avoiding short cycles: some milliseconds."""
_LOOSE_ROW_DAMPING = 4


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
def widen(protograph: Protograph, factor: int) -> Protograph:
    """A first, small lift. Circulants commute, which on a small protograph forces light words at any size."""
    if factor == 1:
        return protograph
    rows, columns, shifts = _edges(protograph, factor)
    for column in range(protograph.hidden):
        # Each hidden column must stay in the row of its own number.
        shifts[columns == column] -= shifts[(columns == column) & (rows == column)]
    lanes = np.arange(factor)[:, None]
    matrix = np.zeros((len(protograph.rows) * factor, sum(protograph.copies) * factor), np.int64)
    np.add.at(matrix, (rows * factor + lanes, columns * factor + (lanes + shifts) % factor), 1)
    copies = np.ones(matrix.shape[1], np.int64)
    return Protograph.of(protograph.hidden * factor, protograph.splits * factor, copies, matrix)


@lru_cache(maxsize=64)
def lift(protograph: Protograph, size: int, sent_rows: int) -> Lifted:
    """Circulants of this size, and enough splits to reach `sent_rows` rows of parity."""
    hidden = protograph.hidden
    rows, columns, shifts = _edges(protograph, size)
    fine, merged = _group(rows), _group(protograph.merged(rows))
    splits = [Split(hidden + k, fine[hidden + k], row) for k, row in enumerate(fine[len(merged) :])]
    widest = sorted((-len(row), number) for number, row in enumerate(fine))
    while len(fine) - hidden < sent_rows:
        _, parent = heapq.heappop(widest)
        splits.append(Split(parent, *_halves(fine[parent], len(fine))))
        fine[parent] = splits[-1].kept
        fine.append(splits[-1].moved)
        for number in (parent, len(fine) - 1):
            heapq.heappush(widest, (-len(fine[number]), number))
    graph = Graph(hidden + protograph.visible, size, np.column_stack([columns, shifts]))
    return Lifted(graph, tuple(merged), tuple(splits))


def _halves(row: Row, seed: int) -> tuple[Row, Row]:
    """Parts each pair of neighbours, which are of like degree.

    If every row parted them the same way, the code would fall into two short ones.
    """
    coins = hashlib.shake_128(b"gsk row split 1: %d" % seed).digest(len(row))
    sides = [(place ^ coins[place // 2]) & 1 for place in range(len(row))]
    return tuple(compress(row, sides)), tuple(compress(row, (1 - side for side in sides)))


def _group(rows: Indices) -> list[Row]:
    return [tuple(np.flatnonzero(rows == row).tolist()) for row in range(rows.max() + 1)]


def _edges(protograph: Protograph, size: int) -> tuple[Indices, Indices, Indices]:
    """The row, column and shift of every edge. Light columns choose first: their cycles do the most harm."""
    from .shifts import choose_shifts

    matrix = protograph.matrix()
    rows, columns = (np.repeat(places, matrix[matrix > 0]).astype(np.int64) for places in np.nonzero(matrix))
    merged, degrees = protograph.merged(rows), matrix.sum(axis=0)
    # Any word meets a row that has a column of degree one, so light words come from cycles in the others.
    loose = np.isin(np.arange(len(matrix)), merged[degrees[columns] == 1])
    firm_degrees = np.bincount(columns[~loose[merged]], minlength=len(degrees))
    ranking = np.lexsort((degrees, firm_degrees))
    ranks = np.argsort(ranking)[columns]
    order = np.lexsort((loose[merged], ranks))

    stream = hashlib.shake_128(b"gsk circulant shifts 1").digest(4 * len(rows))
    edges = np.column_stack([ranks[order], np.frombuffer(stream, "<u4") % size]).astype(np.int64)
    widest = int(np.bincount(merged).max())
    # Too few walks to see a whole row would favour some shifts. Very wide rows keep their random ones.
    walks = max(min(_WALKS_PER_CODE // len(rows), 16 * size), 3 * widest) if widest < 16 * size else 1
    choose_shifts(
        edges,
        merged[order],
        np.cumsum([0, *degrees[ranking]], dtype=np.int64),
        np.where(degrees == 1, 62, np.clip(2 * firm_degrees - 2, 1, 9))[ranking].astype(np.int64),
        _LOOSE_ROW_DAMPING * loose.astype(np.int64),
        np.zeros((len(matrix), widest), np.int64),
        np.zeros(len(matrix), np.int64),
        np.zeros(size, np.int64),
        np.zeros((walks, 3), np.int64),
    )
    return rows[order], columns[order], edges[:, 1]
