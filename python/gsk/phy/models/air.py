"""The simulated air on its virtual clock: bursts in, each node's samples out."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from ...core.errors import whole
from ..frame import Frame
from ..signals import Burst, Chunk
from .fading import Channel, Fading
from .venue import Venue


@dataclass
class Seat:
    """A node that has joined. Times are on its clock."""

    ticket: int
    quiet_until: int = -1
    unconfirmed: list[Burst] = field(default_factory=list)
    bursts: list[Burst] = field(default_factory=list)


class Air(ABC):
    """Time moves in steps, and only when every node that has joined has promised its bursts for the step.

    `join` each node and deliver the chunk. Then `submit` the nodes' bursts, and whenever `waiting_for` is
    empty deliver what `step` returns. Nodes may `leave` and `join` again at any time. Not thread-safe.
    """

    def __init__(self, frame: Frame, channel: Channel, seed: int | None) -> None:
        self.frame = frame
        self._seeds = np.random.SeedSequence(None if seed is None else whole("seed", seed, 0, 2**128))
        self.fading = Fading(channel, frame.tones, self._new_rng(), frame.topology)
        self.venue = Venue(frame, channel, self._new_rng()) if channel.room else None
        """With a room, it takes the place of `fading`, which then gives only the noise."""
        self._seats: dict[int, Seat] = {}
        # Not from the seed: a restarted air must not take bursts that were meant for its last life.
        self._ticket = int(np.random.default_rng().integers(1, 2**61))

    def join(self, node: int) -> Chunk:
        """Seat a node, anew if it was here before. The chunk tells it the time."""
        self._ticket += 1
        self._seats[self.frame.topology.node(node)] = Seat(self._ticket)
        return self._greeting(node, self._ticket)

    def leave(self, node: int) -> None:
        self._seats.pop(node, None)

    def submit(self, node: int, burst: Burst) -> None:
        seat = self._seats.get(node)
        if seat is None:
            return
        if not burst.ticket:
            seat.unconfirmed.append(burst)
            return
        if burst.ticket == seat.ticket:
            seat.bursts += seat.unconfirmed
            seat.quiet_until = max(seat.quiet_until, burst.start)
        seat.unconfirmed = []

    def waiting_for(self) -> list[int]:
        """The nodes whose promise the next step needs."""
        return [node for node, seat in sorted(self._seats.items()) if seat.quiet_until < self._step_end(node)]

    def _new_rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])

    @abstractmethod
    def step(self) -> dict[int, list[Chunk]]:
        """Move the clock on, and return what each seated node received."""

    @abstractmethod
    def _greeting(self, node: int, ticket: int) -> Chunk:
        """The samples that end at the present time."""

    @abstractmethod
    def _step_end(self, node: int) -> int:
        """When the next step ends, on the node's clock."""
