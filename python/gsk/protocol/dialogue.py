"""How an epoch's script talks: it yields a turn, and gets back what that turn's senders said.

All three nodes run the same script. They branch only on what has been published, so they stay in step
and keep the same ledger.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Array, Bits, Mask
from ..core.batches import peers_of
from ..core.errors import GskError
from ..core.randomness import Randomness
from .epochs import Epoch
from .messages import Message
from .settings import Settings

Kind = TypeVar("Kind", bound=Message)
Result = TypeVar("Result")


class BadMessage(GskError):
    """A well-formed message that does not fit the epoch. The attempt is abandoned."""


@dataclass(frozen=True)
class Turn:
    kind: type[Message]
    senders: tuple[int, ...]
    own: Message | None


Script = Generator[Turn, dict[int, Any], Result]


@dataclass
class Seat:
    """All that one node's script knows."""

    node: int
    settings: Settings
    epoch: Epoch
    rng: Randomness
    transcript: Any = field(default_factory=hashlib.sha256)
    charges: Counter[str] = field(default_factory=Counter)
    """Bits, by the names of `SyndromeParts`."""

    @property
    def peers(self) -> tuple[int, int]:
        return peers_of(self.node)

    def hear_all(
        self, kind: type[Kind], senders: tuple[int, ...], own: Callable[[], Kind]
    ) -> Script[dict[int, Kind]]:
        """One turn. `own` is called only at the senders."""
        return (yield Turn(kind, senders, own() if self.node in senders else None))

    def hear(self, kind: type[Kind], sender: int, own: Callable[[], Kind]) -> Script[Kind]:
        return (yield from self.hear_all(kind, (sender,), own))[sender]


def pack(bits: Array) -> bytes:
    return np.packbits(bits.ravel()).tobytes()


def unpack(data: bytes, *shape: int) -> Bits:
    count = math.prod(shape)
    return np.unpackbits(numbers(data, "u1", -(-count // 8)), count=count).reshape(shape)


def unpack_mask(data: bytes, *shape: int) -> Mask:
    return unpack(data, *shape).astype(bool)


def numbers(data: bytes, dtype: str, count: int) -> Array:
    expect(len(data) == count * np.dtype(dtype).itemsize, "a field has the wrong length")
    return np.frombuffer(data, dtype)


def expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise BadMessage(otherwise)
