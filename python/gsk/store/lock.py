"""A lock on a file, between processes and threads. The system frees that of a process that dies."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import portalocker

from ..core.errors import GskError


class BusyError(GskError):
    """Somebody else kept the lock for as long as one cared to wait."""


@contextmanager
def holding(file: IO[Any], seconds: float) -> Iterator[None]:
    """On POSIX this is `flock`, so it also keeps out a process of release 1."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            portalocker.lock(file, portalocker.LOCK_EX | portalocker.LOCK_NB)
            break
        except portalocker.LockException as refusal:
            cause = refusal.__cause__ or refusal.__context__
            if isinstance(cause, OSError) and not isinstance(cause, BlockingIOError | PermissionError):
                raise cause from None
            if time.monotonic() > deadline:
                raise BusyError from None
            time.sleep(0.002)
    try:
        yield
    finally:
        # Closing is not enough where a forked child shares the descriptor.
        portalocker.unlock(file)
