"""The simulated air as a block."""

import dataclasses

import numpy as np
from gnuradio import gr

from ..phy.frame import Frame
from ..phy.models.fading import Channel
from ..phy.parts import make_air
from ..phy.signals import Samples
from .guarded import Guarded
from .streams import BurstReader, StreamWriter, widen_outputs


class three_node_channel(Guarded, gr.basic_block):
    """Reciprocal fading, noise and the frame's radios. Input and output i belong to node i + 1.

    It takes timed bursts and gives tagged samples as a radio does, on a virtual clock: the air waits for the
    nodes, so the result does not depend on the load of the computer.

    Args:
        frame: the settings that all nodes share. Its `radio` selects the model.
        channel: the SNR, and the fading or the room.
        seed: fixes every value. None takes the randomness from the operating system.
    """

    def __init__(self, frame: Frame, channel: Channel, seed: int | None = None) -> None:
        self._air = make_air(frame, channel, seed)
        self._nodes = frame.topology.nodes
        self._readers = [BurstReader(frame.sample_rate, node - 1) for node in self._nodes]
        self._writers = [StreamWriter(frame.sample_rate, node - 1) for node in self._nodes]
        for node in self._nodes:
            self._writers[node - 1].extend([self._air.join(node)])
        streams = [np.complex64] * len(self._nodes)
        gr.basic_block.__init__(self, name="gsk_three_node_channel", in_sig=streams, out_sig=streams)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        widen_outputs(self, len(self._nodes))
        self._guard()

    def set_snr_db(self, snr_db: float | tuple[float, ...] | None) -> None:
        """Change the SNR of all links, or of each, while running."""
        self._change(snr_db=snr_db)

    def set_doppler(self, doppler: float | None) -> None:
        """Change the Doppler rate, in cycles per block, while running. None gives independent blocks."""
        self._change(doppler=doppler)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing while there is nothing to do would make the scheduler spin.
        awaited = [] if any(self._writers) else self._air.waiting_for()[:1]
        return [int(node in awaited) for node in self._nodes]

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        return self._attempt(lambda: self._carry(input_items, output_items))

    def _carry(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        for node in self._air.waiting_for():
            for burst in self._readers[node - 1].read(self, inputs[node - 1]):
                self._air.submit(node, burst)
            self.consume(node - 1, len(inputs[node - 1]))
        if not any(self._writers) and not self._air.waiting_for():
            for node, chunks in self._air.step().items():
                self._writers[node - 1].extend(chunks)
        for port, writer in enumerate(self._writers):
            self.produce(port, writer.write(self, outputs[port]))
        return int(gr.WORK_CALLED_PRODUCE)

    def _change(self, **settings: object) -> None:
        fading = self._air.fading
        channel = dataclasses.replace(fading.channel, **settings)  # type: ignore[arg-type]
        channel.link_snrs_db(self._air.frame.topology)
        fading.channel = channel
