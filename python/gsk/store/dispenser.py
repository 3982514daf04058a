"""The rule by which keys are handed out, which the command line, the server and `KeyStore.take` share.

A node hands out as fresh only the keys whose ids fall to it, and any key once by its id.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..core.errors import GskError, InputError
from ..core.keys import KEY_BITS, Key
from . import records, tickets
from .contents import Contents
from .journal import StaleIndexError
from .tickets import Ticket


class NoKeyError(GskError):
    """The store is sound, but has no such key to hand out. Exit status 3."""


class PendingError(NoKeyError):
    """The key is here, and may be settled soon."""


class UnknownKeyError(InputError):
    """The store has no key of that id."""


class NotNamedError(InputError):
    """The key was not handed out for this node, or not by the node that the caller thinks."""


@dataclass(frozen=True)
class Delivery:
    """A key of any length, cut from one stored key or several."""

    ticket: Ticket
    parts: Sequence[Key] = field(repr=False)

    @property
    def material(self) -> bytes:
        return b"".join(part.material for part in self.parts)[: self.ticket.bits // 8]

    @property
    def source(self) -> str:
        """It is no more secret than its weakest part."""
        return next((part.source for part in self.parts if part.source != "radio"), "radio")


class Dispenser:
    """Serves requests, each whole or not at all. No key may leave until `close` has returned."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._custody = contents, contents.custody
        self._given: dict[bytes, None] = {}
        self._last_fresh = -1

    @property
    def fresh_count(self) -> int:
        return self._contents.fresh_count - sum(
            self._custody.owner(key_id) == self._custody.node for key_id in self._given
        )

    def fresh(self, number: int = 1, bits: int = KEY_BITS, peers: Sequence[int] = ()) -> list[Delivery]:
        """The oldest of this node's keys. Only the `peers` can fetch them by their tickets."""
        each = tickets.keys_for(bits)
        if number * each > self.fresh_count:
            raise NoKeyError(self._shortage(number * each))
        rows: list[tuple[int, bytes]] = []
        position = self._last_fresh
        while missing := number * each - len(rows):
            if not (page := self._contents.fresh_after(position, missing)):
                raise StaleIndexError
            position = page[-1][0]
            rows += [row for row in page if row[1] not in self._given]
        ids = tuple(key_id for _, key_id in rows)
        given = self._give([Ticket(ids[at : at + each], bits, peers) for at in range(0, len(ids), each)])
        self._last_fresh = position
        return given

    def named(self, names: Sequence[bytes], owner: int | None = None) -> list[Delivery]:
        """The keys with these ids or UUIDs, which must all have come from the node `owner`, if given."""
        return self._give([self._ticket(name, owner) for name in names])

    def close(self) -> None:
        self._contents.taken.append([records.taken_line(key_id.hex()) for key_id in self._given])

    def _ticket(self, name: bytes, owner: int | None) -> Ticket:
        contents, custody = self._contents, self._custody
        if not (ticket := tickets.find(name, contents.settled_between)):
            if name.hex() in contents.taken:
                raise self._already_taken(name)
            pending = [bytes.fromhex(key_id) for key_id in contents.pending_ids()]

            def held_between(low: bytes, high: bytes, limit: int) -> list[bytes]:
                return contents.settled_between(low, high, limit) + [x for x in pending if low <= x <= high]

            if tickets.find(name, held_between):
                raise PendingError(f"key {name.hex()} is pending: not all nodes are known to hold it yet")
            raise UnknownKeyError(f"{contents.folder} holds no key with the id {name.hex()}")
        if owner is not None and custody.owner(ticket.ids[0]) != owner:
            raise NotNamedError(f"key {name.hex()} did not come from node {owner}")
        if custody.nodes > 1 and custody.node not in ticket.peers:
            raise NotNamedError(f"key {name.hex()} was not handed out for node {custody.node}")
        return ticket

    def _give(self, chosen: list[Ticket]) -> list[Delivery]:
        keys: dict[bytes, Key] = {}
        for key_id in (key_id for ticket in chosen for key_id in ticket.ids):
            is_used = key_id in keys or key_id in self._given or key_id.hex() in self._contents.taken
            if is_used or not (key := self._contents.settled.key(key_id.hex())):
                raise self._already_taken(key_id)
            keys[key_id] = key
        self._given.update(dict.fromkeys(keys))
        return [Delivery(ticket, [keys[key_id] for key_id in ticket.ids]) for ticket in chosen]

    def _already_taken(self, key_id: bytes) -> NoKeyError:
        return NoKeyError(f"key {key_id.hex()} was already taken from {self._contents.folder}")

    def _shortage(self, wanted: int) -> str:
        contents, custody = self._contents, self._custody
        if self.fresh_count:
            return f"{wanted} stored keys are needed, and {contents.folder} has {self.fresh_count} fresh ones"
        reason = "every key was taken" if len(contents.settled) else "it holds no settled key yet"
        if custody.nodes > 1 and len(contents.settled):
            reason += f", or is for another node than node {custody.node} to hand out first"
        if waiting := len(contents.pending_ids()):
            reason += f" ({waiting} pending, until all nodes are known to hold them)"
        return f"no key is left in {contents.folder}: {reason}"
