"""The block that reports on a flowgraph without a window."""

import threading

from ..core.batches import NODES
from ..core.checks import whole
from ..core.errors import NO_KEY_STATUS
from ..core.keys import KEY_BITS, Key
from ..protocol.outcome import Outcome
from . import ports
from .guarded import MessageBlock
from .watching import FailureWatch, KeyTally

_LOOK_SECONDS = 0.2
_AGREED, _FAILED = 0, 1


class console(MessageBlock):
    """Prints a line for each epoch, and checks that the nodes' keys are equal. It never prints a key.

    Messages in: `report` from one node, and `keys` from each node in the flowgraph.

    Args:
        nodes: how many nodes feed `keys`.
    """

    def __init__(self, nodes: int = 3) -> None:
        self._nodes = whole("nodes", nodes, 1, len(NODES))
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
