"""Traces as NumPy archives, read without pickle."""

import math
import tokenize
import zipfile
import zlib
from typing import Any, BinaryIO

import numpy as np

from ...core.arrays import Array
from .names import Names
from .trace import TraceError, check_bytes, check_readings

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
            return {role: _read(archive, member) for role, member in chosen.items()}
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


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    with archive.open(member) as stream:
        values = _npy.read_array(stream, allow_pickle=False)
    return values.astype(np.complex128 if values.dtype.kind == "c" else np.float64, copy=False)
