"""The block that carries a node's control messages to and from its peers' computers."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pmt

from ..net.control_link import ControlLink
from . import guarded, pmt_codec, ports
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
        self._worker = ControlLink(node, addresses, credentials, listen, deliver, self._backlog)
        super().__init__("gsk_control_link", ports.CONTROL_OUT)
        self._listen(ports.CONTROL_IN, lambda message: self._worker.send(pmt_codec.from_pdu(message)))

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
