"""Two bounds that ZeroMQ lacks: on connections that have not spoken yet, and on an unfinished message.

ZeroMQ limits each frame, but collects any number of them before it shows a message. So the bytes that
the kernel has received are held against those that came out as messages. Only Linux counts them.
"""

import socket
import struct
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

MOST_SILENT = 64
"""Connections to a door from which no message has come, which includes all pending handshakes."""
MOST_OF_ONE_PARTY = 4

_BYTES_RECEIVED = struct.Struct("128xQ")
"""`tcpi_bytes_received` in Linux's `struct tcp_info`."""
_FRAME_OVERHEAD = 42
"""The most that ZMTP's header and CURVE's box add."""


@dataclass
class _Connection:
    ends: tuple[Any, Any]
    party: str = ""
    counted: int = 0
    unread: int = 0
    """Bytes that have come, and have not been part of a message yet."""


class Connections:
    """The TCP connections of one ZeroMQ socket, oldest first, by the descriptors that its monitor names."""

    def __init__(self, most_bytes: int, most_queued: int, complain: Callable[[str], None]) -> None:
        self._most_bytes, self._most_queued, self._complain = most_bytes, most_queued, complain
        self._open: dict[int, _Connection] = {}

    def opened(self, descriptor: int, port: int) -> None:
        """`port` is that of the door, at whichever end."""
        self.closed(descriptor)
        with suppress(OSError), _borrowed(descriptor) as connection:
            ends = connection.getsockname(), connection.getpeername()
            if any(isinstance(end, tuple) and end[1] == port for end in ends):
                self._open[descriptor] = _Connection(ends)

    def closed(self, descriptor: int) -> None:
        self._open.pop(descriptor, None)

    def heard(self, descriptor: int, party: str, lengths: Sequence[int]) -> None:
        """A message with frames of these lengths has come out."""
        if known := self._open.get(descriptor):
            known.unread -= sum(lengths) + _FRAME_OVERHEAD * len(lengths)
            known.party = party

    def enforce(self, has_message: Callable[[], bool]) -> int:
        """Hang up on whatever is beyond a bound, and return how many of those had been let in."""
        doomed: dict[int, str] = {}
        by_party: dict[str, list[int]] = {}
        for descriptor, known in self._open.items():
            by_party.setdefault(known.party, []).append(descriptor)
            # Counted first: where no message waits after that, the unread bytes are all of one message.
            excess = self._unread_beyond_the_kernel(descriptor, known)
            if excess > 2 * self._most_bytes and (
                excess > (self._most_queued + 2) * self._most_bytes or not has_message()
            ):
                doomed[descriptor] = f"its message of several frames is over {self._most_bytes >> 20} MiB"
        admitted = set(doomed)
        for party, descriptors in by_party.items():
            # The oldest go, so that idle strangers cannot keep a peer out.
            most = MOST_OF_ONE_PARTY if party else MOST_SILENT
            cause = f"more than {most} {f'are from {party}' if party else 'have sent nothing yet'}"
            doomed |= dict.fromkeys(descriptors[:-most], cause)
            admitted.update(descriptors[:-most] if party else ())
        for descriptor, cause in doomed.items():
            with suppress(OSError), _borrowed(descriptor, self._open.pop(descriptor)) as connection:
                connection.shutdown(socket.SHUT_RDWR)
            self._complain(cause)
        return len(admitted)

    def _unread_beyond_the_kernel(self, descriptor: int, known: _Connection) -> int:
        if sys.platform == "linux":
            with suppress(OSError, struct.error), _borrowed(descriptor, known) as connection:
                info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _BYTES_RECEIVED.size)
                (received,) = _BYTES_RECEIVED.unpack(info)
                known.unread, known.counted = max(0, known.unread + received - known.counted), received
                return known.unread - connection.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        return 0


@contextmanager
def _borrowed(descriptor: int, known: _Connection | None = None) -> Iterator[socket.socket]:
    """ZeroMQ may have closed the descriptor, and its number may be in use for something else by now."""
    copy = socket.dup(descriptor)
    try:
        connection = socket.socket(fileno=copy)
    except OSError:
        socket.close(copy)
        raise
    with connection:
        if known and known.ends != (connection.getsockname(), connection.getpeername()):
            raise ConnectionError
        yield connection
