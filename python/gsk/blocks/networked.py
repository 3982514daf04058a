"""What blocks with ZeroMQ sockets share: a thread that owns the sockets while the flowgraph runs."""

import socket
import threading
from collections import deque
from contextlib import suppress

from ..store.credentials import Credential
from .guarded import Guarded
from .transport import Network

_MOST_UNSENT = 64


class Networked(Guarded):
    """Mixin. Call `_prepare()` before the block's own `__init__`, so that a bad address is raised there."""

    def _prepare(self, credential: Credential) -> None:
        self._credential = credential
        self._unsent: deque[bytes] = deque(maxlen=_MOST_UNSENT)
        self._thread: threading.Thread | None = None
        self._stopping = False
        self._connect()

    def start(self) -> bool:
        self._stopping = False
        if self._network.context.closed:
            self._attempt(self._connect)
        if not self._network.context.closed:
            self._thread = threading.Thread(target=self._serve, daemon=True)
            self._thread.start()
        return True

    def stop(self) -> bool:
        self._stopping = True
        if self._thread:
            self._wake()
            self._thread.join()
            self._thread = None
        else:
            self._disconnect()
        return True

    def _open(self, network: Network) -> None:
        """Make the sockets."""
        raise NotImplementedError

    def _transmit(self, data: bytes) -> None:
        """Send, on the sockets' thread."""
        raise NotImplementedError

    def _exchange(self, bell: int) -> None:
        """Wait a short time at most for the sockets or for `bell`, and take what has come."""
        raise NotImplementedError

    def _post_out(self, data: bytes) -> None:
        """Send, from any thread."""
        self._unsent.append(data)
        self._wake()

    def _connect(self) -> None:
        self._network = Network(self._credential)
        self._open(self._network)
        self._bell, self._button = socket.socketpair()
        self._bell.setblocking(False)
        self._button.setblocking(False)

    def _wake(self) -> None:
        with suppress(OSError):  # it is ringing already, or the thread has ended
            self._button.send(b"\0")

    def _serve(self) -> None:
        self._attempt(self._run)
        self._disconnect()

    def _disconnect(self) -> None:
        self._network.close()
        self._bell.close()
        self._button.close()

    def _run(self) -> None:
        while True:
            stopping = self._stopping
            with suppress(BlockingIOError):
                self._bell.recv(4096)
            while self._unsent:
                self._transmit(self._unsent.popleft())
            if stopping:
                return
            self._exchange(self._bell.fileno())
