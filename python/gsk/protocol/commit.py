"""Settling which keys all nodes hold. Only those are released.

Whatever a node says here stays true, so messages may be lost, repeated, late or from before a restart.

- A node says that it holds a key only once the key is stored.
- A key exists only once all nodes have sent their Confirmation. So a node that is asked about a key and
  is not waiting for Confirmations has either stored the key or left its attempt for good, and only such
  a node says that it lacks one.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Protocol

from ..core.keys import Key
from .messages import Holdings

_ID_BYTES = 16
_MOST_IDS = 1 << 14
"""In one field of one message. No epoch gives as many keys."""


class Vault(Protocol):
    """The part of `KeyStore` that settling needs."""

    def add_pending(self, keys: Sequence[Key]) -> None: ...
    def pending(self) -> list[str]: ...
    def held(self, ids: Iterable[str]) -> set[str]: ...
    def settle(self, ids: Iterable[str]) -> list[Key]: ...
    def discard(self, ids: Iterable[str]) -> None: ...


class MemoryVault:
    """For a node without a store. Of settled keys it keeps the latest ids, for peers that ask late."""

    def __init__(self) -> None:
        self._pending: dict[str, Key] = {}
        self._settled: deque[str] = deque(maxlen=2 * _MOST_IDS)

    def add_pending(self, keys: Sequence[Key]) -> None:
        self._pending.update((key.key_id, key) for key in keys)

    def pending(self) -> list[str]:
        return list(self._pending)

    def held(self, ids: Iterable[str]) -> set[str]:
        return set(ids).intersection([*self._pending, *self._settled])

    def settle(self, ids: Iterable[str]) -> list[Key]:
        keys = [self._pending.pop(key_id) for key_id in ids if key_id in self._pending]
        self._settled.extend(key.key_id for key in keys)
        return keys

    def discard(self, ids: Iterable[str]) -> None:
        for key_id in ids:
            self._pending.pop(key_id, None)


@dataclass
class _Pending:
    key: Key | None = None
    """None for a key from before this node's start."""
    holders: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class Settled:
    keys: list[Key]
    discarded: int
    answer: Holdings | None


class Commit:
    def __init__(self, vault: Vault, peers: int) -> None:
        self._vault, self._peers = vault, peers
        self._pending = {key_id: _Pending() for key_id in vault.pending()}
        self._asked: dict[int, list[str]] = {}
        """Each peer's latest question that is still open. A peer repeats what it still needs."""
        self._all_hold: set[str] = set()
        self._one_lacks: set[str] = set()
        self.made = 0
        """Keys since the start that are pending or settled."""
        self.released = 0
        """Those of them that are settled."""

    def keep(self, keys: Sequence[Key]) -> None:
        self._vault.add_pending(keys)
        self._pending.update((key.key_id, _Pending(key)) for key in keys)
        self.made += len(keys)

    def question(self) -> Holdings | None:
        """To send after `keep`, and again now and then."""
        return Holdings(_joined(self._pending), b"", b"") if self._pending else None

    def hear(self, sender: int, holdings: Holdings) -> None:
        if holdings.pending:
            self._asked[sender] = _split(holdings.pending)
        self._all_hold.update(self._pending.keys() & _split(holdings.settled))
        self._one_lacks.update(self._pending.keys() & _split(holdings.lacking))

    def resolve(self, confirming: bool) -> Settled:
        """While the node is `confirming` it may be about to get a key, so questions on unknown keys wait."""
        unknown = self._note_holders()
        answer = None
        if unknown and not confirming:
            self._asked.clear()
            held = self._vault.held(unknown)
            answer = Holdings(b"", _joined(sorted(held)), _joined(sorted(unknown - held)))
        discarded = self._remove(self._one_lacks - self._all_hold)
        if discarded:
            self._vault.discard(discarded)
            self.made -= sum(each.key is not None for each in discarded.values())
        settled = self._remove(self._all_hold)
        self._all_hold, self._one_lacks = set(), set()
        stored = {key.key_id: key for key in self._vault.settle(settled)} if settled else {}
        self.released += sum(each.key is not None for each in settled.values())
        # A seeded run can make keys that the store has settled before.
        keys = [key for key_id, each in settled.items() if (key := each.key or stored.get(key_id))]
        return Settled(keys, len(discarded), answer)

    def _note_holders(self) -> set[str]:
        """Returns the ids asked about that are not pending here."""
        for sender, ids in self._asked.items():
            for key_id in self._pending.keys() & ids:
                holders = self._pending[key_id].holders
                holders.add(sender)
                if len(holders) == self._peers:
                    self._all_hold.add(key_id)
            self._asked[sender] = [key_id for key_id in ids if key_id not in self._pending]
        return {key_id for ids in self._asked.values() for key_id in ids}

    def _remove(self, ids: set[str]) -> dict[str, _Pending]:
        """Oldest first."""
        return {key_id: self._pending.pop(key_id) for key_id in list(self._pending) if key_id in ids}


def _joined(ids: Iterable[str]) -> bytes:
    return bytes.fromhex("".join(islice(ids, _MOST_IDS)))


def _split(data: bytes) -> list[str]:
    count = min(len(data) // _ID_BYTES, _MOST_IDS)
    return [data[index * _ID_BYTES : (index + 1) * _ID_BYTES].hex() for index in range(count)]
