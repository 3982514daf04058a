"""Dataclasses as PMT dictionaries, and back.

`pmt.to_pmt` is slow, flattens arrays and interns strings for good. Here an array is a pair of its shape
and a typed vector, and text is UTF-8 in a u8vector.
"""

import dataclasses
from typing import Any, TypeVar

import numpy as np
import pmt

from ..core.errors import InputError

Record = TypeVar("Record")

_VECTORS = {
    "c": (np.complex128, pmt.init_c64vector, pmt.is_c64vector, pmt.c64vector_elements),
    "f": (np.float64, pmt.init_f64vector, pmt.is_f64vector, pmt.f64vector_elements),
    "i": (np.int64, pmt.init_s32vector, pmt.is_s32vector, pmt.s32vector_elements),
    "b": (np.bool_, pmt.init_u8vector, pmt.is_u8vector, pmt.u8vector_elements),
}


def from_bytes(data: bytes) -> Any:
    return pmt.init_u8vector(len(data), list(data))


def to_bytes(vector: Any) -> bytes:
    if not pmt.is_u8vector(vector):
        raise InputError("expected a u8vector")
    return bytes(pmt.u8vector_elements(vector))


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
    values = {}
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        name = pmt.intern(field.name)
        try:
            if not pmt.is_dict(message) or not pmt.dict_has_key(message, name):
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
    if isinstance(value, np.ndarray):
        make_vector = _VECTORS[value.dtype.kind][1]
        shape = pmt.init_s32vector(value.ndim, list(value.shape))
        return pmt.cons(shape, make_vector(value.size, value.ravel().tolist()))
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
    if pmt.is_null(value):
        return None
    shape, vector = pmt.s32vector_elements(pmt.car(value)), pmt.cdr(value)
    for dtype, _, matches, elements in _VECTORS.values():
        if matches(vector):
            return np.array(elements(vector), dtype=dtype).reshape(shape)
    raise InputError("expected a typed vector")
