"""Traces as CSV and its relatives."""

import csv
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain, islice, zip_longest
from typing import BinaryIO

import numpy as np

from ...core.arrays import Array
from .names import TIME, Names
from .numerals import Numerals, is_lost, number_in, parse_times, seconds_in
from .sheets import SAMPLE_ROWS, Column
from .text_layout import NO_DELIMITER, SPACES, Header, Line, find_header, is_comment, numbered_lines, split
from .trace import Place, TraceError, check_readings, quoted

_ROWS_AT_ONCE = 512
_SAMPLE_CELLS, _FEWEST_SAMPLE_ROWS = 100_000, 64
_MOST_ROWS_ACROSS, _FEWEST_CELLS_ACROSS, _FEWEST_CELLS_ALONE = 4, 300, 16
_Row = tuple[int, list[str]]


class TextSheet:
    """The rows are read once, and only the first of them are held as text."""

    def __init__(self, file: BinaryIO, names: Names, decimal: str | None, encoding: str | None) -> None:
        header, lines = find_header(numbered_lines(file, encoding), names, decimal)
        self.place, self.named = f"line {header.line}", header.named
        self._number_in = partial(number_in, decimal=decimal)
        self._numerals = Numerals(decimal, header.delimiter)
        rows = _rows(lines, header.delimiter)
        if not header.named:
            header, rows = _turned_if_across(header, rows)
        self._rows = _checked_rows(rows, header)
        self.names = header.cells if names.has_star(header.cells) else _distinct(header.cells)
        self._sample: list[_Row] = []

    def _top(self, position: int) -> list[str]:
        if not self._sample:
            count = min(max(_SAMPLE_CELLS // len(self.names), _FEWEST_SAMPLE_ROWS), SAMPLE_ROWS)
            self._sample = list(islice(self._rows, count))
        return [row[position] if position < len(row) else "" for _, row in self._sample]

    def column(self, position: int) -> Column:
        name, cells = self.names[position], self._top(position)
        filled = sum(not is_lost(cell) for cell in cells)
        readers: list[Callable[[str], complex | None]] = [self._number_in, seconds_in]
        for read in readers:
            values = [None if is_lost(cell) else read(cell) for cell in cells]
            if 2 * sum(value is not None for value in values) >= filled:
                sample = np.array([np.nan if value is None else value for value in values])
                return Column(name, sample, (len(cells),), is_clock=read is seconds_in)
        example = next(cell for cell in cells if not is_lost(cell))
        return Column(name, problem=f"{quoted(name)} holds text, such as {quoted(example)}.")

    def load(self, titles: Mapping[int, str]) -> tuple[dict[int, Array], Place]:
        clocks = {k for k, title in titles.items() if title == TIME and self.column(k).is_clock}
        pieces: dict[int, list[Array]] = {position: [np.empty(0)] for position in titles}
        line_pieces = [np.empty(0, np.int64)]
        rows, count = chain(self._sample, self._rows), 0
        widest = max(Counter(titles.values()).values())
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            count += len(batch)
            check_readings(count * (widest if widest > 2 else 1), "its number of rows")
            numbers = [number for number, _ in batch]
            line_pieces.append(np.array(numbers))
            for position, title in titles.items():
                cells = [row[position] for _, row in batch]
                pieces[position].append(
                    parse_times(cells, numbers)
                    if position in clocks
                    else self._numerals.parse(cells, numbers, title)
                )
        self._numerals.check_unambiguous()
        line_of = np.concatenate(line_pieces)
        return {k: np.concatenate(pieces.pop(k)) for k in titles}, lambda row: f"line {line_of[row]}"


def _distinct(cells: list[str]) -> list[str]:
    """Names that --column can take: one that is blank, repeated or unprintable gets its column's number."""
    names = [cell.strip() for cell in cells]
    while names and not names[-1]:
        names.pop()
    counts = Counter(names)
    return [
        name
        if name and counts[name] == 1 and name.isprintable()
        else f"{''.join(filter(str.isprintable, name))}:{number}".lstrip(":")
        for number, name in enumerate(names, 1)
    ]


def _turned_if_across(header: Header, rows: Iterator[_Row]) -> tuple[Header, Iterator[_Row]]:
    """A few very long lines hold one end each, as when MATLAB writes row vectors."""
    first = list(islice(rows, _MOST_ROWS_ACROSS + 1))
    if len(first) > _MOST_ROWS_ACROSS or len(header.cells) < (
        _FEWEST_CELLS_ACROSS if first[1:] else _FEWEST_CELLS_ALONE
    ):
        return header, chain(first, rows)
    titles = [str(number + 1) for number in range(len(first))]
    turned = ((header.line, list(cells)) for cells in zip_longest(*(row for _, row in first), fillvalue=""))
    return Header(header.line, titles, header.delimiter, commented=False, named=False), turned


def _rows(lines: Iterator[Line], delimiter: str) -> Iterator[_Row]:
    """Each row's cells and the line on which it starts."""
    for number, text in lines:
        if is_comment(text):
            continue
        if delimiter == NO_DELIMITER:
            yield number, split(text, delimiter)
            continue
        if '"' not in text:
            yield number, text.split(None if delimiter == SPACES else delimiter)
            continue
        reader = csv.reader(
            _continued(text, lines, delimiter), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        try:
            yield number, next(reader)
        except csv.Error:
            raise TraceError('a quote (") does not close at the end of its cell', f"line {number}") from None


def _continued(text: str, lines: Iterator[Line], delimiter: str) -> Iterator[str]:
    """A line, then those after it for as long as a quoted cell goes on."""
    yield " ".join(text.split()) if delimiter == SPACES else text.rstrip(" ")
    for _, more in lines:
        yield f" {more}"


def _checked_rows(rows: Iterator[_Row], header: Header) -> Iterator[_Row]:
    """Without blank rows and repeats of the header, and none of them ragged."""
    titles = [cell.strip() for cell in header.cells]
    widest = len(titles)
    narrowest = max(position for position, title in enumerate(titles) if title) + 1
    first_width = None
    for number, row in rows:
        if not "".join(row).strip():
            continue
        if header.named and row[0].strip() == titles[0] and [cell.strip() for cell in row] == titles:
            continue
        first_width = first_width or len(row)
        # Empty cells past the header's are a trailing delimiter only if every row has them.
        if len(row) < narrowest or (
            len(row) > widest and (len(row) != first_width or "".join(row[widest:]).strip())
        ):
            raise TraceError(_ragged(len(row), narrowest, header), f"line {number}")
        yield number, row


def _ragged(cells: int, expected: int, header: Header) -> str:
    if cells > expected and header.delimiter == ",":
        cure = "Numbers with decimal commas need quotes, or semicolons between them."
    elif header.delimiter == SPACES:
        cure = "Between spaces, a lost reading must be NaN and a complex number must have no space in it."
    else:
        cure = "Mend or remove the row."
    found = "1 cell" if cells == 1 else f"{cells} cells"
    model = "header" if header.named else "row"
    return f"the row has {found}, but the {model} on line {header.line} has {expected}. {cure}"
