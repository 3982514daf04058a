"""Cells of text as times, or as real or complex numbers with one decimal mark throughout a file."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from ...core.arrays import Array
from .names import LABELS
from .trace import TraceError, quoted

_LOST = frozenset({"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "<na>", "null", "none"})
_MARKS = {"point": ".", "comma": ","}
_BETWEEN_CELLS = "\0"
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " "})
_TYPOGRAPHY |= {ord(plain) + 0xFEE0: plain for plain in "0123456789+-."}  # their full-width forms
_BRACKETS = ("()", "[]", "{}")

_REAL = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_IMAGINARY = rf"(?:{_REAL} *\*? *[ij]|[ij] *\*? *{_REAL})"
_NUMBER = re.compile(
    rf"(?P<real>[+-]? *{_REAL})?(?: *(?P<sign>(?(real)(?:\+ *-|[+-])|[+-]?)) *(?P<imaginary>{_IMAGINARY}))?"
)
_BARE_UNIT = re.compile(r"j(?<![\d.n]j)")
_LIKE_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ ']\d{3})+(?:[.,]\d*)?")
_THOUSANDS = {
    mark: re.compile(rf"(?<![\d.,])[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?![\d{other}])")
    for mark, other in (".,", ",.")
}
_CLOCK = re.compile(
    r"(?P<day>.{0,32}?)(?<![\d:])(?P<h>\d{1,2}):(?P<m>[0-5]\d):(?P<s>[0-6]\d)(?:[.,:](?P<part>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?:[a-z]{1,4})? ?(?:(?P<zone>[+-]\d\d):?(?P<zone_m>\d\d)?)?(?: \d{4})?\]?"
)
_ISO_DAY = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
DAY = 86_400


def is_lost(cell: str) -> bool:
    return cell.strip().lower() in _LOST


def number_in(cell: str, decimal: str | None = None) -> float | complex | None:
    """With either decimal mark, unless one is given: good enough to tell what a column is."""
    with suppress(ValueError):
        if decimal != "comma":
            return float(cell)
    for mark in [decimal] if decimal else [*_MARKS][:: 1 if "." in cell else -1]:
        with suppress(TraceError):
            return _BY_MARK[mark].parse_cell(cell, 0, "")
    return None


def seconds_in(cell: str) -> float | None:
    """A time of day. Its date counts only with the year first, since 01/02 can be read two ways."""
    if not (clock := _CLOCK.fullmatch(" ".join(cell.lower().split()))):
        return None
    hours = int(clock["h"]) % 12 + 12 * (clock["half"] == "pm") if clock["half"] else int(clock["h"])
    seconds = 3600 * hours + 60 * int(clock["m"]) + float(f"{clock['s']}.{clock['part'] or 0}")
    if zone := clock["zone"]:
        seconds -= 3600 * int(zone) + 60 * int(zone[0] + (clock["zone_m"] or "0"))
    if day := _ISO_DAY.search(clock["day"]):
        try:
            seconds += DAY * (date(*map(int, day.groups())) - date(1970, 1, 1)).days
        except ValueError:
            return None
    return seconds


def parse_times(cells: Sequence[str], lines: Sequence[int]) -> Array:
    times = [np.nan if is_lost(cell) else seconds_in(cell) for cell in cells]
    if None in times:
        row = times.index(None)
        raise TraceError(
            f"the time is {quoted(cells[row])}, which is not like 15:49:57.25 or 2024-03-01T15:49:57. "
            "Mend or remove the row.",
            f"line {lines[row]}",
        )
    return np.array(times)


class Numerals:
    """Reads one file's numbers. `decimal` is "point", "comma", or None to go by what the file shows."""

    def __init__(self, decimal: str | None, delimiter: str) -> None:
        self._given = _MARKS[decimal] if decimal else None
        self._delimiter = delimiter
        self._first_use: dict[str, tuple[int, str]] = {}
        self._could_be_thousands = True
        self._saw_unmarked = False

    def parse(self, cells: Sequence[str], lines: Sequence[int], column: str) -> Array:
        """One column's cells: complex128 if any has an imaginary part, or else float64."""
        text = _BETWEEN_CELLS.join(cells)
        if self._given is None:
            self._watch_marks(text, cells, lines, column)
        foreign_mark = self._given is not None and ("," if self._given == "." else ".") in text
        if not foreign_mark and "_" not in text:
            with suppress(ValueError):
                return _parse_plain(text.replace(",", "."))
        return np.array(
            [self.parse_cell(cell, line, column) for cell, line in zip(cells, lines, strict=True)]
        )

    def check_unambiguous(self) -> None:
        """Call at the end of the file: 1,234 is a fraction only if something in the file says so."""
        for mark, (line, cell) in self._first_use.items():
            # Semicolons go with decimal commas, and other delimiters with points.
            unusual = (mark == ",") != (self._delimiter == ";")
            if unusual and self._could_be_thousands and (mark == "," or self._saw_unmarked):
                raise TraceError(
                    f"the {mark!r} in {quoted(cell)} may mark decimals or thousands, and no other number "
                    "shows which. Give --decimal point or --decimal comma.",
                    f"line {line}",
                )

    def _watch_marks(self, text: str, cells: Sequence[str], lines: Sequence[int], column: str) -> None:
        for mark in _MARKS.values():
            if mark in text and mark not in self._first_use:
                row = next(row for row, cell in enumerate(cells) if mark in cell)
                self._first_use[mark] = lines[row], cells[row]
        if len(self._first_use) == 2:
            (line, cell), (later_line, later_cell) = sorted(self._first_use.values())
            if not any(character.isdigit() for character in later_cell):
                self.parse_cell(later_cell, later_line, column)
            clash = "has both a point and a comma"
            if cell != later_cell:
                clash = f"and {quoted(cell)} on line {line} disagree on the decimal mark"
            raise TraceError(
                f"{quoted(later_cell)} {clash}. If one mark groups thousands, give the other as "
                "--decimal point or --decimal comma.",
                f"line {later_line}",
            )
        if self._could_be_thousands:
            marked = [cell for cell in cells if "." in cell or "," in cell] if self._first_use else []
            self._could_be_thousands = all(map(_LIKE_THOUSANDS.fullmatch, marked))
            if column not in LABELS and not self._saw_unmarked:
                self._saw_unmarked = any(cell.strip(" +-").isdigit() for cell in cells)

    def parse_cell(self, cell: str, line: int, column: str) -> float | complex:
        text = (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip().lower()
        if text in _LOST:
            return np.nan
        bracketed = text[0] + text[-1] in _BRACKETS
        text = text[1:-1].strip() if bracketed else text
        cure = "Write NaN, or leave the cell empty, for a lost reading."
        if _SPACED_THOUSANDS.fullmatch(text):
            text = re.sub("[ ']", "", text)
        if self._given:
            text = _THOUSANDS[self._given].sub(lambda digits: re.sub(r"\D", "", digits[0]), text)
            if ("," if self._given == "." else ".") in text:
                text, cure = "", f"--decimal says that the decimal mark is {self._given!r}."
        match = _NUMBER.fullmatch(text.replace(",", ".")) if 0 < len(text) < 1000 else None
        # A spreadsheet writes (5) for -5, so round brackets need an imaginary part.
        if match is None or (cell.lstrip()[0] == "(" and not match["imaginary"] and text not in _LOST):
            raise TraceError(f"{column} is {quoted(cell)}, which is not a number. {cure}", f"line {line}")
        real = float((match["real"] or "0").replace(" ", ""))
        if not match["imaginary"]:
            return real
        imaginary = float(re.sub(r"^[ij](?!nf)|[ij]$|[ *]", "", match["imaginary"]))
        return complex(real, -imaginary if "-" in match["sign"] else imaginary)


_BY_MARK = {decimal: Numerals(decimal, "") for decimal in _MARKS}


def _parse_plain(text: str) -> Array:
    """The quick way, for the spellings that Python reads nearly as they are."""
    with suppress(ValueError):
        return np.array([float(cell or "nan") for cell in text.split(_BETWEEN_CELLS)])
    text = text.replace("i", "j").replace(" + ", "+").replace(" - ", "-").replace("+-", "-")
    if "j" not in text or "J" in text or text.count("(") > text.count("j") or _BARE_UNIT.search(text):
        raise ValueError
    return np.array([complex(cell or "nan") for cell in text.split(_BETWEEN_CELLS)])
