"""Says what a stalled flowgraph is waiting for, from whom, and what to check."""

import logging
import threading
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Protocol

LOOK_SECONDS = 1.0
PATIENCE_LOOKS = 10
_LOOKS_BETWEEN_WARNINGS = 60

_log = logging.getLogger("gsk")


class Awaited(IntEnum):
    """One fault makes many blocks wait. Of these, the first that is awaited is nearest to the fault."""

    PEER = auto()
    SAMPLES = auto()
    TIMING = auto()
    SYMBOLS = auto()
    EPOCH = auto()
    DONE = auto()
    BURSTS = auto()
    LEVELS = auto()
    RESULTS = auto()


_WHILE_SAMPLES_FLOW = (Awaited.PEER, Awaited.TIMING)
"""The others are also awaited in a sound run, so they count only when it stands still."""


@dataclass(frozen=True)
class Wait:
    awaited: Awaited
    node: int
    """The node that is held up."""
    text: str


class Watched(Protocol):
    _is_busy: bool
    _received: int
    _has_ended: bool
    _has_own_watch: bool

    def _waits(self) -> list[Wait]: ...


class Watchdog:
    """Watches the running blocks of one flowgraph from a thread of its own."""

    def __init__(self) -> None:
        self.findings: list[str] = []
        """What has been awaited for too long."""
        self._blocks: list[Watched] = []
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._ages: Counter[Wait] = Counter()
        self._received = self._still = 0
        self._said: Counter[str] = Counter()

    def add(self, block: Watched) -> None:
        with self._lock:
            if not self._blocks:
                self._stopping = threading.Event()
                threading.Thread(target=self._watch, args=(self._stopping,), daemon=True).start()
            self._blocks = [*self._blocks, block]

    def remove(self, block: Watched) -> None:
        with self._lock:
            self._blocks = [each for each in self._blocks if each is not block]
            if not self._blocks:
                self._stopping.set()

    def _watch(self, stopping: threading.Event) -> None:
        while not stopping.wait(LOOK_SECONDS):
            self.look()

    def look(self) -> None:
        blocks = self._blocks
        if any(block._has_own_watch for block in blocks):
            return
        # Time spent on computing is not waiting.
        passed = int(not any(block._is_busy for block in blocks))
        received = sum(block._received for block in blocks)
        self._received, self._still = received, self._still + passed if received == self._received else 0
        self._ages = Counter({wait: self._ages[wait] + passed for wait in _causes(blocks)})
        overdue = [
            wait
            for wait, age in self._ages.items()
            if min(age, age if wait.awaited in _WHILE_SAMPLES_FLOW else self._still) >= PATIENCE_LOOKS
        ]
        nearest = min((wait.awaited for wait in overdue), default=None)
        self.findings = sorted(wait.text for wait in overdue if wait.awaited is nearest)
        self._said = Counter({text: self._said[text] + 1 for text in self.findings})
        for text, looks in self._said.items():
            if looks % _LOOKS_BETWEEN_WARNINGS == 1:
                _log.warning("%s", text)


def _causes(blocks: list[Watched]) -> list[Wait]:
    waits = [wait for block in blocks for wait in block._waits()]
    # After a finite run the simulated air waits for ever.
    if any(block._has_ended for block in blocks):
        waits = [wait for wait in waits if wait.awaited is not Awaited.BURSTS]
    # A transmitter that holds nobody up may only be waiting for the one that does.
    holding_up = {wait.node for wait in waits if wait.awaited is Awaited.BURSTS}
    return [
        wait
        for wait in waits
        if wait.awaited not in (Awaited.SYMBOLS, Awaited.DONE) or wait.node in holding_up
    ]
