"""A node's session: batches, messages and ticks in, events out. It has no clock and does no I/O.

Node 1 opens one numbered attempt after another, each on an epoch that no attempt has had. Whatever goes
wrong ends the attempt, and its samples are gone. A key leaves only once all nodes are known to hold it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..core.errors import InputError, one_of, whole
from ..core.keys import SOURCES
from ..core.randomness import Randomness
from ..core.settings import Settings, checked
from ..core.topology import Topology
from . import waits, wire
from .commit import Commit, MemoryVault, Vault
from .dialogue import BadMessage, Script, Seat, Turn
from .epochs import EpochBuffer, Overheard
from .events import Event, Notice, Outcome, Outgoing, Peers
from .membership import Membership
from .messages import Abort, Confirmation, Hello, Holdings, Message, Open
from .stages import DecodedSums, Quantised
from .states import TRANSITIONS, State, Trigger
from .steps.epoch import Agreed, run_epoch
from .steps.verdict import Memory

SESSION_STREAM = 1
"""With the node's number, the label of its seeded randomness."""
PATIENCE = 15
"""Ticks of silence after which a peer counts as gone, or an attempt as failed."""
_MOST_WAITING = 32
"""Messages held from each peer."""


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


class Session:
    """`shared` holds further settings that the nodes must have in common, such as the frequency.

    With `enough` above 0 it rests once it has made that many keys, so that nodes with the same number end
    on the same epoch.
    """

    def __init__(
        self,
        node: int,
        settings: Settings,
        source: str,
        rng: Randomness,
        *,
        vault: Vault | None = None,
        enough: int = 0,
        shared: Mapping[str, Any] | None = None,
        patience: int = PATIENCE,
        inspect: bool = False,
        overhears: bool = False,
    ) -> None:
        self._topology = checked(settings).topology
        self.node, self.state = self._topology.node(node), State.WAITING
        if one_of("source", source, SOURCES) == "radio" and (inspect or rng.is_seeded):
            raise InputError(
                "a node on a radio takes no seed and allows no inspection: either gives its key away"
            )
        self._settings, self._rng, self._patience = settings, rng, whole("patience", patience, 1)
        described = settings.described() | {"source": source, **(shared or {})}
        self._membership = Membership(self._topology, self.node, rng.octets(12), described, self._patience)
        self._epochs = EpochBuffer(self.node, settings, overhears)
        self._script = partial(
            run_epoch, memory=Memory(settings, source, (shared or {}).get("frequency", 0)), inspect=inspect
        )
        self._commit, self._enough = Commit(vault or MemoryVault(), self._topology.peer_count), enough
        self._attempt: _Attempt | None = None
        self._last_number, self._last_abandoned = 0, False
        self._waiting: dict[int, dict[tuple[int, int], tuple[Message, bytes]]] = {
            peer: {} for peer in self._topology.peers(self.node)
        }
        self._announced: tuple[tuple[bytes, ...], tuple[int, int]] | None = None
        self._leader = self._waiting_meeting = b""
        self._peers: Peers | None = None
        self._events: list[Event] = []

    @property
    def is_finished(self) -> bool:
        return 0 < self._enough <= self._commit.released

    @property
    def first_unfinished(self) -> int:
        """The first block that this node may still need."""
        started = self._attempt and self._attempt.seat
        return self._attempt.first_block if self._attempt and started else self._epochs.first_unfinished

    @property
    def awaited(self) -> waits.Waits:
        gaps = (
            waits.for_peers(node, silent)
            for node in (self.node, *self._waiting)
            if (silent := self._membership.unheard_by(node))
        )
        epoch = ""
        if self._attempt and (silent := self._unanswered(self._attempt)):
            epoch = waits.for_answers(self.node, silent)
        elif self._epochs.has_levels and self._epochs.unheard_senders:
            epoch = waits.for_sums(self.node, self._epochs.unheard_senders)
        elif not self._epochs.has_levels and self._membership.is_any_ahead:
            epoch = waits.for_levels(self.node)
        return waits.Waits(next(gaps, self._membership.refusal), epoch)

    def add(self, batch: Quantised | DecodedSums | Overheard) -> list[Event]:
        if self._epochs.add(batch):
            self._events.append(Notice(f"node {self.node} dropped an epoch that no attempt took up in time"))
        return self._advance()

    def tick(self) -> list[Event]:
        """Call this about once a second, where messages can be lost."""
        self._membership.tick()
        if self._attempt:
            self._attempt.idle_ticks += 1
            if self._attempt.idle_ticks > self._patience:
                silent = " and ".join(map(str, self._unanswered(self._attempt)))
                self._abandon(self._attempt, f"no answer came from node {silent}")
        self._announced = None
        return self._advance(ask=True)

    def receive(self, data: bytes) -> list[Event]:
        try:
            envelope = wire.decode(data)
        except wire.WireError as error:
            return [Notice(f"node {self.node} ignored a control message: {error}")]
        message, sender = envelope.message, envelope.sender
        if sender not in self._waiting:
            whose = "its own number" if sender == self.node else "the number of no peer"
            return [Notice(f"node {self.node} ignored a control message with {whose}")]
        if isinstance(message, Hello):
            self._membership.admit(sender, message)
        elif isinstance(message, Holdings):
            self._commit.hear(sender, message)
        elif envelope.meeting and envelope.meeting == self._membership.meeting:
            self._hold(envelope, data)
        return self._advance()

    def _hold(self, envelope: wire.Envelope, data: bytes) -> None:
        """Keep a message for its turn. An Open has turn 0, and an Abort is for any turn."""
        place = (envelope.attempt, -1 if isinstance(envelope.message, Abort) else envelope.turn)
        attempt, waiting = self._attempt, self._waiting[envelope.sender]
        if attempt and place[0] == attempt.number:
            current = place[1] == -1 or place[1] >= max(attempt.turn_number, 1)
        else:
            current = place[0] > self._last_number and self.node != Topology.leader
        if current and place not in waiting:
            waiting[place] = (envelope.message, data)
            if len(waiting) > _MOST_WAITING:
                del waiting[min(waiting)]

    def _advance(self, ask: bool = False) -> list[Event]:
        self._follow_membership()
        made = self._commit.made
        while self._step():
            pass
        question = self._commit.question() if ask or self._commit.made > made else None
        settled = self._commit.resolve(self.state is State.CONFIRMING)
        for holdings in filter(None, (question, settled.answer)):
            self._events.append(Outgoing(wire.encode(wire.Envelope(self.node, holdings))))
        if count := settled.discarded:
            self._events.append(
                Notice(f"node {self.node} deleted {count} pending keys that a peer never got")
            )
        events, self._events = self._events, []
        return [*events, *settled.keys]

    def _fire(self, trigger: Trigger) -> bool:
        self.state = TRANSITIONS[self.state][trigger]
        return True

    def _follow_membership(self) -> None:
        heard = self._membership.heard
        if self._attempt and self._attempt.meeting != self._membership.meeting:
            self._abandon(self._attempt, "a peer fell silent or started anew")
        if heard[0] and heard[0] != self._leader:
            self._leader, self._last_number = heard[0], 0
        if self._waiting_meeting != self._membership.meeting:
            self._waiting_meeting = self._membership.meeting
            for waiting in self._waiting.values():
                waiting.clear()
        self._epochs.give_up_before(self._membership.on_offer.start)
        offer = (self.first_unfinished, self._epochs.first_incomplete)
        if (heard, offer) != self._announced:
            self._announced = (heard, offer)
            hello = self._membership.hello(*offer)
            self._events.append(Outgoing(wire.encode(wire.Envelope(self.node, hello))))
        missing = [str(node) for node in self._topology.nodes if not heard[node - 1]]
        peers = Peers(len(self._waiting) - len(missing), " and ".join(missing), self._membership.refusal)
        if peers != self._peers:
            self._peers = peers
            self._events.append(peers)

    def _step(self) -> bool:
        """Make one move if there is one to make."""
        met, has_enough = bool(self._membership.meeting), 0 < self._enough <= self._commit.made
        if self.state is State.WAITING:
            return met and self._fire(Trigger.MET)
        if self.state is State.RESTING:
            return not has_enough and self._fire(Trigger.TOO_FEW)
        if self.state is State.IDLE:
            if has_enough or not met:
                return self._fire(Trigger.ENOUGH if has_enough else Trigger.PARTED)
            return self._open() if self.node == Topology.leader else self._join()
        attempt = self._attempt
        assert attempt
        if cause := self._called_off(attempt):
            self._abandon(attempt, cause, tell=False)
            return True
        try:
            return self._begin(attempt) if self.state is State.OPENED else self._play(attempt)
        except BadMessage as error:
            self._abandon(attempt, str(error))
            return True

    def _open(self) -> bool:
        # A peer gets an epoch's sums a whole lag after node 1 has its levels.
        first_block = self._epochs.first_complete(among=self._membership.on_offer)
        if first_block is None or not self._membership.all_hear_all:
            return False
        self._last_number += 1
        self._attempt = _Attempt(self._last_number, self._membership.meeting, first_block)
        self._send(self._attempt, Open(first_block, int(self._last_abandoned)))
        return self._fire(Trigger.OPEN)

    def _next_open(self) -> tuple[int, Open] | None:
        opens = [
            (n, each) for (n, turn), (each, _) in self._waiting.get(Topology.leader, {}).items() if turn == 0
        ]
        fresh = [(n, each) for n, each in opens if isinstance(each, Open) and n > self._last_number]
        return max(fresh, key=lambda pair: pair[0], default=None)

    def _join(self) -> bool:
        if opened := self._next_open():
            self._last_number = opened[0]
            self._attempt = _Attempt(opened[0], self._membership.meeting, opened[1].first_block)
        return bool(opened) and self._fire(Trigger.OPEN)

    def _called_off(self, attempt: _Attempt) -> str:
        for peer, waiting in self._waiting.items():
            message, _ = waiting.get((attempt.number, -1), (None, b""))
            if isinstance(message, Abort):
                return f"node {peer} gave up: {message.cause}"
        # Node 1 may finish first and move on, while our last message from another peer is under way.
        opened = self._next_open()
        if opened and (opened[1].after_abandoning or opened[0] > attempt.number + 1):
            return "node 1 has moved on"
        return ""

    def _begin(self, attempt: _Attempt) -> bool:
        if not self._epochs.is_complete(attempt.first_block):
            raise BadMessage(f"node {self.node} has no samples of this epoch")
        attempt.seat = Seat(self.node, self._settings, self._epochs.take(attempt.first_block), self._rng)
        attempt.seat.transcript.update(b"%d %d " % (attempt.number, attempt.first_block) + attempt.meeting)
        attempt.script = self._script(attempt.seat)
        self._fire(Trigger.BEGIN)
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
            self._close(Trigger.AGREED if self.state is State.CONFIRMING else Trigger.NO_KEY)
            if end.value.keys:
                self._commit.keep(end.value.keys)
            self._events += [*end.value.inspections, end.value.outcome]
        else:
            self._take_turn(attempt, following)
        return True

    def _take_turn(self, attempt: _Attempt, turn: Turn) -> None:
        attempt.turn, attempt.said, attempt.idle_ticks = turn, {}, 0
        attempt.turn_number += 1
        if turn.own:
            attempt.said[self.node] = (turn.own, self._send(attempt, turn.own))
        if turn.kind is Confirmation:
            self._fire(Trigger.CONFIRM)

    def _send(self, attempt: _Attempt, message: Message) -> bytes:
        data = wire.encode(
            wire.Envelope(self.node, message, attempt.meeting, attempt.number, attempt.turn_number)
        )
        self._events.append(Outgoing(data))
        return data

    def _unanswered(self, attempt: _Attempt) -> list[int]:
        senders = attempt.turn.senders if attempt.turn else (Topology.leader,)
        return [sender for sender in senders if sender not in attempt.said]

    def _abandon(self, attempt: _Attempt, cause: str, tell: bool = True) -> None:
        if tell:
            self._send(attempt, Abort(cause))
        self._close(Trigger.ABANDON)
        epoch = attempt.seat.epoch if attempt.seat else None
        blocks, last = (epoch.blocks, epoch.own.last) if epoch else (0, False)
        reason = f"the epoch was abandoned: {cause}."
        self._events.append(Outcome(attempt.first_block, blocks, reason=reason, abandoned=True, last=last))

    def _close(self, trigger: Trigger) -> None:
        self._fire(trigger)
        self._attempt, self._last_abandoned = None, trigger is Trigger.ABANDON
        for waiting in self._waiting.values():
            for place in [each for each in waiting if each[0] <= self._last_number]:
                del waiting[place]
