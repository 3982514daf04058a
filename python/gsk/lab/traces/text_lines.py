"""A text file's numbered lines, whatever its encoding and line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import BinaryIO

from ...core.errors import InputError
from .trace import TraceError, quoted

Line = tuple[int, str]

_LONGEST_LINE = 1 << 17
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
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
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), encoding)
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
