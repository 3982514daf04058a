"""Reading a trace from a file of any supported kind. NumPy archives are read here, without pickle."""

import math
import numbers
import stat
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, one_of
from .grid import build_trace
from .mat import read_mat
from .meaning import UNITS
from .names import Names
from .text import read_text
from .text_layout import check_encoding
from .trace import Trace, TraceError, check_bytes, check_readings

_OTHER_KINDS = {
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "compressed. Unpack it first.",
    (b"\x93NUMPY",): "a single NumPy array, without column names. Save named arrays with numpy.savez.",
    (b"\x89HDF",): "an HDF5 file. Save its arrays with numpy.savez, or with MATLAB's save(..., '-v7').",
    (b"\xd0\xcf\x11\xe0",): "a spreadsheet. Save it as CSV.",
}


def read_trace(
    path: str | Path,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    unit: str | None = None,
    lost_value: float | None = None,
) -> Trace:
    """Read a CSV, NPZ or MATLAB trace. The content, not the file's name, says which it is.

    `columns` maps our column names to the file's. `decimal` ("point" or "comma") and `encoding` are for
    text that does not show them. Any fault is an InputError that names the file, the line and the cause.
    """
    if decimal not in (None, "point", "comma"):
        raise InputError(f"--decimal must be point or comma, not {decimal!r}")
    if encoding is not None:
        check_encoding(encoding)
    if unit is not None:
        one_of("--unit", unit, UNITS)
    if not isinstance(lost_value, numbers.Real | None):
        raise InputError(f"--lost-value must be a number, not {lost_value!r}")
    names = Names(columns or {})
    try:
        with np.errstate(all="ignore"):  # what overflows is refused as infinite
            return replace(_read(Path(path), names, decimal, encoding), unit=unit, lost_value=lost_value)
    except TraceError as cause:
        raise InputError(f"{path}{', ' if cause.place else ''}{cause.place}: {cause}") from None
    except OSError as cause:
        raise InputError(f"cannot read the trace {path}: {cause.strerror}") from None


def _read(path: Path, names: Names, decimal: str | None, encoding: str | None) -> Trace:
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise TraceError("it is a folder. Name a CSV, NPZ or MATLAB .mat file.")
    if not stat.S_ISREG(status.st_mode):
        raise TraceError("it is a pipe or a device. Save the trace to a file first.")
    if status.st_size == 0:
        raise TraceError("the file is empty")
    check_bytes(status.st_size, "holds")
    with path.open("rb") as file:
        start = file.read(128)
        file.seek(0)
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            arrays = read_npz(file, names)
        elif start.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or start[124:] in (
            b"\0\1IM",
            b"\1\0MI",
        ):
            arrays = read_mat(file, names)
        else:
            _refuse_other_kinds(start, path)
            return read_text(file, names, decimal, encoding)
    # A single tone may be saved as (blocks,) in one array and as (blocks, 1) in another.
    arrays = {role: array[:, 0] if array.shape[1:] == (1,) else array for role, array in arrays.items()}
    return build_trace(arrays, lambda row: f"row {row} (counted from 0)")


def _refuse_other_kinds(start: bytes, path: Path) -> None:
    for marks, what in _OTHER_KINDS.items():
        if start.startswith(marks):
            raise TraceError(f"it is {what}")
    if path.suffix.lower() == ".mat" and b"\0\0" in start:
        raise TraceError("it is not a MATLAB level 5 file. Save it again with save(..., '-v7').")


_npy: Any = np.lib.format  # typed in some NumPy releases and not in others
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    SyntaxError,
    TypeError,
)


def read_npz(file: BinaryIO, names: Names) -> dict[str, Array]:
    """The arrays by role. Sizes are checked before anything is unpacked, and other arrays never are."""
    try:
        with zipfile.ZipFile(file) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if not members:
                raise TraceError(
                    "it is a zip archive without NumPy arrays. Unpack it, or save a spreadsheet as CSV."
                )
            positions = names.locate([member.filename.removesuffix(".npy") for member in members])
            chosen = {role: members[position] for role, position in positions.items()}
            check_bytes(sum(member.file_size for member in chosen.values()), "unpacks to")
            for role, member in chosen.items():
                _check_header(archive, member, role)
            arrays = {
                role: _npy.read_array(archive.open(each), allow_pickle=False) for role, each in chosen.items()
            }
        return {
            role: each.astype(complex if each.dtype.kind == "c" else float, copy=False)
            for role, each in arrays.items()
        }
    except TraceError:
        raise
    except _DAMAGE as cause:
        raise TraceError(f"the NPZ file is damaged or cut short ({str(cause)[:80]!r})") from None


def _check_header(archive: zipfile.ZipFile, member: zipfile.ZipInfo, role: str) -> None:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise TraceError(f"{role} is compressed in a way that NumPy does not use. Save it with numpy.savez.")
    with archive.open(member) as stream:
        # Only version 1 bounds the header's length, and NumPy uses no other for plain numbers.
        if _npy.read_magic(stream) != (1, 0):
            raise TraceError(f"{role} is not a plain array of numbers. Save it with numpy.savez.")
        shape, _, dtype = _npy.read_array_header_1_0(stream)
    if dtype.hasobject:
        raise TraceError(f"{role} holds pickled objects, which are never loaded. Save it as floats.")
    if dtype.kind not in "iufc":
        raise TraceError(f"{role} holds {dtype.name} values, not numbers")
    check_readings(math.prod(max(length, 1) for length in shape), f"{role}, of shape {shape},")
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > member.file_size:
        raise TraceError(f"{role} declares the shape {shape}, but its data is shorter: the file is damaged")
