"""A HackRF through SoapySDR."""

import time
from typing import Any

import numpy as np
from gnuradio import gr

from ..core.radio_specs.hackrf import HackRfDevice
from ..phy.frame import Frame
from ..phy.signals import Samples
from ..radios.hackrf import HackRfOwner
from .guarded import Guarded
from .streams import BurstReader, StreamWriter, widen_outputs

_OUTPUT_BUFFERS = 16


class hackrf_radio(Guarded, gr.basic_block):
    """Sends a transmitter's timed bursts and gives a channel estimator its samples, turn by turn.

    Making the block opens and tunes the radio. Nothing is sent until the flowgraph runs, and from then on
    only the block's own thread touches the radio. The RF amplifier stays off.

    Args:
        frame: the settings that all nodes share, with a real buffer: see `frame_for`.
        serial, frequency, tx_gain, rx_gain: as under [device]. Leading zeros of the serial may be left out.
        driver: a stand-in with SoapySDR's `Device`.
        clock: the `monotonic` and `sleep` that go with that stand-in.
    """

    def __init__(
        self,
        frame: Frame,
        serial: str,
        frequency: float,
        tx_gain: float | None = HackRfDevice.tx_gain,
        rx_gain: float | None = HackRfDevice.rx_gain,
        driver: Any = None,
        clock: Any = time,
    ) -> None:
        self._owner = HackRfOwner(frame, HackRfDevice(serial, frequency, tx_gain, rx_gain), driver, clock)
        self.gains = self._owner.gains
        self._reader, self._writer = BurstReader(frame.sample_rate), StreamWriter(frame.sample_rate)
        gr.basic_block.__init__(self, name="gsk_hackrf_radio", in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        widen_outputs(self, samples=_OUTPUT_BUFFERS * frame.buffer)
        self._guard()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0]

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        return self._attempt(lambda: self._carry(input_items[0], output_items[0]))

    def start(self) -> bool:
        self._writer.start(is_filtered=False)
        return super().start()

    def stop(self) -> bool:
        self._owner.rest()
        return super().stop()

    def _carry(self, bursts: Samples, output: Samples) -> int:
        self._owner.queue(self._reader.read(self, bursts))
        self.consume(0, len(bursts))
        if not self._writer and (chunk := self._owner.step()):
            self._writer.extend([chunk])
        return self._writer.write(self, output)
