"""Dataclasses as PMT dictionaries, and back.

`pmt.to_pmt` is slow, flattens arrays and interns strings for good. Here an array is a pair of its shape
and a typed vector, and text is UTF-8 in a u8vector.
"""

import dataclasses
import functools
import struct
from typing import Any, TypeVar, get_args, get_origin

import numpy as np
import pmt

from ..core.arrays import Array
from ..core.errors import InputError

Record = TypeVar("Record")

_UNIFORM_VECTOR = 0x0A
_HEAD = struct.Struct(">BBIBx")
"""How PMT serialises a typed vector: its mark, its type, its length, and one byte of padding."""
_TYPES = {"b": (0x00, "u1"), "i": (0x05, ">i4"), "f": (0x09, ">f8"), "c": (0x0B, ">c16")}
"""PMT's type and the serialised form, by numpy's kind."""
_NATIVE = {"b": np.bool_, "i": np.int64, "f": np.float64, "c": np.complex128}


def _to_vector(values: Array, kind: str) -> Any:
    # Three times as fast as through a list. The parser gets only this header of ours and plain numbers.
    code, form = _TYPES[kind]
    return pmt.deserialize_str(
        _HEAD.pack(_UNIFORM_VECTOR, code, values.size, 1) + values.astype(form).tobytes()
    )


def _from_vector(vector: Any) -> tuple[Array, str]:
    if pmt.is_uniform_vector(vector):
        data = pmt.serialize_str(vector)
        _, found, size, padding = _HEAD.unpack_from(data)
        for kind, (code, form) in _TYPES.items():
            if code == found:
                return np.frombuffer(data, form, size, _HEAD.size - 1 + padding), kind
    raise InputError("expected a vector of u8, s32, f64 or c64")


def from_bytes(data: bytes) -> Any:
    return _to_vector(np.frombuffer(data, np.uint8), "b")


def to_bytes(vector: Any) -> bytes:
    if not pmt.is_u8vector(vector):
        raise InputError("expected a u8vector")
    return _from_vector(vector)[0].tobytes()


def to_pdu(data: bytes) -> Any:
    return pmt.cons(pmt.make_dict(), from_bytes(data))


def from_pdu(message: Any) -> bytes:
    if not pmt.is_pair(message) or not pmt.is_u8vector(pmt.cdr(message)):
        raise InputError("expected a PDU of bytes. Check which port feeds this one.")
    return to_bytes(pmt.cdr(message))


def encode(record: Any) -> Any:
    """A dataclass of numbers, text, bytes, arrays and dataclasses as a PMT dictionary with the same names."""
    message = pmt.make_dict()
    for field in dataclasses.fields(record):
        message = pmt.dict_add(message, pmt.intern(field.name), _encode_value(getattr(record, field.name)))
    return message


def decode(message: Any, kind: type[Record]) -> Record:
    """The inverse of `encode`. A message of another form is an `InputError`."""
    values: dict[str, Any] = {}
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        name = pmt.intern(field.name)
        try:
            if not pmt.is_dict(message) or not pmt.dict_has_key(message, name):
                # A program that was written for an earlier release leaves the later fields out.
                if values and field.default is not dataclasses.MISSING:
                    continue
                raise InputError("it is missing")
            values[field.name] = _decode_value(pmt.dict_ref(message, name, pmt.PMT_NIL), field.type)
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"expected a message of {kind.__name__}, but its '{field.name}' is wrong ({error}). "
                "Check which port feeds this one."
            ) from error
    return kind(**values)


def _encode_value(value: Any) -> Any:
    if value is None:
        return pmt.PMT_NIL
    if dataclasses.is_dataclass(value):
        return encode(value)
    if isinstance(value, tuple):
        return functools.reduce(pmt.list_add, map(_encode_value, value), pmt.PMT_NIL)
    if isinstance(value, np.ndarray):
        return pmt.cons(
            pmt.init_s32vector(value.ndim, list(value.shape)), _to_vector(value, value.dtype.kind)
        )
    if isinstance(value, str | bytes):
        return from_bytes(value.encode() if isinstance(value, str) else value)
    if isinstance(value, bool | np.bool_):
        return pmt.from_bool(bool(value))
    if isinstance(value, int | np.integer):
        return pmt.from_long(int(value))
    return pmt.from_double(float(value))


def _decode_value(value: Any, annotation: Any) -> Any:
    scalars = {bool: pmt.to_bool, int: pmt.to_long, float: pmt.to_double, bytes: to_bytes}
    if annotation is str:
        return to_bytes(value).decode()
    if annotation in scalars:
        return scalars[annotation](value)
    if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
        return decode(value, annotation)
    if get_origin(annotation) is tuple:
        return tuple(
            _decode_value(pmt.nth(i, value), get_args(annotation)[0]) for i in range(pmt.length(value))
        )
    if pmt.is_null(value):
        return None
    values, kind = _from_vector(pmt.cdr(value))
    return values.astype(_NATIVE[kind]).reshape(pmt.s32vector_elements(pmt.car(value)))
