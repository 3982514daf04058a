"""A node's radio on the air of `gsk air`."""

import math
import time
from collections import deque
from pathlib import Path

import numpy as np
import pmt
import zmq
from gnuradio import gr

from ..blocks.networked import Networked
from ..blocks.streams import BurstReader, StreamWriter, widen_outputs
from ..blocks.transport import Line, Network
from ..phy.frame import Frame
from ..phy.signals import Chunk, Samples
from ..protocol.wire import WireError
from ..store.addresses import Address
from ..store.credentials import AIR, party, read_credential
from . import air_wire

_WAKE = "wake"
_SILENT_SECONDS = 5
_IDLE_SECONDS = 0.1
_MOST_UNREAD = 8


class air_radio(Networked, gr.basic_block):
    """Takes timed bursts and gives tagged samples as a radio does. It dials the air until it gets through."""

    def __init__(self, node: int, frame: Frame, address: Address, credentials: str | Path) -> None:
        self._frame, self._address = frame, address
        self._reader, self._writer = BurstReader(frame.sample_rate), StreamWriter(frame.sample_rate)
        self._unread: deque[list[Chunk]] = deque()
        self._greeted = self._heard = -math.inf
        self._obstacle = ""
        self._prepare(read_credential(credentials, party(node)))
        gr.basic_block.__init__(self, name="gsk_air_radio", in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        widen_outputs(self)
        self._guard()
        self._listen(_WAKE, lambda _: None)

    @property
    def problem(self) -> str:
        """Why no samples come, or nothing."""
        if time.monotonic() - self._heard > _SILENT_SECONDS:
            return f"no answer from the air at {self._address}. Start gsk air"
        return self._obstacle

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing while there is nothing to do would make the scheduler spin.
        return [0 if self._writer or self._unread else 1]

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        return self._attempt(lambda: self._carry(input_items[0], output_items[0]))

    def _carry(self, samples: Samples, output: Samples) -> int:
        if bursts := self._reader.read(self, samples):
            self._post_out(air_wire.encode(bursts))
        self.consume(0, len(samples))
        if not self._writer and self._unread:
            self._writer.extend(self._unread.popleft())
        return self._writer.write(self, output)

    def _open(self, network: Network) -> None:
        self._line = Line(network, zmq.DEALER, self._address, AIR, air_wire.MAX_BYTES)

    def _transmit(self, data: bytes) -> None:
        self._line.send(data)

    def _exchange(self, bell: int) -> None:
        now = time.monotonic()
        if now - self._greeted > air_wire.BEAT_SECONDS and self._line.send(air_wire.encode(self._frame)):
            self._greeted = now
        if len(self._unread) >= _MOST_UNREAD:
            self._network.wait(_IDLE_SECONDS, bell)
            return
        self._network.wait(_IDLE_SECONDS, bell, self._line.socket)
        if (data := self._line.receive()) is not None:
            self._take(data)

    def _take(self, data: bytes) -> None:
        try:
            content = air_wire.from_air(data)
        except WireError as error:
            self._network.complain(f"{self._network.owner} ignored a message from the air: {error}")
            return
        self._heard = time.monotonic()
        if isinstance(content, str):
            self._obstacle = content
        else:
            self._obstacle = ""
            self._unread.append(content)
            self.to_basic_block()._post(pmt.intern(_WAKE), pmt.PMT_T)
