"""The control link: a node's messages to and from its peers' computers, over ZeroMQ under CURVE."""

from collections.abc import Callable, Sequence
from pathlib import Path

import zmq

from ..core.topology import MOST_NODES, Topology
from ..protocol import wire
from ..store.credentials import party, read_credential, spoken
from .addresses import parse_address, parse_node_addresses
from .transport import MOST_QUEUED, Door, Line, Network, Worker

_HANG_UP_BYTES = 2 * wire.MAX_BYTES
"""Up to here an oversized message is read, so that the log can name its sender."""
_IDLE_SECONDS = 0.25
_BUSY_SECONDS = 0.02


class ControlLink(Worker):
    """`deliver` gets what the peers say. Reading pauses while the `backlog` behind it is long."""

    def __init__(
        self,
        node: int,
        addresses: Sequence[str],
        credentials: str | Path,
        listen: str,
        deliver: Callable[[bytes], None],
        backlog: Callable[[], int],
    ) -> None:
        self._node, self._deliver, self._backlog = Topology.mesh(MOST_NODES).node(node), deliver, backlog
        credential = read_credential(credentials, party(self._node))
        self._addresses = dict(enumerate(parse_node_addresses(addresses, len(credential.topology.nodes)), 1))
        self._own = parse_address("listen", listen, listening=True) if listen else self._addresses[self._node]
        super().__init__(credential)

    def _open(self, network: Network) -> None:
        peers = {party(peer): self._addresses[peer] for peer in self._addresses if peer != self._node}
        self._door = Door(network, zmq.PULL, self._own.to_listen_on, peers, _HANG_UP_BYTES)
        self._lines = [Line(network, zmq.PUSH, peers[peer], peer, _HANG_UP_BYTES) for peer in peers]

    def _transmit(self, data: bytes) -> None:
        for line in self._lines:
            line.send(data)

    def _exchange(self, bell: int) -> None:
        if self._backlog() >= MOST_QUEUED:
            self._network.wait(_BUSY_SECONDS, bell)
            return
        self._network.wait(_IDLE_SECONDS, bell, self._door.socket)
        if received := self._door.receive():
            self._admit(*received)

    def _admit(self, name: str, frames: list[bytes]) -> None:
        try:
            if len(frames) > 1:
                raise wire.WireError("it has several frames")
            sender = wire.decode(frames[0]).sender
            if party(sender) != name:
                raise wire.WireError(f"it claims to come from node {sender}")
        except wire.WireError as error:
            self._network.complain(
                f"node {self._node} ignored a control message from {spoken(name)}: {error}"
            )
        else:
            self._deliver(frames[0])
