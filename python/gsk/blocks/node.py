"""One whole node as a hierarchical block."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..core.settings import Settings
from ..phy.frame import frame_for, window_for
from ..protocol.session import PATIENCE
from . import ports
from .guarded import Guarded
from .key_agreement import key_agreement
from .probing import channel_estimator, transmitter
from .stages import map_decoder, ring_quantiser, sum_encoder


class node(gr.hier_block2):
    """Everything between a radio and the keys. The input takes received samples, the output gives bursts.

    Messages in: `control_in` from all peers, and optionally `late` from a USRP. Messages out: `control_out`
    for all peers, settled `keys`, `report`, `peers`, `status`, `error`, and for displays `estimates` and
    `sums`.

    Args:
        source: "radio" behind a real radio, "simulated" behind the simulated air. It is stored with each key.
        key_dir, timeout, shared, inspect, keys: as for `key_agreement`.
        paced: the simulated air keeps its own pace, as `gsk air` does, and the caller reports on the
            node. Otherwise the node holds the air back.
    """

    def __init__(
        self,
        node: int,
        settings: Settings,
        source: str = "simulated",
        key_dir: str | Path = "",
        seed: int | None = None,
        blocks: int = 0,
        timeout: int = PATIENCE,
        shared: Mapping[str, Any] | None = None,
        inspect: bool = False,
        keys: int = 0,
        paced: bool = False,
    ) -> None:
        hardware = source == "radio"
        frame = frame_for(settings, hardware)
        agreement = key_agreement(node, settings, source, seed, timeout, shared, inspect, key_dir, keys)
        self.finished, agreement._has_own_watch = agreement.finished, paced
        sender = transmitter(node, frame, blocks, 0 if hardware or paced else window_for(settings, frame))
        estimator = channel_estimator(node, frame, blocks)
        quantiser = ring_quantiser(node, settings, seed)
        encoder, decoder = sum_encoder(node, settings), map_decoder(settings)
        self._parts: list[Guarded] = [sender, estimator, quantiser, encoder, decoder, agreement]

        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "gsk_node", stream, stream)
        self.connect(self, estimator)
        self.connect(sender, self)
        by_name = {type(part).__name__: part for part in self._parts}
        for origin, port, target in ports.NODE_WIRING:
            if by_name[target] is not encoder or settings.airs_sums(node):
                self.msg_connect(by_name[origin], port, by_name[target], port)
        for port, part in ((ports.CONTROL_IN, agreement), (ports.LATE, estimator)):
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, part, port)
        for part, port in (
            (agreement, ports.CONTROL_OUT),
            (agreement, ports.KEYS),
            (agreement, ports.REPORT),
            (agreement, ports.PEERS),
            (agreement, ports.INSPECTION),
            (estimator, ports.STATUS),
            (estimator, ports.ESTIMATES),
            (decoder, ports.SUMS),
        ):
            self.message_port_register_hier_out(port)
            self.msg_connect(part, port, self, port)
        self.message_port_register_hier_out(ports.ERROR)
        for each in self._parts:
            self.msg_connect(each, ports.ERROR, self, ports.ERROR)
