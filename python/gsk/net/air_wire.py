"""What a node and the air process say to each other: the MessagePack array [version, kind, body].

A node sends its `Frame` once a second, and lists of bursts. The air sends lists of chunks, and once a
second a line of text on what it waits for.
"""

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import msgpack
import numpy as np

from ..phy.frame import Frame
from ..phy.signals import Burst, Chunk
from ..protocol.wire import WireError

VERSION = 2
MAX_BYTES = 256 << 20
"""One step of a HackRF with its real buffer and three facilitators is 38 MB, and a long period gives more."""
BEAT_SECONDS = 1.0

_SAMPLE = "<c8"


def encode(content: Frame | str | Sequence[Burst] | Sequence[Chunk]) -> bytes:
    if isinstance(content, Frame):
        return msgpack.packb([VERSION, "frame", astuple(content)])
    if isinstance(content, str):
        return msgpack.packb([VERSION, "text", content])
    pieces = [
        [piece.samples.astype(_SAMPLE, copy=False).tobytes(), *map(int, _numbers(piece))] for piece in content
    ]
    return msgpack.packb([VERSION, "bursts" if isinstance(content[0], Burst) else "chunks", pieces])


def from_node(data: bytes) -> Frame | list[Burst]:
    return _decode(data, {"frame": lambda body: Frame(*body), "bursts": lambda body: _pieces(Burst, body)})


def from_air(data: bytes) -> str | list[Chunk]:
    return _decode(data, {"text": str, "chunks": lambda body: _pieces(Chunk, body)})


def _numbers(piece: Burst | Chunk) -> list[int]:
    return [value for name, value in vars(piece).items() if name != "samples"]


def _decode(data: bytes, readers: dict[str, Any]) -> Any:
    try:
        version, kind, body = msgpack.unpackb(data, max_array_len=1 << 16, max_map_len=0, max_ext_len=0)
        if version != VERSION:
            shown = version if type(version) is int else "unknown"
            raise WireError(
                f"it has version {shown}, and this end speaks {VERSION}. Run the same gr-gsk everywhere"
            )
        return readers[kind](body)
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError, msgpack.UnpackException):
        raise WireError("it is malformed") from None


def _pieces(kind: Any, body: Any) -> list[Any]:
    pieces = []
    for samples, start, *numbers in body:
        if not all(type(number) is int and 0 <= number < 2**62 for number in (start, *numbers)):
            raise ValueError
        pieces.append(kind(start, np.frombuffer(samples, _SAMPLE), *numbers))
    return pieces
