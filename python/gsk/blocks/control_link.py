"""The block that carries a node's control messages to and from its peers' computers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pmt
import zmq
from gnuradio import gr

from ..core.batches import NODES, peers_of
from ..core.checks import whole
from ..protocol import wire
from ..store.addresses import parse_address, parse_node_addresses
from ..store.credentials import party, read_credential, spoken
from . import guarded, pmt_codec, ports
from .networked import Networked
from .transport import MOST_QUEUED, Door, Line, Network

_HANG_UP_BYTES = 2 * wire.MAX_BYTES
"""Up to here an oversized message is read, so that the log can name its sender."""
_IDLE_SECONDS = 0.25
_BUSY_SECONDS = 0.02


class control_link(Networked, gr.basic_block):
    """Joins one node to its two peers over ZeroMQ, under CURVE. Only those two are admitted.

    Messages in: `control_in` takes the node's `control_out`. Messages out: `control_out` gives what the
    peers said, for the node's `control_in`. Making the block opens its port. What cannot reach a peer
    is dropped, and the link stops reading while the node is behind.

    Args:
        node: 1, 2 or 3.
        addresses: "host:port" of nodes 1, 2 and 3.
        credentials: the folder that `gsk init` wrote for this node.
        listen: the "host:port" to listen on, where that is not the address which the peers dial.
    """

    def __init__(
        self, node: int, addresses: Sequence[str], credentials: str | Path, listen: str = ""
    ) -> None:
        self._node = whole("node", node, 1, len(NODES))
        self._addresses = dict(zip(NODES, parse_node_addresses(addresses), strict=True))
        self._own = parse_address("listen", listen, listening=True) if listen else self._addresses[self._node]
        self._prepare(read_credential(credentials, party(self._node)))
        gr.basic_block.__init__(self, name="gsk_control_link", in_sig=None, out_sig=None)
        self._guard(ports.CONTROL_OUT)
        self._listen(ports.CONTROL_IN, lambda message: self._post_out(pmt_codec.from_pdu(message)))

    def _open(self, network: Network) -> None:
        peers = {party(peer): self._addresses[peer] for peer in peers_of(self._node)}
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
            self.message_port_pub(pmt.intern(ports.CONTROL_OUT), pmt_codec.to_pdu(frames[0]))

    def _backlog(self) -> int:
        """The longest queue behind the output. GNU Radio bounds none, and shows us only our own blocks'."""
        subscribers = self.message_subscribers(pmt.intern(ports.CONTROL_OUT))
        targets = [pmt.nth(index, subscribers) for index in range(pmt.length(subscribers))]
        blocks: list[Any] = guarded.living_blocks()
        return max(
            (
                block.nmsgs(pmt.cdr(target))
                for target in targets
                for block in blocks
                if block.alias() == pmt.symbol_to_string(pmt.car(target))
            ),
            default=0,
        )
