"""ZeroMQ under CURVE: a door that admits named parties, a line to a door, and the thread that owns them.

Nothing here blocks on a peer, and what cannot be sent at once is dropped.
"""

import errno
import logging
import math
import secrets
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from ..core.errors import GskError, InputError
from ..core.topology import USUAL
from ..store.credentials import Credential, parties, spoken
from .addresses import Address
from .connections import Connections

MOST_QUEUED = 32
"""Messages that ZeroMQ holds for one connection in one direction."""
PARTING_MILLISECONDS = 500

_FAREWELL = b"farewell"
"""A line's last message. A door that has had it expects the connection to end."""
_FAREWELL_SECONDS = 1
_REDIAL_SECONDS = 3
_DEAD_SECONDS = 10
_HANDSHAKE_FAILED = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_OPENED = zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED
_WATCH_SECONDS = 0.05
"""Between two looks at the connections. A message can exceed its bound by what arrives in that time."""
_log = logging.getLogger("gsk")


def new_credentials(nodes: int = len(USUAL.nodes)) -> list[Credential]:
    """One for each party of a testbed."""
    _require_curve()
    pairs = {owner: [key.decode() for key in zmq.curve_keypair()] for owner in parties(nodes)}
    public_keys = {owner: public for owner, (public, _) in pairs.items()}
    return [Credential(owner, secret, public_keys) for owner, (_, secret) in pairs.items()]


def _require_curve() -> None:
    if not zmq.has("curve"):
        raise GskError("this ZeroMQ was built without CURVE. Install the package python3-zmq.")


_binary: Callable[[str], bytes] = z85.decode


class Complaints:
    """Warnings that others can cause. Each text is logged once in a while, and so are few texts."""

    _SECONDS = 30
    _MOST_TEXTS = 20

    def __init__(self) -> None:
        self._since = -math.inf
        self._logged: set[str] = set()

    def __call__(self, text: str) -> None:
        if time.monotonic() - self._since > self._SECONDS:
            self._since, self._logged = time.monotonic(), set()
        if text not in self._logged and len(self._logged) < self._MOST_TEXTS:
            self._logged.add(text)
            _log.warning("%s", text)


class Network:
    """One party's sockets. One thread at a time may use them, and must call `wait` over and over."""

    def __init__(self, credential: Credential) -> None:
        _require_curve()
        self.credential, self.owner = credential, spoken(credential.owner)
        self.complain = Complaints()
        self.context: Any = zmq.Context()
        self.ends: list[_End] = []
        try:
            matches = zmq.curve_public(credential.secret_key.encode()).decode() == self.public_key
        except zmq.ZMQError:
            matches = False
        if not matches:
            self.close()
            raise InputError(f"the credential of {self.owner} is damaged: its two keys are no pair")

    @property
    def public_key(self) -> str:
        return self.credential.public_keys[self.credential.owner]

    def wait(self, seconds: float, *readable: Any) -> None:
        """Until one of these sockets or descriptors has something to read, and briefly at most.

        It also lets clients in, and holds them to their bounds.
        """
        own = [socket for end in self.ends for socket in end.helpers]
        zmq.select([*own, *readable], [], [], min(seconds, _WATCH_SECONDS))
        for end in self.ends:
            end.attend()

    def close(self) -> None:
        """Gives what was sent a moment to leave, and frees the port."""
        for end in self.ends:
            end.close(PARTING_MILLISECONDS)
        self.ends.clear()
        self.context.term()


class _End:
    def __init__(self, network: Network, kind: int, address: Address, most_bytes: int) -> None:
        self._network, self._kind, self._address, self._most_bytes = network, kind, address, most_bytes
        self._owner = network.owner
        self._open()
        network.ends.append(self)

    def _open(self) -> None:
        socket = self.socket = self._network.context.socket(self._kind)
        socket.ipv6 = self._address.is_ipv6
        socket.sndhwm = socket.rcvhwm = MOST_QUEUED
        socket.maxmsgsize = self._most_bytes
        socket.handshake_ivl = 1000 * _DEAD_SECONDS
        # Left alone, TCP waits minutes between its tries once a link has been cut for long.
        socket.tcp_maxrt = 1000 * _DEAD_SECONDS
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, _DEAD_SECONDS, 5
        socket.curve_secretkey = self._network.credential.secret_key.encode()
        events = _HANDSHAKE_FAILED | zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_DISCONNECTED | _OPENED
        self._monitor = socket.get_monitor_socket(events, f"inproc://{secrets.token_hex(8)}")
        self.helpers = [self._monitor]
        self._connections = Connections(
            self._most_bytes,
            MOST_QUEUED,
            lambda cause: self._network.complain(f"{self._owner} hung up on a connection: {cause}"),
        )
        self._news: list[int] = []
        self._watched = -math.inf

    def attend(self) -> None:
        raise NotImplementedError

    def _events(self) -> list[int]:
        """The failed handshakes and lost connections since the last call."""
        self._read_monitor()
        events, self._news = self._news, []
        return events

    def _read_monitor(self) -> None:
        for _ in range(1000):
            if not self._monitor.poll(0):
                return
            message = recv_monitor_message(self._monitor)
            event, descriptor = int(message["event"]), int(message["value"])
            if event & _OPENED:
                self._connections.opened(descriptor, self._address.port)
                continue
            if event == zmq.EVENT_DISCONNECTED:
                self._connections.closed(descriptor)
            self._news.append(event)

    def _enforce_bounds(self) -> int:
        """The number of admitted connections that it ended."""
        if time.monotonic() - self._watched < _WATCH_SECONDS / 2:
            return 0
        self._watched = time.monotonic()
        return self._connections.enforce(lambda: bool(self.socket.poll(0)))

    def _send(self, *frames: bytes) -> bool:
        try:
            self.socket.send_multipart(frames, zmq.DONTWAIT)
        except zmq.Again:
            return False
        return True

    def _receive(self) -> list[Any]:
        try:
            frames = self.socket.recv_multipart(zmq.DONTWAIT, copy=False)
        except zmq.Again:
            return []
        self._read_monitor()  # its connection may be newer than the last look
        self._connections.heard(frames[-1].get(zmq.SRCFD), self._party_of(frames[-1]), list(map(len, frames)))
        return frames

    def _party_of(self, frame: Any) -> str:
        raise NotImplementedError

    def close(self, milliseconds: int) -> None:
        self.socket.disable_monitor()
        self.socket.close(milliseconds)
        for helper in self.helpers:
            helper.close(0)


class Door(_End):
    """A listening PULL or ROUTER socket. A network has one at most.

    ZeroMQ hangs up on a message of more than `most_bytes`, before it has taken the memory.
    """

    def __init__(
        self, network: Network, kind: int, address: Address, admitted: Iterable[str], most_bytes: int
    ) -> None:
        super().__init__(network, kind, address, most_bytes)
        self._admitted = {_binary(network.credential.public_keys[name]): name for name in admitted}
        # ZeroMQ asks the socket of this name about each client (RFC 27, ZAP).
        self._questions = network.context.socket(zmq.REP)
        self._questions.bind("inproc://zeromq.zap.01")
        self.helpers.append(self._questions)
        self._expected_hang_ups = 0
        self._hang_ups: deque[float] = deque(maxlen=1000)
        self.socket.curve_server = True
        self.socket.zap_domain = b"gsk"
        try:
            self.socket.bind(f"tcp://{address}")
        except zmq.ZMQError as error:
            network.close()
            raise self._cannot_listen(error) from None

    def receive(self) -> tuple[str, list[bytes]] | None:
        """The next message's frames, and the party whose credential they came under."""
        frames = self._receive()
        if frames and len(frames[-1]) == len(_FAREWELL) and frames[-1].bytes == _FAREWELL:
            self._expected_hang_ups += 1
            return None
        return (self._party_of(frames[-1]), [frame.bytes for frame in frames]) if frames else None

    def _party_of(self, frame: Any) -> str:
        return str(frame.get("User-Id"))

    def answer(self, route: bytes, data: bytes) -> None:
        """On a ROUTER, where a message's first frame is its route."""
        self._send(route, data)

    def attend(self) -> None:
        while self._questions.poll(0):
            self._questions.send_multipart(self._verdict(self._questions.recv_multipart()))
        for event in self._events():
            if event & _HANDSHAKE_FAILED:
                self._network.complain(
                    f"{self._owner} refused a client that failed the CURVE handshake: it has no credential, "
                    "or one from another run of gsk init"
                )
            if event == zmq.EVENT_DISCONNECTED:
                self._hang_ups.append(time.monotonic())
            else:
                self._expected_hang_ups += 1
        self._expected_hang_ups += self._enforce_bounds()
        while self._hang_ups and self._expected_hang_ups:
            self._hang_ups.popleft()
            self._expected_hang_ups -= 1
        # The news of a hang-up can overtake the farewell.
        if (
            self._hang_ups
            and time.monotonic() - self._hang_ups[0] > _FAREWELL_SECONDS
            and not self.socket.poll(0)
        ):
            self._hang_ups.popleft()
            self._network.complain(
                f"{self._owner} lost a connection: a peer crashed or was cut off, "
                f"or else sent a message over the limit of {self._most_bytes >> 20} MiB"
            )

    def _verdict(self, question: list[bytes]) -> list[bytes]:
        version, sequence, _, host, _, mechanism, *keys = question
        name = self._admitted.get(keys[0]) if mechanism == b"CURVE" else None
        if name is None:
            self._network.complain(
                f"{self._owner} refused a client at {host.decode()}, whose key is not that of a peer"
            )
            return [version, sequence, b"400", b"unknown key", b"", b""]
        return [version, sequence, b"200", b"OK", name.encode(), b""]

    def _cannot_listen(self, error: zmq.ZMQError) -> GskError:
        failure = f"{self._owner} cannot listen on {self._address}"
        if error.errno == errno.EADDRINUSE:
            return GskError(f"{failure}: the port is in use. Is {self._owner} running already?")
        if error.errno in (errno.EADDRNOTAVAIL, errno.ENODEV):
            return InputError(
                f"{failure}, which is no address of this host. Is this the host of {self._owner}?"
            )
        return InputError(f"{failure}: {error.strerror}")


class Line(_End):
    """A PUSH or DEALER socket that keeps dialling one party's door, and checks that it is that party."""

    def __init__(self, network: Network, kind: int, address: Address, peer: str, most_bytes: int) -> None:
        self._peer = peer
        super().__init__(network, kind, address, most_bytes)

    def _open(self) -> None:
        super()._open()
        self.socket.curve_publickey = self._network.public_key.encode()
        self.socket.curve_serverkey = self._network.credential.public_keys[self._peer].encode()
        self.socket.immediate = True  # no queue for a peer that is not there
        self.socket.connect(f"tcp://{self._address}")
        self._last_usable = time.monotonic()

    def send(self, data: bytes) -> bool:
        return self._send(data)

    def close(self, milliseconds: int) -> None:
        self._send(_FAREWELL)
        super().close(milliseconds)

    def receive(self) -> bytes | None:
        frames = self._receive()
        return frames[0].bytes if frames else None

    def _party_of(self, frame: Any) -> str:
        return self._peer

    def attend(self) -> None:
        if any(event != zmq.EVENT_DISCONNECTED for event in self._events()):
            self._network.complain(
                f"{self._owner} failed the handshake with {spoken(self._peer)} at {self._address}. "
                "If that goes on, check the address, and that both credentials come from one run of gsk init."
            )
        self._enforce_bounds()
        if self.socket.poll(0, zmq.POLLOUT):
            self._last_usable = time.monotonic()
        elif time.monotonic() - self._last_usable > _REDIAL_SECONDS:
            # ZeroMQ gives up for good on a door that has refused it once.
            self.close(0)
            self._open()


_MOST_UNSENT = 64


class Worker(ABC):
    """Making it opens the sockets, so that a bad address is raised there."""

    def __init__(self, credential: Credential) -> None:
        self._credential = credential
        self._unsent: deque[bytes] = deque(maxlen=_MOST_UNSENT)
        self._thread: threading.Thread | None = None
        self._stopping = False
        self._connect()

    def start(self, attempt: Callable[[Callable[[], None]], object]) -> None:
        """`attempt` runs a step, and takes its failure."""

        def serve() -> None:
            attempt(self._run)
            self._disconnect()

        self._stopping = False
        if self._network.context.closed:
            attempt(self._connect)
        if not self._network.context.closed:
            self._thread = threading.Thread(target=serve, daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        if self._thread:
            self._wake()
            self._thread.join()
            self._thread = None
        else:
            self._disconnect()

    @abstractmethod
    def _open(self, network: Network) -> None:
        """Make the sockets."""

    @abstractmethod
    def _transmit(self, data: bytes) -> None:
        """Send, on the sockets' thread."""

    @abstractmethod
    def _exchange(self, bell: int) -> None:
        """Wait a short time at most for the sockets or for `bell`, and take what has come."""

    def send(self, data: bytes) -> None:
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
