"""The queues behind a message port. GNU Radio bounds none of them, and has no way to look a block up."""

import gc
import logging
from collections.abc import Iterator
from typing import Any

import pmt
from gnuradio import gr

from . import guarded

MOST_BEHIND = 1 << 14

_log = logging.getLogger("gsk")


class Backlog:
    """Of one output port. It sees every block that is written in Python, and none in C++."""

    def __init__(self, block: Any, port: str) -> None:
        self._block, self._port = block, port
        self._found: dict[str, Any] = {}
        self._is_dropping = False

    def __call__(self) -> int:
        """The length of the longest queue."""
        subscribers = self._block.message_subscribers(pmt.intern(self._port))
        targets = [pmt.nth(index, subscribers) for index in range(pmt.length(subscribers))]
        queues = [(self._named(pmt.symbol_to_string(pmt.car(each))), pmt.cdr(each)) for each in targets]
        return max((block.nmsgs(port) for block, port in queues if block is not None), default=0)

    def has_room(self) -> bool:
        """For a port whose messages cannot wait. It says once in each spell that they are dropped."""
        is_full = self() >= MOST_BEHIND
        if is_full and not self._is_dropping:
            _log.warning(
                "%s drops what it would send on %s: a block behind it is %d messages behind",
                *(self._block.alias(), self._port, MOST_BEHIND),
            )
        self._is_dropping = is_full
        return not is_full

    def _named(self, alias: str) -> Any:
        if alias not in self._found:
            self._found[alias] = next((block for block in _python_blocks() if block.alias() == alias), None)
        return self._found[alias]


def _python_blocks() -> Iterator[Any]:
    """Ours first, which need no search. An instance refers to its class, so the collector can find it."""
    yield from guarded.living_blocks()
    kinds = [gr.gateway.gateway_block]
    for kind in kinds:
        kinds += kind.__subclasses__()
    for each in gc.get_referrers(*kinds):
        if isinstance(each, kinds[0]) and "gateway" in vars(each):
            yield each
