"""Compiling the decoder before a node starts. Amid an epoch, the peers might give up on the node."""

import fcntl
import os
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..core import ldpc

_LONGEST_WAIT_SECONDS = 20


def warm_decoder() -> None:
    """Nodes on one computer take turns, so that the first compiles and the others load numba's cache."""
    import numba  # noqa: F401 (slow, and needs no turn)

    folder = os.open(Path(ldpc.__file__).parent, os.O_RDONLY)
    try:
        _await_turn(folder)
        code = ldpc.adaptive_code(4096, 0.2)
        code.decoder(np.ones(code.length)).decode(code.parity(np.zeros(code.length, np.uint8)))
    finally:
        os.close(folder)


def _await_turn(descriptor: int) -> None:
    """A turn only saves time, so go on without one where it does not come or locks do not work."""
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    with suppress(OSError):
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            time.sleep(0.02)
