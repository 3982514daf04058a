"""What the commands that run on and on have in common."""

import logging
import os
import signal
import threading
from collections.abc import Callable
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def begin(status_if_stopped: int) -> None:
    """Log progress too. Until `stop_event`, a signal ends the process at once: there is nothing to save."""
    logging.getLogger("gsk").setLevel(logging.INFO)
    on_signal(lambda *_: os._exit(status_if_stopped))


def stop_event() -> threading.Event:
    """From now on SIGINT and SIGTERM set this. Poll it: `wait` shares a lock with the handler."""
    stopping = threading.Event()
    on_signal(lambda *_: stopping.set())
    return stopping


def on_signal(handler: Callable[..., Any] | signal.Handlers) -> None:
    for number in _SIGNALS:
        signal.signal(number, handler)
