"""One whole node as a hierarchical block."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..phy.framing import frame_for, window_for
from ..protocol.machine import PATIENCE
from ..protocol.settings import Settings
from . import ports, radio_ports
from .channel_estimator import channel_estimator
from .front_end import connect_front_end
from .guarded import Guarded
from .key_agreement import key_agreement
from .stages import map_decoder, ring_quantiser, sum_encoder
from .transmitter import transmitter


class node(gr.hier_block2):
    """Everything between a radio and the keys. The input takes received samples, the output gives bursts.

    Messages in: `control_in` from both peers, and optionally `late` from a USRP. Messages out: `control_out`
    for both peers, settled `keys`, `report`, `peers`, `status`, `error`, and for displays `estimates` and
    `sums`.

    Args:
        node: 1, 2 or 3.
        settings: those of all three nodes.
        source: "radio" behind a real radio, "simulated" behind the simulated air. It is stored with each key.
        key_dir: the folder of `keys.jsonl`. With an empty name, keys leave on the port only.
        seed: for simulation only. None takes the randomness from the operating system.
        blocks: the length of the run, or 0 for an endless one.
        timeout: seconds of silence after which an epoch is abandoned. 0 waits for ever, which suits
            three nodes in one flowgraph.
        shared: further values by name that the three nodes must have in common, such as the frequency.
        inspect: also send the node's private levels on `inspection`. Refused on a radio.
        keys: rest after the epoch that brings this many new keys. 0 goes on for ever.
        paced: the simulated air keeps its own pace, as `gsk air` does. Otherwise the node holds it back.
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
        self.finished = agreement.finished
        sender = transmitter(node, frame, blocks, 0 if hardware or paced else window_for(settings, frame))
        estimator = channel_estimator(node, frame, blocks)
        quantiser = ring_quantiser(node, settings, seed)
        encoder, decoder = sum_encoder(node, settings), map_decoder(settings)
        self._parts: list[Guarded] = [sender, estimator, quantiser, encoder, decoder, agreement]

        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "gsk_node", stream, stream)
        self.connect(self, estimator)
        self.connect(sender, self)
        connect_front_end(self, sender, estimator)
        for origin, port, target in (
            (estimator, ports.ESTIMATES, quantiser),
            (estimator, ports.HEARD, decoder),
            (quantiser, ports.LEVELS, agreement),
            (decoder, ports.SUMS, agreement),
            (encoder, ports.SYMBOLS, sender),
            (agreement, ports.DONE, sender),
        ):
            self.msg_connect(origin, port, target, port)
        if settings.airs_sums(node):
            self.msg_connect(quantiser, ports.LEVELS, encoder, ports.LEVELS)

        for port, target in ((ports.CONTROL_IN, agreement), (radio_ports.LATE, estimator)):
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, target, port)
        for origin, port in (
            (agreement, ports.CONTROL_OUT),
            (agreement, ports.KEYS),
            (agreement, ports.REPORT),
            (agreement, ports.PEERS),
            (agreement, ports.INSPECTION),
            (estimator, radio_ports.STATUS),
            (estimator, ports.ESTIMATES),
            (decoder, ports.SUMS),
        ):
            self.message_port_register_hier_out(port)
            self.msg_connect(origin, port, self, port)
        self.message_port_register_hier_out(ports.ERROR)
        for part in self._parts:
            self.msg_connect(part, ports.ERROR, self, ports.ERROR)
