"""The block that reports on a flowgraph without a window, and the counts that all displays share."""

import threading

from ...core.errors import NO_KEY_STATUS, GskError
from ...core.keys import KEY_BITS, Key
from ...core.topology import MOST_NODES, USUAL, Topology
from ...protocol.events import Outcome
from .. import guarded, ports
from ..guarded import MessageBlock
from ..watchdog import Awaited, Wait

_MOST_UNMATCHED = 1 << 14


class KeyTally:
    """Counts a key once `nodes` equal copies of it have come."""

    def __init__(self, nodes: int) -> None:
        self.agreed = 0
        self._nodes = nodes
        self._unmatched: dict[str, tuple[Key, int]] = {}

    def add(self, key: Key) -> None:
        first, copies = self._unmatched.pop(key.key_id, (key, 0))
        if key != first:
            raise GskError(f"two nodes hold different keys with the id {key.key_id}")
        if copies + 1 == self._nodes:
            self.agreed += 1
            return
        self._unmatched[key.key_id] = (key, copies + 1)
        if len(self._unmatched) > _MOST_UNMATCHED:
            raise GskError(f"keys come from fewer than {self._nodes} nodes. Connect each node's keys port.")


class FailureWatch:
    """Sees any gr-gsk block of this process fail from now on, so that no `error` port has to be wired."""

    def __init__(self) -> None:
        self._earlier = self._failures()

    @property
    def failure(self) -> GskError | None:
        return next(iter(self._failures() - self._earlier), None)

    @staticmethod
    def _failures() -> set[GskError]:
        return {failure for block in guarded.living_blocks() if (failure := getattr(block, "_failure", None))}


_LOOK_SECONDS = 0.2
_AGREED, _FAILED = 0, 1


class console(MessageBlock):
    """Prints a line for each epoch, and checks that the nodes' keys are equal. It never prints a key.

    Messages in: `report` from one node, and `keys` from each node in the flowgraph.

    Args:
        nodes: how many nodes feed `keys`.
    """

    def __init__(self, nodes: int = len(USUAL.nodes)) -> None:
        self._nodes = Topology.mesh(MOST_NODES).node(nodes, "nodes")
        self._tally, self._watch = KeyTally(self._nodes), FailureWatch()
        self._announced, self._is_last = 0, False
        self._finished = threading.Event()
        super().__init__("gsk_console")
        self._listen(ports.REPORT, self._report, Outcome)
        self._listen(ports.KEYS, self._count, Key)

    def wait(self) -> int:
        """Wait for the end of a finite run, or for a block to fail. The result is `gsk`'s exit status."""
        while not self._finished.wait(_LOOK_SECONDS):
            if self._watch.failure:
                return _FAILED
        if not self._tally.agreed:
            print("No key was agreed.", flush=True)
            return NO_KEY_STATUS
        holders = f", equal at {self._nodes} nodes" if self._nodes > 1 else ""
        print(f"Keys of {KEY_BITS} bits{holders}: {self._tally.agreed}", flush=True)
        return _AGREED

    def _waits(self) -> list[Wait]:
        text = "the console waits for the last report. Connect one node's report port to it."
        if self._is_last:
            text = (
                f"the console waits for keys from {self._nodes} nodes. Connect each node's keys port to it, "
                "and set Nodes to their number."
            )
        return [] if self._finished.is_set() else [Wait(Awaited.RESULTS, 0, text)]

    def _report(self, outcome: Outcome) -> None:
        blocks = f"blocks {outcome.first_block:,} to {outcome.first_block + outcome.blocks - 1:,}"
        result = outcome.reason or (
            f"estimated mismatch {outcome.mismatch:.3f}, {outcome.secret_bits:,} of "
            f"{outcome.ledger.raw:,} bits are secret, new keys: {outcome.keys}"
        )
        print(f"{blocks}: {result} {outcome.warning}".rstrip(), flush=True)
        self._announced += outcome.keys
        self._is_last = outcome.last
        self._check_end()

    def _count(self, key: Key) -> None:
        self._tally.add(key)
        self._check_end()

    def _check_end(self) -> None:
        # Each port has its own queue, so the last report can overtake keys.
        if self._is_last and self._tally.agreed >= self._announced:
            self._finished.set()
