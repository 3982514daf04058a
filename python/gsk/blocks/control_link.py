"""The block that carries a node's control messages to and from its peers' computers."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ..net.control_link import ControlLink
from . import pmt_codec, ports
from .backlog import Backlog
from .guarded import MessageBlock, Networked


class control_link(Networked, MessageBlock):
    """Joins one node to its peers over ZeroMQ, under CURVE. Only they are admitted.

    Messages in: `control_in` takes the node's `control_out`. Messages out: `control_out` gives what the
    peers said, for the node's `control_in`. Making the block opens its port. What cannot reach a peer
    is dropped, and the link stops reading while the node is behind.

    Args:
        addresses: "host:port" of each node.
        credentials: the folder that `gsk init` wrote for this node.
        listen: the "host:port" to listen on, where that is not the address which the peers dial.
    """

    def __init__(
        self, node: int, addresses: Sequence[str], credentials: str | Path, listen: str = ""
    ) -> None:
        deliver = partial(self._publish_bytes, ports.CONTROL_OUT)
        self._worker = ControlLink(
            node, addresses, credentials, listen, deliver, Backlog(self, ports.CONTROL_OUT)
        )
        super().__init__("gsk_control_link", ports.CONTROL_OUT)
        self._listen(ports.CONTROL_IN, lambda message: self._worker.send(pmt_codec.from_pdu(message)))
