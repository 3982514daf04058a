"""MacKay's alist format for sparse parity-check matrices."""

from pathlib import Path

from ..core.errors import InputError
from ..core.ldpc.fixed import ParityMatrix


def read_alist(path: str | Path) -> ParityMatrix:
    """The matrix in an alist file, for `Settings(code=...)`."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_CHARACTERS + 1)
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return parse_alist(data.decode(encoding, errors="replace"))
    except OSError as error:
        raise InputError(f"cannot read the alist file {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


MAX_CHARACTERS = 32_000_000
MAX_COLUMNS = 131_072
MAX_ONES = 2_000_000


def parse_alist(text: str) -> ParityMatrix:
    """Reads an alist, padded with zeros or not. Blank lines and # comments are skipped."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the alist has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}")
    lines = _Lines(text)
    length, checks = lines.numbers("the numbers of columns and rows", count=2)
    if length > MAX_COLUMNS:
        raise lines.error(f"{length:,} columns are more than the limit of {MAX_COLUMNS:,}")
    if not 0 < checks < length:
        raise lines.error(
            f"a code needs 1 or more rows and more columns than rows, not {length} columns and {checks} "
            "rows. If this file gives rows first, transpose it"
        )
    column_limit, row_limit = lines.numbers("the largest column weight and row weight", count=2)
    column_weights = _weights(lines, "column", length, min(column_limit, checks))
    row_weights = _weights(lines, "row", checks, min(row_limit, length))
    if sum(row_weights) != sum(column_weights):
        raise lines.error(
            f"the rows hold {sum(row_weights)} ones, but the columns hold {sum(column_weights)}"
        )

    rows: list[list[int]] = [[] for _ in range(checks)]
    for column, weight in enumerate(column_weights):
        for row in _positions(lines, f"column {column + 1}", weight, checks):
            rows[row].append(column)
    for row, weight in enumerate(row_weights):
        if _positions(lines, f"row {row + 1}", weight, length) != rows[row]:
            raise lines.error(f"row {row + 1} disagrees with the lists of the columns")
    if lines.next_words():
        raise lines.error("there is more after the last row")
    return ParityMatrix(length, tuple(map(tuple, rows)))


class _Lines:
    def __init__(self, text: str) -> None:
        self._lines = enumerate(text.removeprefix("\ufeff").splitlines(), 1)
        self._number = 1

    def error(self, cause: str) -> InputError:
        return InputError(f"alist line {self._number}: {cause}")

    def next_words(self) -> list[str]:
        """The words of the next line that has any; none at the end."""
        for number, line in self._lines:
            self._number = number
            if words := line.partition("#")[0].split():
                return words
        return []

    def numbers(self, meaning: str, count: int | None = None) -> list[int]:
        words = self.next_words()
        if not words:
            raise self.error(f"the file ends before {meaning}")
        for word in words:
            if not (word.isascii() and word.isdigit() and len(word) < 10):
                raise self.error(f"expected {meaning} as whole numbers under a billion, found {word[:20]!r}")
        if count is not None and len(words) != count:
            raise self.error(f"expected {meaning}, which are {count} numbers, found {len(words)}")
        return [int(word) for word in words]


def _weights(lines: _Lines, kind: str, count: int, limit: int) -> list[int]:
    weights = lines.numbers(f"the weights of the {kind}s", count)
    for number, weight in enumerate(weights, 1):
        if not 1 <= weight <= limit:
            raise lines.error(f"{kind} {number} has weight {weight}, outside 1 to {limit}")
    if sum(weights) > MAX_ONES:
        raise lines.error(f"{sum(weights):,} ones are more than the limit of {MAX_ONES:,}")
    return weights


def _positions(lines: _Lines, name: str, weight: int, limit: int) -> list[int]:
    """The places of the ones in a column or a row, rising from 0."""
    positions = sorted(number - 1 for number in lines.numbers(f"the list of {name}") if number)
    if len(positions) != weight:
        raise lines.error(f"{name} has weight {weight}, but its list has {len(positions)} entries")
    if positions[-1] >= limit:
        raise lines.error(f"{name} lists {positions[-1] + 1}, outside 1 to {limit}")
    if len(set(positions)) != weight:
        raise lines.error(f"{name} lists an entry twice")
    return positions
