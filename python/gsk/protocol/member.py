"""A node's state machine with its keys held back until they are settled."""

from ..core.keys import Key
from . import wire
from .machine import Event, Machine, Notice, Outgoing
from .messages import Holdings
from .settlement import Settlement, Vault
from .stages import DecodedSums, Quantised


class Member:
    """Takes what a `Machine` takes and gives the same events, but a `Key` only once all three hold it.

    With `enough` above 0 it rests once it has made that many keys, so that three nodes
    with the same number end on the same epoch.
    """

    def __init__(self, machine: Machine, vault: Vault, enough: int = 0) -> None:
        self.machine, self._enough = machine, enough
        self._settlement = Settlement(vault)

    @property
    def is_finished(self) -> bool:
        return 0 < self._enough <= self._settlement.released

    def add(self, batch: Quantised | DecodedSums) -> list[Event]:
        return self._settled(self.machine.add(batch))

    def tick(self) -> list[Event]:
        return self._settled(self.machine.tick(), ask=True)

    def receive(self, data: bytes) -> list[Event]:
        envelope = self.machine.unwrap(data)
        if isinstance(envelope, Notice):
            return [envelope]
        if isinstance(envelope.message, Holdings):
            self._settlement.hear(envelope.sender, envelope.message)
            return self._settled([])
        return self._settled(self.machine.accept(envelope, data))

    def _settled(self, events: list[Event], ask: bool = False) -> list[Event]:
        node, settlement = self.machine.node, self._settlement
        if made := [event for event in events if isinstance(event, Key)]:
            settlement.keep(made)
        question = settlement.question() if made or ask else None
        result = settlement.resolve(self.machine.is_confirming)
        self.machine.is_resting = 0 < self._enough <= settlement.made
        events = [event for event in events if not isinstance(event, Key)]
        events += [
            Outgoing(wire.encode(wire.Envelope(node, said))) for said in (question, result.answer) if said
        ]
        if result.discarded:
            events.append(
                Notice(f"node {node} deleted {result.discarded} pending keys that a peer never got")
            )
        return [*events, *result.keys]
