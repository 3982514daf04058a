"""The block that sends a node's pilots and its phase-4 symbols."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..core.batches import SumSymbols
from ..core.errors import InputError
from ..phy.flows import Outbox, Run
from ..phy.frame import Frame
from ..phy.front_end import make_sender
from ..phy.signals import Samples, Timing
from . import ports, radio_ports
from .guarded import Guarded
from .streams import StreamWriter, widen_outputs


class transmitter(Guarded, gr.sync_block):
    """Sends one node's bursts, each with a length tag and `tx_time`.

    Messages in: `timing` from the node's channel estimator, `symbols` for phase 4, and `done`, the first
    block that the node has not finished with. After a finite run the block idles until the flowgraph stops.

    Args:
        node: 1, 2 or 3.
        frame: the settings that all three nodes share.
        blocks: the length of the run, or 0 for an endless one.
        window: on a virtual clock, no batch of pilots starts at or beyond `done + window`. 0 is no limit.
    """

    def __init__(self, node: int, frame: Frame, blocks: int = 0, window: int = 0) -> None:
        run = Run(node, frame, blocks)
        self._outbox = Outbox(run, window)
        self._sender = make_sender(run, self._outbox)
        self._writer = StreamWriter(frame.sample_rate)
        gr.sync_block.__init__(self, name="gsk_transmitter", in_sig=None, out_sig=[np.complex64])
        widen_outputs(self)
        self._guard()
        self._listen(radio_ports.TIMING, self._sender.order, Timing)
        self._listen(ports.SYMBOLS, self._outbox.add, SumSymbols)
        self._listen(ports.DONE, self._set_done)

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        return self._attempt(lambda: self._send(output_items[0]))

    def _send(self, output: Samples) -> int:
        while not self._writer and (bursts := self._sender.take()):
            self._writer.extend(bursts)
        return self._writer.write(self, output)

    def _set_done(self, message: Any) -> None:
        if not pmt.is_integer(message):
            raise InputError(f"the port '{ports.DONE}' takes a block number. Check which port feeds it.")
        self._outbox.done = pmt.to_long(message)
