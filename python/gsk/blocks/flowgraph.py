"""The flowgraph that a block runs in, of which GNU Radio tells a block nothing."""

import re
import sys
import threading
import weakref
from collections import defaultdict
from contextlib import suppress
from typing import Any

from gnuradio import gr

from .watchdog import Watchdog

_STARTERS = {gr.top_block.start.__code__, gr.top_block.unlock.__code__}
_EDGE = re.compile(r"^(.+):(\w+)->(.+):\w+$", re.MULTILINE)

_known: "weakref.WeakKeyDictionary[Any, Flowgraph]" = weakref.WeakKeyDictionary()
_lock = threading.Lock()


class Flowgraph:
    """Without a top block it stands for a block that was started by hand."""

    def __init__(self, top_block: Any = None) -> None:
        self.watchdog = Watchdog()
        self._top_block = weakref.ref(top_block) if top_block else lambda: None
        if top_block:
            # This also runs at exit, where GNU Radio's threads would outlive Python and abort the process.
            weakref.finalize(top_block, _halt, top_block._impl)

    def is_filtered(self, block: Any, port: int) -> bool:
        """Whether that output leads into a block that may delay its samples or hold some back."""
        top_block = self._top_block()
        targets = defaultdict(list)
        for origin, origin_port, target in _EDGE.findall(top_block.edge_list() if top_block else ""):
            if origin != block.alias() or origin_port == str(port):
                targets[origin].append(target)
        waiting = targets[block.alias()]
        for name in waiting:
            if name.startswith("throttle"):
                waiting += targets[name]
            elif targets[name] and not name.startswith("gsk_"):
                return True
        return False


def flowgraph_starting(block: Any) -> Flowgraph | None:
    """For a block's `start()`, during which the thread that started the flowgraph is still in that call."""
    with _lock:
        callers = [
            each.f_locals["self"] for each in sys._current_frames().values() if each.f_code in _STARTERS
        ]
        for top_block in callers:
            edges = _EDGE.findall(top_block.edge_list() + top_block.msg_edge_list())
            if any(block.alias() in (origin, target) for origin, _, target in edges):
                if top_block not in _known:
                    _known[top_block] = Flowgraph(top_block)
                return _known[top_block]
    return None


def _halt(top_block: Any) -> None:
    """The destructor does this too, but holds the interpreter's lock, which our blocks need to stop."""
    gr.top_block_stop_unlocked(top_block)
    with suppress(RuntimeError):  # no lock is left
        while True:
            gr.top_block_unlock_unlocked(top_block)
    gr.top_block_wait_unlocked(top_block)
