"""Messages as bytes: the MessagePack array [version, sender, meeting, attempt, turn, kind, fields]."""

import dataclasses
from dataclasses import dataclass
from itertools import repeat
from typing import Any, get_args

import msgpack

from ..core.errors import GskError
from .messages import Message

VERSION = 2
MAX_BYTES = 2 << 20
_MOST_ITEMS = 1024
LONGEST_TEXT = 400


class WireError(GskError):
    """Bytes that are no message of this version. The text never repeats them."""


@dataclass(frozen=True)
class Envelope:
    sender: int
    message: Message
    meeting: bytes = b""
    """Names the nodes' incarnations that the message is for."""
    attempt: int = 0
    turn: int = 0


def encode(envelope: Envelope) -> bytes:
    message = envelope.message
    head = [VERSION, envelope.sender, envelope.meeting, envelope.attempt, envelope.turn]
    return msgpack.packb([*head, type(message).__name__, list(vars(message).values())])


def decode(data: bytes) -> Envelope:
    """Raises `WireError` and nothing else."""
    items = _unpack(data)
    if not isinstance(items, tuple) or not items or not _fits(items[0], int):
        raise WireError("it is no gr-gsk message")
    if items[0] != VERSION:
        raise WireError(f"it has wire version {items[0]}, and this node speaks version {VERSION}")
    if len(items) != 7 or not all(map(_fits, items[1:6], (int, bytes, int, int, str))):
        raise WireError("its envelope is malformed")
    _, sender, meeting, attempt, turn, name, values = items
    kind: Any = next((each for each in Message.__subclasses__() if each.__name__ == name), None)
    if kind is None or not sender:
        raise WireError("its kind or its sender is unknown")
    types = [field.type for field in dataclasses.fields(kind)]
    if not isinstance(values, tuple) or len(values) != len(types) or not all(map(_fits, values, types)):
        raise WireError(f"its fields are not those of {name}")
    return Envelope(sender, kind(*values), meeting, attempt, turn)


def _unpack(data: bytes) -> Any:
    if len(data) > MAX_BYTES:
        raise WireError(f"it has {len(data)} bytes, and the limit is {MAX_BYTES}")
    arrays = 0

    def counted(items: tuple[Any, ...]) -> tuple[Any, ...]:
        # Without this, 2 MiB of empty arrays would take a hundred times their size.
        nonlocal arrays
        if (arrays := arrays + 1) > 16:
            raise ValueError
        return items

    limits = {"max_array_len": _MOST_ITEMS, "max_map_len": 0, "max_ext_len": 0}
    try:
        return msgpack.unpackb(data, use_list=False, list_hook=counted, **limits)
    except (ValueError, TypeError, RecursionError, msgpack.UnpackException):
        raise WireError("it is not MessagePack of the allowed form") from None


def _fits(value: Any, annotation: Any) -> bool:
    if annotation is int:
        return type(value) is int and 0 <= value < 2**63
    if annotation is str:
        return isinstance(value, str) and len(value) <= LONGEST_TEXT and value.isprintable()
    if annotation is bytes:
        return isinstance(value, bytes)
    return isinstance(value, tuple) and all(map(_fits, value, repeat(get_args(annotation)[0])))
