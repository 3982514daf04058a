"""Traces as MATLAB level 5 files (save -v6 and -v7): numeric arrays, loose or in a struct.

scipy.io.loadmat is not used because a damaged file can crash the interpreter inside it, and because it
allocates whatever a file declares. This reads the few element types that a trace needs.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import BinaryIO

import numpy as np

from ...core.arrays import Array
from .sheets import Variable
from .trace import TraceError, check_bytes, check_readings

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_STRUCT_CLASS, _OBJECT_CLASS, _NUMERIC_CLASSES = 2, 17, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_DEEPEST_STRUCT = 4
_MOST_VARIABLES = 10_000
_DAMAGE = (KeyError, ValueError, struct.error, zlib.error)
_DAMAGED = "the MATLAB file is damaged or cut short"

_Element = tuple[int, memoryview]


@dataclass(frozen=True)
class _Variable:
    name: str
    flags: int = 0
    shape: tuple[int, ...] = ()
    parts: tuple[_Element, ...] = ()
    """The real and perhaps the imaginary part. Empty unless it is a numeric array."""
    within: str = ""


def mat_variables(file: BinaryIO) -> list[Variable]:
    header = file.read(_HEADER_BYTES)
    if header.startswith(b"MATLAB 7.3"):
        raise TraceError("it is a MATLAB 7.3 (HDF5) file. Save it again with save(..., '-v7').")
    try:
        order = {b"IM": "<", b"MI": ">"}[header[126:]]
        variables: list[_Variable] = []
        for body in _matrices(memoryview(file.read()), order):
            for variable in _variables(body, order):
                variables.append(variable)
                _check_count(len(variables))
    except TraceError:
        raise
    except _DAMAGE:
        raise TraceError(_DAMAGED) from None
    structs = {name for each in variables for name in each.within.split(".")}
    return [
        Variable(
            each.name,
            partial(_values, each, order),
            within=each.within,
            is_struct=each.flags & 0xFF == _STRUCT_CLASS and each.name in structs,
        )
        for each in variables
    ]


def _check_count(variables: int) -> None:
    if variables > _MOST_VARIABLES:
        raise TraceError(f"it holds over {_MOST_VARIABLES:,} variables. Save the trace's arrays alone.")


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # up to four bytes, packed into the tag
            yield kind & 0xFFFF, data[position + 4 : position + 8][: kind >> 16]
            position += 8
            continue
        end = position + 8 + size
        if end > len(data):
            raise ValueError
        yield kind, data[position + 8 : end]
        position = end if kind == _COMPRESSED else end + -size % 8


def _next(elements: Iterator[_Element]) -> _Element:
    if (element := next(elements, None)) is None:
        raise ValueError
    return element


def _matrices(data: memoryview, order: str) -> Iterator[memoryview]:
    """Each top-level array, unpacked only after all of their declared sizes have passed the limit."""
    sized = []
    for kind, body in _elements(data, order):
        size = len(body)
        if kind == _COMPRESSED:
            size = 8 + struct.unpack(f"{order}II", zlib.decompressobj().decompress(body[:4096], 8))[1]
        elif kind != _MATRIX:
            raise ValueError
        sized.append((kind, body, size))
        _check_count(len(sized))
    check_bytes(sum(size for _, _, size in sized), "unpacks to")
    for kind, body, size in sized:
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            body = memoryview(stream.decompress(body, size + 8))[8:size]
            if not stream.eof:
                raise ValueError
        yield body


def _text(data: memoryview) -> str:
    return bytes(data[:256]).partition(b"\0")[0].decode(errors="replace")


def _variables(body: memoryview, order: str, field: str = "", depth: int = 0) -> Iterator[_Variable]:
    """The array, or each field of a struct."""
    if not body:
        yield _Variable(field)
        return
    elements = _elements(body, order)
    (flags,) = struct.unpack_from(f"{order}I", _next(elements)[1])
    if flags & 0xFF == _OBJECT_CLASS:
        yield _Variable(field or _text(_next(elements)[1]), flags)
        return
    shape = tuple(np.frombuffer(_next(elements)[1][:256], f"{order}i4").tolist())
    name = _text(_next(elements)[1]) or field
    if flags & 0xFF in _NUMERIC_CLASSES and not flags & _LOGICAL_FLAG:
        parts = tuple(_next(elements) for _ in range(2 if flags & _COMPLEX_FLAG else 1))
        yield _Variable(name, flags, shape, parts)
        return
    yield _Variable(name, flags)
    if flags & 0xFF == _STRUCT_CLASS and depth < _DEEPEST_STRUCT:
        (width,) = struct.unpack(f"{order}i", _next(elements)[1])
        titles = _next(elements)[1]
        for start in range(0, len(titles), max(width, 1)):
            title = _text(titles[start : start + width])
            if math.prod(shape) == 1:
                for each in _variables(_next(elements)[1], order, title, depth + 1):
                    yield replace(each, within=f"{name}.{each.within}".rstrip("."))
            else:
                yield _Variable(title)


def _values(variable: _Variable, order: str, role: str) -> Array:
    """MATLAB has no one-dimensional arrays, so a row or a column is taken as one."""
    if variable.flags & 0xFF == _OBJECT_CLASS:
        raise TraceError(
            f"{role} is a MATLAB table or object. Use writetable, or save the columns as numeric arrays."
        )
    if not variable.parts:
        raise TraceError(
            f"{role} is not a full numeric array. Cells, text, sparse and struct arrays are not read."
        )
    check_readings(math.prod(variable.shape), f"{role}, of shape {variable.shape},")
    try:
        real, *imaginary = (
            np.frombuffer(data, order + _NUMBER_TYPES[kind]).reshape(variable.shape, order="F")
            for kind, data in variable.parts
        )
    except _DAMAGE:
        raise TraceError(_DAMAGED) from None
    values = real.astype(np.complex128 if imaginary else np.float64)
    if imaginary:
        values.imag = imaginary[0]
    return values.ravel() if values.ndim == 2 and 1 in values.shape else values
