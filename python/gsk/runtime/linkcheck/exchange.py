"""One node's part in a link check: batches, messages and ticks in, bytes out. It has no clock or I/O.

Disclosed estimates must never enter a key, and two things see to that. A node discloses nothing until all
peers have said that they are in a link check too. And its pilots are marked, so that a node that makes keys
does not measure them, nor it theirs.
"""

import itertools
import secrets
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.batches import Estimates, cut, span, stretches_of
from ...core.radio_specs.base import Gains
from ...core.topology import USUAL, Topology
from ...phy.frame import Frame
from ...phy.rx.collector import Status
from ...protocol import wire
from ...protocol.membership import Membership
from ...protocol.messages import Hello, Message, Readings, Receipt
from ...protocol.session import PATIENCE
from .measures import Disclosure, pack, unpack

_TASK = {"task": "a link check"}
_MOST_HELD = 1 << 15
_REPEAT_TICKS = 3
_REFUSAL_TICKS = 2
"""Long enough for the peer to learn of it too."""
_LINGER_TICKS = 10


def check_frame_for(frame: Frame) -> Frame:
    """Pilots alone, at the pace of `frame`. Only a link check has a lag without phase 4: that is its mark."""
    if frame.spec.is_ideal:
        return replace(frame, facilitators=(), lag=1)
    period = frame.block_seconds
    marked = (replace(frame, facilitators=(), lag=lag, period=min(period, 1)) for lag in itertools.count(1))
    return next(each for each in marked if each.schedule.digest != frame.schedule.digest)


class Exchange:
    """It ends by itself: after `wait` ticks without all peers, or `span` ticks without enough blocks."""

    def __init__(
        self,
        node: int,
        shared: Mapping[str, Any],
        tones: int,
        blocks: int,
        wait: int,
        span: int,
        topology: Topology = USUAL,
    ) -> None:
        self.node, self._tones, self._blocks, self._wait, self._span = node, tones, blocks, wait, span
        self.topology = topology
        self._membership = Membership(topology, node, secrets.token_bytes(12), _TASK | dict(shared), PATIENCE)
        self._making_keys: dict[int, bool] = {}
        self._ticks = self._refused_ticks = 0
        self._announced: object = None
        self.status: Status | None = None
        self.gains: Gains | None = None
        self.is_over = False
        self._begin(b"")

    @property
    def is_complete(self) -> bool:
        return len(self.disclosures) == len(self.topology.nodes)

    @property
    def absent(self) -> list[int]:
        return [node for node, heard in enumerate(self._membership.heard, 1) if not heard]

    @property
    def refusal(self) -> str:
        refusal = self._membership.refusal
        if refusal and (busy := [str(peer) for peer, making in sorted(self._making_keys.items()) if making]):
            return (
                f"node {self.node} refuses node {' and '.join(busy)}, where gsk node is making keys. "
                "A link check discloses estimates: stop gsk node, and run gsk linkcheck on all nodes."
            )
        return refusal

    @property
    def held(self) -> range:
        return (
            range(self._batches[0].first_block, span(self._batches[-1]).stop) if self._batches else range(0)
        )

    def add(self, batch: Estimates) -> list[bytes]:
        if self._meeting and not self._own and len(self.held) < _MOST_HELD:
            if batch.first_block != self.held.stop:
                self._batches.clear()
            self._batches.append(batch)
        return self._advance()

    def tick(self) -> list[bytes]:
        self._membership.tick()
        self._ticks += 1
        self._refused_ticks = self._refused_ticks + 1 if self._membership.refusal else 0
        self._announced = None
        unanswered = (
            self._own and len(self._receipts) < self.topology.peer_count and not self._ticks % _REPEAT_TICKS
        )
        return [self._own] * bool(unanswered) + self._advance()

    def receive(self, data: bytes) -> list[bytes]:
        """Raises `WireError` for what is no message."""
        envelope = wire.decode(data)
        sender, message = envelope.sender, envelope.message
        if sender not in self.topology.peers(self.node):
            return []
        if isinstance(message, Hello):
            self._membership.admit(sender, message)
            self._making_keys[sender] = not any(each.startswith("task=") for each in message.settings)
        elif self._meeting and envelope.meeting == self._meeting:
            if isinstance(message, Readings):
                self.disclosures[sender] = unpack(message, self.topology.peer_count, self._tones)
            elif isinstance(message, Receipt):
                self._receipts.add(sender)
        return self._advance()

    def _begin(self, meeting: bytes) -> None:
        self._meeting, self._since = meeting, self._ticks
        self._batches: list[Estimates] = []
        self._own = b""
        self._receipts: set[int] = set()
        self.disclosures: dict[int, Disclosure] = {}

    def _advance(self) -> list[bytes]:
        if self.is_over:
            return []
        if self._membership.meeting != self._meeting and not self.is_complete:
            self._begin(self._membership.meeting)
        said = []
        if self._meeting and not self._own and self._is_due():
            readings = pack(self._window(), self.status, self.gains)
            self.disclosures[self.node], self._own = (
                unpack(readings, self.topology.peer_count, self._tones),
                self._wrap(readings),
            )
            self._since = self._ticks
            said.append(self._own)
        if (news := (self._membership.heard, self.held, self.is_complete)) != self._announced:
            self._announced = news
            said.insert(0, self._wrap(self._membership.hello(self.held.start, self.held.stop)))
            said += [self._wrap(Receipt())] * self.is_complete
        self.is_over = self._has_ended()
        return said

    def _is_due(self) -> bool:
        """The first node to see enough blocks at all nodes sets the others off."""
        held, offer = self.held, self._membership.on_offer
        enough = min(held.stop, offer.stop) - max(held.start, offer.start) >= self._blocks
        return enough or bool(self.disclosures) or self._ticks - self._since >= self._span

    def _window(self) -> Estimates:
        blocks = range(max(self.held.start, self._membership.on_offer.start), self.held.stop) or self.held
        if not blocks:
            peers = self.topology.peer_count
            return Estimates(0, np.empty((0, peers, self._tones), np.complex128), np.empty((0, peers)))
        return cut(stretches_of(self._batches)[0], blocks[: self._blocks])

    def _has_ended(self) -> bool:
        if self.is_complete:
            return (
                self._receipts == set(self.topology.peers(self.node))
                or self._ticks - self._since > _LINGER_TICKS
            )
        if self._membership.refusal:
            return self._refused_ticks > _REFUSAL_TICKS
        return self._ticks > self._wait + (self._span + PATIENCE if self._meeting else 0)

    def _wrap(self, message: Message) -> bytes:
        return wire.encode(wire.Envelope(self.node, message, self._meeting))
