"""A user's parity-check matrix, from a file."""

from pathlib import Path

from ..core.errors import InputError
from ..core.ldpc import ParityMatrix, parse_alist
from ..core.ldpc.alist import MAX_CHARACTERS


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
