"""A text file's lines in any encoding, and its header and delimiter among titles and comments."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import BinaryIO

from ...core.errors import InputError
from ..files import BYTE_ORDER_MARKS
from .names import Names, is_unit
from .trace import NEEDED, TraceError, check_version, quoted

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
        raise TraceError("it holds binary data. A trace is CSV text, an NPZ file or a MATLAB .mat file.")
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

_DELIMITERS = (",", ";", "\t", "|", SPACES)
_MOST_LINES_ABOVE = 1000
# A spreadsheet's #N/A or #DIV/0! in the first column is a cell.
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//)[#%/]*")
_VERSION = re.compile(r"\W*trace[ _-]?version[\s:=,;\"]*(\d[\d.]{0,8})", re.IGNORECASE)
_NUMERIC = re.compile(r"[\s(\[+-]*[.,]?\d")


@dataclass(frozen=True)
class Header:
    line: int
    cells: list[str]
    delimiter: str
    commented: bool


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        text = " ".join(text.split())
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def find_header(lines: Iterator[Line], names: Names) -> tuple[Header, Iterator[Line]]:
    """The header, and the lines from the first row on.

    A title may list the columns too, so the header is the last line above the rows that has them all.
    Failing that it is the likeliest line, for the message that says what it lacks.
    """
    best: Header | None = None
    best_score = (0, 0)
    for number, text in islice(lines, _MOST_LINES_ABOVE):
        if version := _VERSION.match(text):
            check_version(float(".".join(version[1].split(".")[:2])), f"line {number}")
            continue
        if text.startswith("# Created by Octave"):
            raise TraceError("it is in Octave's text format. Save it with save -v7.")
        score, header = _as_header(number, text, names)
        complete = best is not None and best_score[0] == len(NEEDED)
        if score[0] == len(NEEDED):
            if best is None or not complete or best.commented or not header.commented:
                best, best_score = header, score
        elif best is not None and complete:
            if not header.commented and not _is_decoration(text, best.delimiter):
                return _with_delimiter_of(text, best), chain([(number, text)], lines)
        elif score > best_score:
            best, best_score = header, score
    if best is None:
        raise TraceError(
            f"it has no header. Put a line that names the columns above the rows: {', '.join(NEEDED)}."
        )
    return best, lines


def _as_header(number: int, text: str, names: Names) -> tuple[tuple[int, int], Header]:
    """The line split the way that makes it most like a header: by needed names, then by any names."""
    comment = _COMMENT.match(text)
    bare = text[comment.end() :] if comment else text
    options = []
    for delimiter in _DELIMITERS:
        if delimiter != SPACES and delimiter not in bare:
            continue
        cells = split(bare, delimiter)
        named = sum(bool(cell.strip()) and not _NUMERIC.match(cell) for cell in cells)
        plausible = named >= len(NEEDED) and named > len(cells) / 2
        # Any sentence splits at spaces, so that counts for least.
        score = names.count_needed(cells), plausible * (1 if delimiter == SPACES else named)
        options.append((score, Header(number, cells, delimiter, comment is not None)))
    return max(options, key=lambda option: option[0])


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
