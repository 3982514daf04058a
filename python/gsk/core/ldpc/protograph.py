"""Protographs: the small graphs that the adaptive codes repeat."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Indices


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
