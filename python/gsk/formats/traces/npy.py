"""Traces as NumPy's NPY and NPZ files, read without pickle."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, BinaryIO

import numpy as np

from ...core.arrays import Array
from .sheets import Variable
from .trace import TraceError, check_readings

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


@contextmanager
def _naming_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except TraceError:
        raise
    except _DAMAGE as cause:
        raise TraceError(f"the {kind} file is damaged or cut short ({str(cause)[:80]!r})") from None


def npy_variables(file: BinaryIO, size: int) -> list[Variable]:
    """The one array, or each field of a structured one."""
    with _naming_damage("NPY"):
        array = _read(file, size, "the array", fields=True)
    arrays = {name: array[name] for name in array.dtype.names} if array.dtype.names else {"array": array}
    return [Variable(name, partial(_as_numbers, values)) for name, values in arrays.items()]


def npz_variables(file: BinaryIO) -> list[Variable]:
    with _naming_damage("NPZ"):
        archive = zipfile.ZipFile(file)
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise TraceError("it is a zip archive without NumPy arrays. Unpack it, or save a spreadsheet as CSV.")
    return [
        Variable(each.filename.removesuffix(".npy"), partial(_member, archive, each), each.file_size)
        for each in members
    ]


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, title: str) -> Array:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise TraceError(f"{title} is compressed in a way that NumPy does not use. Save it with numpy.savez.")
    with _naming_damage("NPZ"), archive.open(member) as stream:
        return _as_numbers(_read(stream, member.file_size, title), title)


def _read(stream: IO[bytes], size: int, title: str, fields: bool = False) -> Array:
    """The size that the header declares is checked before any memory is taken."""
    # Only version 1 bounds the header's length, and NumPy uses no other for plain numbers.
    if _npy.read_magic(stream) != (1, 0):
        raise TraceError(f"{title} is not a plain array of numbers. Save it with numpy.savez.")
    shape, _, dtype = _npy.read_array_header_1_0(stream)
    if dtype.hasobject:
        raise TraceError(f"{title} holds pickled objects, which are never loaded. Save it as floats.")
    if not (fields and dtype.names):
        _check_numbers(dtype, title)
    check_readings(math.prod(max(length, 1) for length in shape), f"{title}, of shape {shape},")
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > size:
        raise TraceError(f"{title} declares the shape {shape}, but its data is shorter: the file is damaged")
    stream.seek(0)
    return _npy.read_array(stream, allow_pickle=False)


def _check_numbers(dtype: Any, title: str) -> None:
    if dtype.kind not in "iufc":
        raise TraceError(f"{title} holds {dtype.name} values, not numbers")


def _as_numbers(values: Array, title: str) -> Array:
    _check_numbers(values.dtype, title)
    check_readings(values.size, f"{title}, of shape {values.shape},")
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)
