"""A text file's lines in any encoding, and its header and delimiter among titles and comments."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import BinaryIO

from ...core.errors import InputError
from ..files import BYTE_ORDER_MARKS
from .names import Names, is_unit, words
from .numerals import is_lost, number_in, seconds_in
from .trace import TraceError, check_version, quoted
from .vocabulary import SECONDS, traits_of

Line = tuple[int, str]

_LONGEST_LINE = 1 << 17
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def check_encoding(encoding: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {quoted(encoding)} is not a text encoding. Try utf-8, utf-16, cp1252 or shift_jis."
        ) from None


def numbered_lines(file: BinaryIO, encoding: str | None) -> Iterator[Line]:
    """The lines that are not blank.

    A legacy code page need not be known: numbers and our names are ASCII in all of them, and other
    bytes pass through undecoded.
    """
    start = file.read(4096)
    file.seek(0)
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if start.startswith(mark)), encoding)
    encoding = encoding or _unmarked_encoding(start)
    if _CONTROL.search(start.decode(encoding, errors="ignore")):
        raise TraceError("it holds binary data. A trace is CSV text, or a NumPy or MATLAB file.")
    number = 0
    with io.TextIOWrapper(file, encoding=encoding, errors="surrogateescape") as text:
        try:
            while line := text.readline(_LONGEST_LINE):
                number += 1
                if "\0" in line:
                    raise TraceError("it holds NUL bytes, so the file is damaged", f"line {number}")
                if len(line) == _LONGEST_LINE:
                    raise TraceError(f"it is over {_LONGEST_LINE:,} characters long", f"line {number}")
                # Joined files carry byte-order marks inside, and DOS ends a file with Ctrl-Z.
                if (line := line.strip("\ufeff\x1a\n")) and not line.isspace():
                    yield number, line
        except UnicodeError:
            raise TraceError(
                f"it is not valid {encoding}. It may be cut short, or need another --encoding.",
                f"after line {number}" if number else "",
            ) from None


def _unmarked_encoding(start: bytes) -> str:
    """UTF-16 shows itself by a zero in every other byte."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


SPACES = " "
"""As a delimiter: any run of white space."""
NO_DELIMITER = "\0"
"""For a file of one column."""

_DELIMITERS = (",", ";", "\t", "|", SPACES)
_MOST_LINES_ABOVE = 1000
# A spreadsheet's #N/A or #DIV/0! in the first column is a cell. A pasted code fence is no data.
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//|```)[#%/`]*")
_VERSION = re.compile(r"\W*trace[ _-]?version[\s:=,;\"]*(\d[\d.]{0,8})", re.IGNORECASE)
_ONLY_NUMBERS = re.compile(r"[\d\s.,;|()eij+-]{7,}")
_SPOILT_NUMBER = re.compile(r"^#[A-Z/0]+[!?]$|^(?:\S+ )?-\d")
_ROWS_JUDGED, _CELLS_JUDGED = 24, 64


@dataclass(frozen=True)
class Header:
    line: int
    cells: list[str]
    delimiter: str
    commented: bool
    named: bool = True
    """Otherwise the file has no header, and the cells number the columns of its first row."""


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        text = " ".join(text.split())
    elif delimiter == NO_DELIMITER:
        return [text.strip().strip('"')]
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def find_header(lines: Iterator[Line], names: Names, decimal: str | None) -> tuple[Header, Iterator[Line]]:
    """The header, and the lines from the first row on."""
    top = list(islice(lines, _MOST_LINES_ABOVE))
    header, start = _by_our_names(top, names) or _by_rows(top, decimal)
    return header, chain(top[start:], lines)


def _by_our_names(top: Sequence[Line], names: Names) -> tuple[Header, int] | None:
    """A title may list the columns too, so the header is the last line above the rows that has the star."""
    best: Header | None = None
    among_rows = False
    for index, (number, text) in enumerate(top):
        if version := _VERSION.match(text):
            check_version(float(".".join(version[1].split(".")[:2])), f"line {number}")
            continue
        if text.startswith("# Created by Octave"):
            raise TraceError("it is in Octave's text format. Save it with save -v7.")
        numeric = _ONLY_NUMBERS.fullmatch(text) is not None
        splits = [] if numeric and among_rows else _as_headers(number, text)
        among_rows = numeric
        if header := next((each for each in splits if names.has_star(each.cells)), None):
            if best is None or best.commented or not header.commented:
                best = header
        elif best and not is_comment(text) and not _is_decoration(text, best.delimiter):
            return _with_delimiter_of(text, best), index
    return (best, len(top)) if best else None


def _as_headers(number: int, text: str) -> list[Header]:
    """The line split in every way, those with the most cells first. Any sentence splits at spaces."""
    comment = _COMMENT.match(text)
    bare = text[comment.end() :] if comment else text
    splits = [
        Header(number, split(bare, delimiter), delimiter, comment is not None)
        for delimiter in _DELIMITERS
        if delimiter == SPACES or delimiter in bare
    ]
    return sorted(splits, key=lambda each: 0 if each.delimiter == SPACES else -len(each.cells))


def _is_value(cell: str) -> bool:
    return not is_lost(cell) and (number_in(cell) is not None or seconds_in(cell) is not None)


def _is_text(cell: str) -> bool:
    return not is_lost(cell) and not _is_value(cell)


def _by_rows(top: Sequence[Line], decimal: str | None) -> tuple[Header, int]:
    """For names that are not ours: the rows show the delimiter, and the header is the line that fits them."""
    plain = {
        index: text
        for index, (_, text) in enumerate(top)
        if not is_comment(text) and not _VERSION.match(text)
    }
    judged = [text for text in plain.values() if re.search(r"\d", text)][-_ROWS_JUDGED:]
    delimiter = _delimiter_of(judged, decimal)
    rows = [
        cells for text in judged if any(map(_is_value, (cells := split(text, delimiter))[:_CELLS_JUDGED]))
    ]
    if not rows and judged:
        raise TraceError(f"it holds no readings: {quoted(judged[-1])} is no row of numbers")
    if not rows:
        raise TraceError("it holds no readings: there is no row of numbers, under a header or with no header")
    width = Counter(map(len, rows[::-1])).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    numeric = [
        k for k in range(min(width, _CELLS_JUDGED)) if 2 * sum(_is_value(row[k]) for row in rows) >= len(rows)
    ]

    def is_row(cells: list[str]) -> bool:
        own = [cells[k] for k in numeric if k < len(cells)]
        return 2 * len(cells) > width and any(map(_is_value, cells)) and not any(map(_is_text, own))

    first = next((index for index, text in plain.items() if is_row(split(text, delimiter))), len(top) - 1)
    above = [index for index in range(first) if not _is_filler(top[index][1], delimiter)]
    if header := _header_among([top[index] for index in above], delimiter, width, numeric):
        return header, next(
            (index for index in above if top[index][0] > header.line and index in plain), first
        )
    while above and above[-1] in plain and _is_faulty_row(split(top[above[-1]][1], delimiter), width):
        first = above.pop()
    number, cells = top[first][0], split(top[first][1], delimiter)
    if delimiter == "," and above and _names_one_column(top[above[-1]][1], judged[1:]):
        return Header(top[above[-1]][0], [top[above[-1]][1]], NO_DELIMITER, False), above[-1] + 1
    if first + 1 < len(top) and _numbers_the_columns(cells, split(top[first + 1][1], delimiter)):
        return Header(number, cells, delimiter, commented=False), first + 1
    used = max(k + 1 for row in (cells, *rows) for k, cell in enumerate(row) if cell.strip())
    titles = [str(k + 1) if k < used else "" for k in range(max(used, len(cells)))]
    return Header(number, titles, delimiter, commented=False, named=False), first


def _delimiter_of(rows: Sequence[str], decimal: str | None) -> str:
    """The one that leaves the largest share of the cells as values."""

    def merit(delimiter: str) -> float:
        holding = [text for text in rows if delimiter in (SPACES, NO_DELIMITER) or delimiter in text]
        splits = [split(text, delimiter) for text in holding]
        if delimiter != NO_DELIMITER and 2 * sum(len(cells) > 1 for cells in splits) < len(rows):
            return -1
        if delimiter == "," and decimal == "comma" and not any('"' in text for text in rows):
            return -1
        cells = [cell for each in splits for cell in each[:_CELLS_JUDGED] if not is_lost(cell)]
        # Commas and spaces also stand inside numbers and times.
        weight = 1.5 if delimiter in ";\t|" else 1
        return weight * sum(map(_is_value, cells)) / max(len(cells), 1)

    whole_lines = merit(NO_DELIMITER)
    best = max(_DELIMITERS, key=merit)
    return best if merit(best) >= 0.8 * whole_lines else NO_DELIMITER


def _is_filler(text: str, delimiter: str) -> bool:
    cells = [" ".join(words(cell)) for cell in split(text, delimiter)]
    return (
        bool(_VERSION.match(text))
        or text.startswith("sep=")
        or all(not cell or is_unit(cell) or cell in SECONDS for cell in cells)
    )


def _header_among(above: Sequence[Line], delimiter: str, width: int, numeric: list[int]) -> Header | None:
    """The last line that names the most of the numeric columns. One behind # counts for less."""
    best, best_merit = None, (False, False, 0)
    for number, text in above:
        comment = _COMMENT.match(text)
        bare = text[comment.end() :] if comment else text
        for each in dict.fromkeys((delimiter, *_DELIMITERS) if comment else (delimiter,)):
            cells = split(bare, each)
            used = max((k + 1 for k, cell in enumerate(cells) if cell.strip()), default=0)
            fits = used <= width <= len(cells) + (each != SPACES and used > max(numeric, default=0))
            named = sum(
                _is_text(cells[k]) or is_lost(cells[k]) == bool(cells[k].strip()) for k in numeric if k < used
            )
            # A header that does not fit its rows is an error to report, and no title to skip.
            familiar = (
                not comment and each != SPACES and sum(traits_of(cell).is_familiar for cell in cells) > 1
            )
            whole_row = (
                fits and all(cell.strip() for cell in cells[1:used]) and used > max(numeric, default=0)
            )
            merit = (whole_row or familiar, not comment, named)
            if named and merit[0] and not _is_faulty_row(cells, width) and merit >= best_merit:
                best, best_merit = Header(number, cells, delimiter, comment is not None), merit
    return best


def _is_faulty_row(cells: list[str], width: int) -> bool:
    """Numbers and text mixed. In a header, the only numbers are those of subcarriers, which rise."""
    numbers = [each.real for cell in cells if not is_lost(cell) and (each := number_in(cell)) is not None]
    if len(cells) == width == 1:
        return _SPOILT_NUMBER.search(cells[0]) is not None
    return len(cells) == width and bool(numbers) and (len(numbers) < 3 or numbers != sorted(set(numbers)))


def _names_one_column(text: str, rows: Sequence[str]) -> bool:
    """One short name over numbers with decimal commas."""
    return "," not in text and not is_comment(text) and len(words(text)) <= 3 and all(map(_is_value, rows))


def _numbers_the_columns(cells: list[str], below: list[str]) -> bool:
    """As pandas heads a frame that has no names."""
    titles = cells[1:] if not cells[0] else cells
    return (
        titles == [str(k) for k in range(len(titles))]
        and len(cells) > 1
        and (not cells[0] or below[:1] != ["1"])
    )


def _is_decoration(text: str, delimiter: str) -> bool:
    """A rule, an empty row or a row of units under the header."""
    return not text.strip(' \t,;|"-=:+') or all(
        is_unit(cell) or not cell.strip(" -") for cell in split(text, delimiter)
    )


def _with_delimiter_of(first_row: str, header: Header) -> Header:
    """A header typed behind # may have another delimiter than the rows, as with numpy.savetxt."""
    if header.commented and len(split(first_row, header.delimiter)) != len(header.cells):
        for delimiter in _DELIMITERS:
            if len(split(first_row, delimiter)) == len(header.cells):
                return Header(header.line, header.cells, delimiter, commented=True)
    return header
