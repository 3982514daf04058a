"""The UUID under which an application knows a key. It tells a peer's node all that it needs.

Nodes exchange no message about a key that is handed out. So the UUID says which stored keys make it up,
how long it is and who may fetch it. Beside the 6 bits that every UUID has, it holds:

    72 bits   the start of each stored key's id, in equal parts
     8 bits   the nodes that may fetch it, one bit each
     7 bits   its length in bytes, less one
    35 bits   a hash of these terms and the whole ids

An application never learns the whole ids, so it cannot change the terms. No bit depends on a key.
"""

import hashlib
import itertools
import math
import re
import uuid
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from ..core.keys import KEY_BITS
from ..core.topology import MOST_NODES

MOST_BITS = 4 * KEY_BITS

_UUID = re.compile("[0-9a-f]{32}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_ID_BITS, _START_BITS, _LENGTH_BITS, _HASH_BITS = 128, 72, 7, 35
_FIXED = {48: "0100", 64: "10"}
"""Version 4, which every client accepts, and the variant."""
_MOST_GUESSES = 1 << 16


@dataclass(frozen=True)
class Ticket:
    ids: tuple[bytes, ...]
    bits: int
    peers: Collection[int]

    def __str__(self) -> str:
        width = _START_BITS // len(self.ids)
        terms = f"{sum(1 << peer - 1 for peer in set(self.peers)):0{MOST_NODES}b}"
        terms += f"{self.bits // 8 - 1:0{_LENGTH_BITS}b}"
        digits = "".join(_binary(each)[:width] for each in self.ids) + terms + _hash(terms, self.ids)
        for place, fixed in _FIXED.items():
            digits = digits[:place] + fixed + digits[place:]
        return str(uuid.UUID(int=int(digits, 2)))


def keys_for(bits: int) -> int:
    """How many stored keys a key of this length uses up."""
    return -(-bits // KEY_BITS)


def parse_id(text: object) -> bytes | None:
    """A UUID, or a stored key's 32 hex digits."""
    is_uuid = isinstance(text, str) and _UUID.fullmatch(text.lower())
    return uuid.UUID(str(text)).bytes if is_uuid else None


def find(name: bytes, between: Callable[[bytes, bytes, int], list[bytes]]) -> Ticket | None:
    """The ticket of a UUID. `between` gives the stored ids in a range, up to a number.

    A stored key's own id stands for that key alone, and for all nodes.
    """
    if between(name, name, 1):
        return Ticket((name,), KEY_BITS, range(1, MOST_NODES + 1))
    digits = _binary(name)
    for place, fixed in reversed(_FIXED.items()):
        if not digits.startswith(fixed, place):
            return None
        digits = digits[:place] + digits[place + len(fixed) :]
    terms, check = digits[_START_BITS:-_HASH_BITS], digits[-_HASH_BITS:]
    bits = 8 * (int(terms[MOST_NODES:], 2) + 1)
    peers = [node for node, digit in enumerate(reversed(terms[:MOST_NODES]), 1) if digit == "1"]
    width = _START_BITS // keys_for(bits)
    choices = [
        between(_padded(digits[at : at + width], "0"), _padded(digits[at : at + width], "1"), _MOST_GUESSES)
        for at in range(0, _START_BITS, width)
    ]
    if math.prod(map(len, choices)) > _MOST_GUESSES:
        return None
    found = (ids for ids in itertools.product(*choices) if _hash(terms, ids) == check)
    return next((Ticket(ids, bits, peers) for ids in found), None)


def _hash(terms: str, ids: Sequence[bytes]) -> str:
    return _binary(hashlib.sha256(b"gsk ticket 1 " + terms.encode() + b"".join(ids)).digest())[:_HASH_BITS]


def _binary(data: bytes) -> str:
    return f"{int.from_bytes(data, 'big'):0{8 * len(data)}b}"


def _padded(start: str, digit: str) -> bytes:
    return int(start.ljust(_ID_BITS, digit), 2).to_bytes(_ID_BITS // 8, "big")
