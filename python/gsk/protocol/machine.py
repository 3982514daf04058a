"""A node's state machine: batches, messages and ticks in, events out. It has no clock and does no I/O.

Node 1 opens one numbered attempt after another, each on an epoch that no attempt has had. Whatever goes
wrong ends the attempt, and its samples are gone.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..core.batches import NODES, peers_of
from ..core.checks import one_of, whole
from ..core.errors import InputError
from ..core.keys import SOURCES, Key
from ..core.randomness import Randomness
from . import wire
from .agreement import Agreed, Agreement
from .dialogue import BadMessage, Script, Seat, Turn
from .epochs import EpochBuffer, Overheard
from .messages import Abort, Confirmation, Hello, Message, Open
from .outcome import Inspection, Outcome
from .roster import Roster
from .settings import Settings, checked
from .stages import DecodedSums, Quantised

LEADER = 1
MACHINE_STREAM = 1
"""With the node's number, the label of its seeded randomness."""
PATIENCE = 15
"""Ticks of silence after which a peer counts as gone, or an attempt as failed."""
_MOST_WAITING = 32
"""Messages held from each peer."""


@dataclass(frozen=True)
class Outgoing:
    """For both peers."""

    data: bytes


@dataclass(frozen=True)
class Notice:
    """One line for the log."""

    text: str


@dataclass(frozen=True)
class Peers:
    """Sent when it changes."""

    heard: int
    """How many of the two peers this node hears."""
    missing: str
    """The others' numbers."""
    refusal: str


Event = Outgoing | Notice | Peers | Key | Outcome | Inspection


@dataclass
class _Attempt:
    number: int
    meeting: bytes
    first_block: int
    seat: Seat | None = None
    script: Script[Agreed] | None = None
    turn: Turn | None = None
    turn_number: int = 0
    said: dict[int, tuple[Message, bytes]] = field(default_factory=dict)
    idle_ticks: int = 0


class Machine:
    """`shared` holds further settings that the three nodes must have in common, such as the frequency."""

    def __init__(
        self,
        node: int,
        settings: Settings,
        source: str,
        rng: Randomness,
        *,
        shared: Mapping[str, Any] | None = None,
        patience: int = PATIENCE,
        inspect: bool = False,
        overhears: bool = False,
    ) -> None:
        self.node = whole("node", node, 1, len(NODES))
        if one_of("source", source, SOURCES) == "radio" and (inspect or rng.is_seeded):
            raise InputError(
                "a node on a radio takes no seed and allows no inspection: either gives its key away"
            )
        self._settings, self._rng, self._patience = checked(settings), rng, whole("patience", patience, 1)
        described = settings.described() | {"source": source, **(shared or {})}
        self._roster = Roster(self.node, rng.octets(12), described, self._patience)
        self._epochs = EpochBuffer(self.node, settings, overhears)
        self._agreement = Agreement(settings, source, inspect)
        self._attempt: _Attempt | None = None
        self._last_number, self._last_abandoned = 0, False
        self._waiting: dict[int, dict[tuple[int, int], tuple[Message, bytes]]] = {
            peer: {} for peer in peers_of(self.node)
        }
        self._announced: tuple[tuple[bytes, ...], tuple[int, int]] | None = None
        self._leader = self._waiting_meeting = b""
        self._peers: Peers | None = None
        self._events: list[Event] = []
        self.is_resting = False
        """A resting node still says Hello, but makes no move."""

    @property
    def is_confirming(self) -> bool:
        """Whether this node has sent its Confirmation, so that a peer may have keys before it does."""
        return bool(self._attempt and self._attempt.turn and self._attempt.turn.kind is Confirmation)

    @property
    def first_unfinished(self) -> int:
        """The first block that this node may still need."""
        started = self._attempt and self._attempt.seat
        return self._attempt.first_block if self._attempt and started else self._epochs.first_unfinished

    def add(self, batch: Quantised | DecodedSums | Overheard) -> list[Event]:
        if self._epochs.add(batch):
            self._events.append(Notice(f"node {self.node} dropped an epoch that no attempt took up in time"))
        return self._advance()

    def tick(self) -> list[Event]:
        """Call this about once a second, where messages can be lost."""
        self._roster.tick()
        if self._attempt:
            self._attempt.idle_ticks += 1
            if self._attempt.idle_ticks > self._patience:
                self._abandon(self._attempt, self._awaited(self._attempt))
        self._announced = None
        return self._advance()

    def receive(self, data: bytes) -> list[Event]:
        opened = self.unwrap(data)
        return [opened] if isinstance(opened, Notice) else self.accept(opened, data)

    def unwrap(self, data: bytes) -> wire.Envelope | Notice:
        """The first half of `receive`: a peer's message, or why this is none."""
        try:
            envelope = wire.decode(data)
        except wire.WireError as error:
            return Notice(f"node {self.node} ignored a control message: {error}")
        if envelope.sender == self.node:
            return Notice(f"node {self.node} ignored a control message with its own number")
        return envelope

    def accept(self, envelope: wire.Envelope, data: bytes) -> list[Event]:
        message, sender = envelope.message, envelope.sender
        if isinstance(message, Hello):
            self._roster.admit(sender, message)
        elif envelope.meeting and envelope.meeting == self._roster.meeting:
            self._hold(envelope, data)
        return self._advance()

    def _hold(self, envelope: wire.Envelope, data: bytes) -> None:
        """Keep a message for its turn. An Open has turn 0, and an Abort is for any turn."""
        place = (envelope.attempt, -1 if isinstance(envelope.message, Abort) else envelope.turn)
        attempt, waiting = self._attempt, self._waiting[envelope.sender]
        if attempt and place[0] == attempt.number:
            current = place[1] == -1 or place[1] >= max(attempt.turn_number, 1)
        else:
            current = place[0] > self._last_number and self.node != LEADER
        if current and place not in waiting:
            waiting[place] = (envelope.message, data)
            if len(waiting) > _MOST_WAITING:
                del waiting[min(waiting)]

    def _advance(self) -> list[Event]:
        self._follow_roster()
        while not self.is_resting and self._step():
            pass
        events, self._events = self._events, []
        return events

    def _follow_roster(self) -> None:
        heard = self._roster.heard
        if self._attempt and self._attempt.meeting != self._roster.meeting:
            self._abandon(self._attempt, "a peer fell silent or started anew")
        if heard[0] and heard[0] != self._leader:
            self._leader, self._last_number = heard[0], 0
        if self._waiting_meeting != self._roster.meeting:
            self._waiting_meeting = self._roster.meeting
            for waiting in self._waiting.values():
                waiting.clear()
        self._epochs.give_up_before(self._roster.on_offer.start)
        offer = (self.first_unfinished, self._epochs.first_incomplete)
        if (heard, offer) != self._announced:
            self._announced = (heard, offer)
            hello = self._roster.hello(*offer)
            self._events.append(Outgoing(wire.encode(wire.Envelope(self.node, hello))))
        missing = [str(node) for node in NODES if not heard[node - 1]]
        peers = Peers(2 - len(missing), " and ".join(missing), self._roster.refusal)
        if peers != self._peers:
            self._peers = peers
            self._events.append(peers)

    def _step(self) -> bool:
        """Make one move if there is one to make."""
        attempt = self._attempt
        if attempt is None:
            return self._open() if self.node == LEADER else self._join()
        if cause := self._called_off(attempt):
            self._abandon(attempt, cause, tell=False)
            return True
        try:
            return self._play(attempt) if attempt.script else self._begin(attempt)
        except BadMessage as error:
            self._abandon(attempt, str(error))
            return True

    def _open(self) -> bool:
        # A listener gets an epoch's sums a whole lag after node 1 has its levels.
        first_block = self._epochs.first_complete(among=self._roster.on_offer)
        if first_block is None or not self._roster.all_hear_all:
            return False
        self._last_number += 1
        self._attempt = _Attempt(self._last_number, self._roster.meeting, first_block)
        self._send(self._attempt, Open(first_block, int(self._last_abandoned)))
        return True

    def _next_open(self) -> tuple[int, Open] | None:
        opens = [(n, each) for (n, turn), (each, _) in self._waiting.get(LEADER, {}).items() if turn == 0]
        fresh = [(n, each) for n, each in opens if isinstance(each, Open) and n > self._last_number]
        return max(fresh, key=lambda pair: pair[0], default=None)

    def _join(self) -> bool:
        if opened := self._next_open():
            self._last_number = opened[0]
            self._attempt = _Attempt(opened[0], self._roster.meeting, opened[1].first_block)
        return bool(opened)

    def _called_off(self, attempt: _Attempt) -> str:
        for peer, waiting in self._waiting.items():
            message, _ = waiting.get((attempt.number, -1), (None, b""))
            if isinstance(message, Abort):
                return f"node {peer} gave up: {message.cause}"
        # Node 1 may finish first and move on, while our last message from the other peer is under way.
        opened = self._next_open()
        if opened and (opened[1].after_abandoning or opened[0] > attempt.number + 1):
            return "node 1 has moved on"
        return ""

    def _begin(self, attempt: _Attempt) -> bool:
        if not self._epochs.is_complete(attempt.first_block):
            raise BadMessage(f"node {self.node} has no samples of this epoch")
        attempt.seat = Seat(self.node, self._settings, self._epochs.take(attempt.first_block), self._rng)
        attempt.seat.transcript.update(b"%d %d " % (attempt.number, attempt.first_block) + attempt.meeting)
        attempt.script = self._agreement.script(attempt.seat)
        self._take_turn(attempt, next(attempt.script))
        return True

    def _play(self, attempt: _Attempt) -> bool:
        turn = attempt.turn
        assert turn and attempt.script and attempt.seat
        for peer, waiting in self._waiting.items():
            held = waiting.pop((attempt.number, attempt.turn_number), None)
            if held and peer in turn.senders and isinstance(held[0], turn.kind):
                attempt.said.setdefault(peer, held)
        if len(attempt.said) < len(turn.senders):
            return False
        for sender in turn.senders:
            attempt.seat.transcript.update(attempt.said[sender][1])
        try:
            following = attempt.script.send({sender: attempt.said[sender][0] for sender in turn.senders})
        except StopIteration as end:
            self._close(abandoned=False)
            self._events += [*end.value.inspections, *end.value.keys, end.value.outcome]
        else:
            self._take_turn(attempt, following)
        return True

    def _take_turn(self, attempt: _Attempt, turn: Turn) -> None:
        attempt.turn, attempt.said, attempt.idle_ticks = turn, {}, 0
        attempt.turn_number += 1
        if turn.own:
            attempt.said[self.node] = (turn.own, self._send(attempt, turn.own))

    def _send(self, attempt: _Attempt, message: Message) -> bytes:
        data = wire.encode(
            wire.Envelope(self.node, message, attempt.meeting, attempt.number, attempt.turn_number)
        )
        self._events.append(Outgoing(data))
        return data

    def _awaited(self, attempt: _Attempt) -> str:
        senders = attempt.turn.senders if attempt.turn else (LEADER,)
        silent = " and ".join(str(sender) for sender in senders if sender not in attempt.said)
        return f"no answer came from node {silent}"

    def _abandon(self, attempt: _Attempt, cause: str, tell: bool = True) -> None:
        if tell:
            self._send(attempt, Abort(cause))
        self._close(abandoned=True)
        epoch = attempt.seat.epoch if attempt.seat else None
        blocks, last = (epoch.blocks, epoch.own.last) if epoch else (0, False)
        reason = f"the epoch was abandoned: {cause}."
        self._events.append(Outcome(attempt.first_block, blocks, reason=reason, abandoned=True, last=last))

    def _close(self, abandoned: bool) -> None:
        self._attempt, self._last_abandoned = None, abandoned
        for waiting in self._waiting.values():
            for place in [each for each in waiting if each[0] <= self._last_number]:
                del waiting[place]
