"""How an epoch's script talks: it yields a turn, and gets back what that turn's senders said.

All nodes run the same script. They branch only on what has been published, so they stay in step
and keep the same ledger. Numbers that depend on samples go out in the fixed width that it charges.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Array, Bits, Mask
from ..core.errors import GskError
from ..core.randomness import Randomness
from ..core.settings import Settings
from .epochs import Epoch
from .messages import Message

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
    def peers(self) -> tuple[int, ...]:
        return self.settings.topology.peers(self.node)

    @property
    def nodes(self) -> tuple[int, ...]:
        return self.settings.topology.nodes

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


BOUND_BITS = 10
_STEPS_PER_DOUBLING = 44
SHARE_BITS = 8
_SHARE_TOP = 2**SHARE_BITS - 1
INFORMATION_BITS = 8
INFORMATION_STEPS = 32


def bound_code(bits: float) -> int:
    """Rounds up, by under 1.6%."""
    return min(math.ceil(_STEPS_PER_DOUBLING * math.log2(max(bits, 1))), 2**BOUND_BITS - 1)


def bound_of(code: int) -> int:
    return math.ceil(2 ** (min(code, 2**BOUND_BITS - 1) / _STEPS_PER_DOUBLING))


def share_code(share: float) -> int:
    """For 0 to 1, with finer steps near 0."""
    return round(_SHARE_TOP * math.sqrt(min(max(share, 0), 1)))


def share_of(code: int) -> float:
    return min(code, _SHARE_TOP) ** 2 / _SHARE_TOP**2


def information_code(bits: float) -> int:
    return min(round(INFORMATION_STEPS * bits), 2**INFORMATION_BITS - 1)
