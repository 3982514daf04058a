"""Traces as CSV and its relatives."""

import csv
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

import numpy as np

from ...core.arrays import Array
from .grid import build_trace
from .names import Names
from .numerals import Numerals
from .text_layout import SPACES, Header, Line, find_header, is_comment, numbered_lines
from .trace import Trace, TraceError, check_readings

_ROWS_AT_ONCE = 512


def read_text(file: BinaryIO, names: Names, decimal: str | None, encoding: str | None) -> Trace:
    header, lines = find_header(numbered_lines(file, encoding), names)
    positions = names.locate(header.cells, f"line {header.line}")
    numerals = Numerals(decimal, header.delimiter)
    pieces: dict[str, list[Array]] = {role: [np.empty(0)] for role in positions}
    line_pieces = [np.empty(0, np.int64)]
    rows = _checked_rows(_rows(lines, header.delimiter), header)
    count = 0
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        count += len(batch)
        check_readings(count, "its number of rows")
        numbers = [number for number, _ in batch]
        line_pieces.append(np.array(numbers))
        for role, position in positions.items():
            pieces[role].append(numerals.parse([row[position] for _, row in batch], numbers, role))
    numerals.check_unambiguous()
    line_of = np.concatenate(line_pieces)
    columns = {role: np.concatenate(pieces.pop(role)) for role in positions}
    return build_trace(columns, lambda row: f"line {line_of[row]}")


def _rows(lines: Iterator[Line], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells and the line on which it starts."""
    for number, text in lines:
        if is_comment(text):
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


def _checked_rows(rows: Iterator[tuple[int, list[str]]], header: Header) -> Iterator[tuple[int, list[str]]]:
    """Without blank rows and repeats of the header, and none of them ragged."""
    titles = [cell.strip() for cell in header.cells]
    widest = len(titles)
    narrowest = max(position for position, title in enumerate(titles) if title) + 1
    first_width = None
    for number, row in rows:
        if not "".join(row).strip():
            continue
        if row[0].strip() == titles[0] and [cell.strip() for cell in row] == titles:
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
    return f"the row has {found}, but the header on line {header.line} has {expected}. {cure}"
