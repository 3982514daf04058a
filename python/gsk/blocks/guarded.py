"""What all our Python blocks share: failure handling, and being watched while they run.

GNU Radio lets an exception in a handler kill one thread while the rest runs on, and one in `work()` hang
`wait()`. A guarded block catches it, reports it once, and ends.
"""

import logging
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from ..core.errors import GskError
from . import pmt_codec, ports
from .flowgraph import Flowgraph, flowgraph_starting
from .streams import keep_outputs_wide
from .watchdog import Wait

WORK_DONE = -1

_log = logging.getLogger("gsk")
_alive: set[Any] = set()
"""A flowgraph holds no Python reference to its blocks, and crashes on one that was collected."""


def living_blocks() -> list[Any]:
    return list(_alive)


def release(*blocks: "Guarded") -> None:
    """Let blocks be collected, once their flowgraph has ended for good."""
    _alive.difference_update(blocks)


class Guarded:
    """Mixin for any GNU Radio Python block. Call `_guard()` after the block's own `__init__`."""

    name: Callable[[], str]
    message_port_register_in: Callable[[Any], None]
    message_port_register_out: Callable[[Any], None]
    message_port_pub: Callable[[Any, Any], None]
    set_msg_handler: Callable[[Any, Any], None]
    to_basic_block: Callable[[], Any]

    _is_busy = False
    _received = 0
    """Samples that a node has taken in."""
    _has_ended = False
    """A finite run's last samples are in."""
    _has_own_watch = False
    """The program around this block tells of its waits, so the watchdog keeps quiet."""

    def start(self) -> bool:
        self._flowgraph: Flowgraph = flowgraph_starting(self) or self._flowgraph
        self._flowgraph.watchdog.add(self)
        return True

    def stop(self) -> bool:
        self._flowgraph.watchdog.remove(self)
        keep_outputs_wide(self)
        return True

    def _waits(self) -> list[Wait]:
        """What the block lacks just now. The watchdog's thread calls it."""
        return []

    def _guard(self, *outputs: str) -> None:
        _alive.add(self)
        self._flowgraph = Flowgraph()
        self._failure: GskError | None = None
        self._on_failure: Callable[[GskError], None] = lambda failure: _log.error("%s", failure)
        for port in (*outputs, ports.ERROR):
            self.message_port_register_out(pmt.intern(port))

    def _listen(self, port: str, handler: Callable[[Any], None], kind: type | None = None) -> None:
        """Register an input port. The handler gets a `kind` dataclass, or without one the bare PMT."""

        def guarded_handler(message: Any) -> None:
            self._is_busy = True
            self._attempt(lambda: handler(message if kind is None else pmt_codec.decode(message, kind)))
            self._is_busy = False

        # GNU Radio finds a handler on the block by its name.
        guarded_handler.__name__ = f"_handle_{port}"
        setattr(self, guarded_handler.__name__, guarded_handler)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded_handler)

    def _publish(self, port: str, record: Any) -> None:
        self.message_port_pub(pmt.intern(port), pmt_codec.encode(record))

    def _publish_bytes(self, port: str, data: bytes) -> None:
        self.message_port_pub(pmt.intern(port), pmt_codec.to_pdu(data))

    def _post_to(self, port: str) -> None:
        """Has the block's own thread run that port's handler."""
        self.to_basic_block()._post(pmt.intern(port), pmt.PMT_T)

    def _attempt(self, step: Callable[[], int | None]) -> int:
        """Run a handler's or `work()`'s body. After a failure nothing runs, and the result is WORK_DONE."""
        if self._failure is None:
            try:
                return step() or 0
            except Exception as error:
                self._fail(error)
        return WORK_DONE

    def _fail(self, error: Exception) -> None:
        cause = str(error) if isinstance(error, GskError) else f"{type(error).__name__}: {error}"
        self._failure = GskError(f"block {self.name()} failed: {cause}")
        self._failure.__cause__ = error
        self.message_port_pub(pmt.intern(ports.ERROR), pmt_codec.from_bytes(str(self._failure).encode()))
        self._on_failure(self._failure)
        self.to_basic_block()._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


class MessageBlock(Guarded, gr.basic_block):
    """A guarded block without streams."""

    def __init__(self, name: str, *outputs: str) -> None:
        gr.basic_block.__init__(self, name=name, in_sig=None, out_sig=None)
        self._guard(*outputs)


class Networked(Guarded):
    """Mixin for a block whose sockets are served while the flowgraph runs."""

    _worker: Any

    def start(self) -> bool:
        self._worker.start(self._attempt)
        return super().start()

    def stop(self) -> bool:
        self._worker.stop()
        return super().stop()
