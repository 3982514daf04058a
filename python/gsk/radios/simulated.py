"""The simulated air as a process of its own, and a node's connection to it.

The air learns the frame from the nodes, runs while all are there, and holds itself to a pace.
"""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, dataclass

import zmq

from ..core.errors import InputError
from ..net import air_wire
from ..net.addresses import Address
from ..net.transport import Door, Line, Network, Worker
from ..phy.frame import Frame
from ..phy.models.air import Air
from ..phy.models.fading import Channel
from ..phy.parts import make_air
from ..phy.signals import Chunk
from ..protocol.wire import WireError
from ..store.credentials import AIR, Credential, party

_SILENT_SECONDS = 5
_MOST_UNREAD = 8
_GONE_SECONDS = 5
_STUCK_SECONDS = 15
_IDLE_SECONDS = 0.1
_HEAD_START = 4096
"""Blocks of lost time that may be made up for, so that keys come soon after a start."""
_log = logging.getLogger("gsk")


@dataclass
class _Guest:
    route: bytes
    frame: Frame
    heard: float
    seated: bool = False


class AirServer:
    """Making it opens the port. A pace of 0 blocks a second is as fast as the nodes go."""

    def __init__(
        self, address: Address, credential: Credential, channel: Channel, blocks_per_second: float
    ) -> None:
        self._channel, self._pace = channel, blocks_per_second
        self._network = Network(credential)
        self._nodes = credential.topology.nodes
        self._numbers = {party(node): node for node in self._nodes}
        self._door = Door(self._network, zmq.ROUTER, address.to_listen_on, self._numbers, air_wire.MAX_BYTES)
        self._guests: dict[int, _Guest] = {}
        self._air: Air | None = None
        self._obstacle = "?"
        self._due, self._moved = -math.inf, time.monotonic()

    def serve(self, stopping: threading.Event) -> None:
        try:
            while not stopping.is_set():
                pause = self._advance()
                self._network.wait(min(max(pause, 0), _IDLE_SECONDS), self._door.socket)
                if received := self._door.receive():
                    self._take(*received)
        finally:
            self._network.close()

    def _take(self, name: str, frames: list[bytes]) -> None:
        node, route = self._numbers[name], frames[0]
        try:
            content = air_wire.from_node(frames[-1])
        except WireError as error:
            self._network.complain(f"the air ignored a message from node {node}: {error}")
            return
        guest = self._guests.get(node)
        if isinstance(content, Frame):
            if guest is None or (guest.route, guest.frame) != (route, content):
                guest = self._guests[node] = _Guest(route, content, 0)
            guest.heard = time.monotonic()
            self._advance()
            self._door.answer(route, air_wire.encode(self._obstacle))
        elif self._air and guest and guest.route == route:
            guest.heard = time.monotonic()
            for burst in content:
                self._air.submit(node, burst)

    def _advance(self) -> float:
        """Take a step if one is due, and return the seconds until there may be more to do."""
        now = time.monotonic()
        self._guests = {
            node: guest for node, guest in self._guests.items() if now - guest.heard < _GONE_SECONDS
        }
        obstacle = self._seat_all()
        if obstacle != self._obstacle:
            self._obstacle = obstacle
            _log.info("%s", obstacle or "all nodes are on the air")
        if obstacle or self._air is None:
            self._moved = now
            return _IDLE_SECONDS
        if awaited := self._air.waiting_for():
            if now - self._moved > _STUCK_SECONDS:
                _log.warning(
                    "node %d has sent no bursts for %d s, and joins anew", awaited[0], _STUCK_SECONDS
                )
                self._guests[awaited[0]].seated = False
            return _IDLE_SECONDS
        if now >= self._due:
            self._step(self._air, now)
        return self._due - time.monotonic()

    def _seat_all(self) -> str:
        """Returns what keeps the air from running, if anything does."""
        if absent := [str(node) for node in self._nodes if node not in self._guests]:
            return f"the air waits for node {', '.join(absent)}"
        frames = [self._guests[node].frame for node in self._nodes]
        if len(set(frames)) > 1:
            values = {name: [getattr(frame, name) for frame in frames] for name in asdict(frames[0])}
            differing = [f"{name} is {each}" for name, each in values.items() if len(set(each)) > 1]
            return f"the air waits for all nodes to have the same settings: {'; '.join(differing)}"
        if frames[0].nodes != len(frames):
            return (
                f"the air's credential is for {len(frames)} nodes, and their settings say {frames[0].nodes}"
            )
        if self._air is None or self._air.frame != frames[0]:
            try:
                self._air = make_air(frames[0], self._channel)
            except InputError as error:
                return f"the air cannot serve these settings: {error}"
        for node, guest in self._guests.items():
            if not guest.seated:
                guest.seated, self._moved = True, time.monotonic()
                self._deliver(node, [self._air.join(node)])
        return ""

    def _step(self, air: Air, now: float) -> None:
        for node, chunks in air.step().items():
            self._deliver(node, chunks)
        self._moved = now
        if self._pace:
            # The ideal air takes two steps for a batch.
            blocks = air.frame.batch / 2 if air.frame.spec.is_ideal else air.frame.schedule.step
            self._due = max(self._due, now - _HEAD_START / self._pace) + blocks / self._pace

    def _deliver(self, node: int, chunks: list[Chunk]) -> None:
        if chunks:
            self._door.answer(self._guests[node].route, air_wire.encode(chunks))


class AirClient(Worker):
    """A node's end. It dials the air until it gets through, and calls `wake` when `unread` grows."""

    def __init__(
        self, frame: Frame, address: Address, credential: Credential, wake: Callable[[], None]
    ) -> None:
        self._frame, self._address, self._on_chunks = frame, address, wake
        self.unread: deque[list[Chunk]] = deque()
        self._greeted = self._heard = -math.inf
        self._obstacle = ""
        super().__init__(credential)

    @property
    def problem(self) -> str:
        """Why no samples come, or nothing."""
        if time.monotonic() - self._heard > _SILENT_SECONDS:
            return f"no answer from the air at {self._address}. Start gsk air"
        return self._obstacle

    def _open(self, network: Network) -> None:
        self._line = Line(network, zmq.DEALER, self._address, AIR, air_wire.MAX_BYTES)

    def _transmit(self, data: bytes) -> None:
        self._line.send(data)

    def _exchange(self, bell: int) -> None:
        now = time.monotonic()
        if now - self._greeted > air_wire.BEAT_SECONDS and self._line.send(air_wire.encode(self._frame)):
            self._greeted = now
        if len(self.unread) >= _MOST_UNREAD:
            self._network.wait(_IDLE_SECONDS, bell)
            return
        self._network.wait(_IDLE_SECONDS, bell, self._line.socket)
        if (data := self._line.receive()) is not None:
            self._take(data)

    def _take(self, data: bytes) -> None:
        try:
            content = air_wire.from_air(data)
        except WireError as error:
            self._network.complain(f"{self._network.owner} ignored a message from the air: {error}")
            return
        self._heard = time.monotonic()
        if isinstance(content, str):
            self._obstacle = content
        else:
            self._obstacle = ""
            self.unread.append(content)
            self._on_chunks()
