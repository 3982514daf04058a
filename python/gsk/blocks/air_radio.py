"""A node's radio on the air of `gsk air`."""

from pathlib import Path

import numpy as np
from gnuradio import gr

from ..net import air_wire
from ..net.addresses import Address
from ..phy.frame import Frame
from ..phy.signals import Samples
from ..radios.simulated import AirClient
from ..store.credentials import party, read_credential
from .guarded import Networked
from .streams import BurstReader, StreamWriter, widen_outputs

_WAKE = "wake"


class air_radio(Networked, gr.basic_block):
    """Takes timed bursts and gives tagged samples as a radio does."""

    _has_own_watch = True

    def __init__(self, node: int, frame: Frame, address: Address, credentials: str | Path) -> None:
        self._reader, self._writer = BurstReader(frame.sample_rate), StreamWriter(frame.sample_rate)
        self._worker = AirClient(
            frame, address, read_credential(credentials, party(node)), lambda: self._post_to(_WAKE)
        )
        gr.basic_block.__init__(self, name="gsk_air_radio", in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        widen_outputs(self)
        self._guard()
        self._listen(_WAKE, lambda _: None)

    @property
    def problem(self) -> str:
        return self._worker.problem

    def start(self) -> bool:
        self._writer.start(is_filtered=False)
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing while there is nothing to do would make the scheduler spin.
        return [0 if self._writer or self._worker.unread else 1]

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        return self._attempt(lambda: self._carry(input_items[0], output_items[0]))

    def _carry(self, samples: Samples, output: Samples) -> int:
        if bursts := self._reader.read(self, samples):
            self._worker.send(air_wire.encode(bursts))
        self.consume(0, len(samples))
        if not self._writer and self._worker.unread:
            self._writer.extend(self._worker.unread.popleft())
        return self._writer.write(self, output)
