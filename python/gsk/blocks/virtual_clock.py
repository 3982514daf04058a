"""What the simulated channels share: bursts in and samples out, on a clock that waits for the nodes."""

import logging

import numpy as np
from gnuradio import gr

from ..core.errors import InputError
from ..phy.models.air import Air
from ..phy.rx.alignment import smearing
from ..phy.signals import Samples
from .guarded import Guarded
from .streams import BurstReader, StreamWriter, widen_outputs
from .watchdog import Awaited, Wait

_log = logging.getLogger("gsk")


class VirtualClock(Guarded, gr.basic_block):
    """Input i belongs to node i + 1, and output i to writer i."""

    def __init__(self, name: str, air: Air, writers: list[StreamWriter]) -> None:
        self._air, self._writers = air, writers
        self._nodes = air.frame.topology.nodes
        self._readers = [BurstReader(air.frame.sample_rate, node - 1) for node in self._nodes]
        for node in self._nodes:
            self._writers[node - 1].extend([air.join(node)])
        self._awaited = air.waiting_for()
        self._smeared: set[int] = set()
        streams = [np.complex64] * len(self._nodes)
        gr.basic_block.__init__(self, name=name, in_sig=streams, out_sig=streams)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        widen_outputs(self, len(self._nodes))
        self._guard()

    def start(self) -> bool:
        super().start()
        for port, writer in enumerate(self._writers):
            writer.start(self._is_filtered(port))
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing while there is nothing to do would make the scheduler spin.
        awaited = [] if any(self._writers) else self._awaited[:1]
        return [int(node in awaited) for node in self._nodes]

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        return self._attempt(lambda: self._carry(input_items, output_items))

    def _is_filtered(self, port: int) -> bool:
        return self._flowgraph.is_filtered(self, port)

    def _carry(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        for node in self._awaited:
            self._take(node, inputs[node - 1])
        if not any(self._writers) and not self._air.waiting_for():
            self._awaited = []  # a long step is no wait
            for node, chunks in self._air.step().items():
                self._writers[node - 1].extend(chunks)
        self._awaited = self._air.waiting_for()
        for port, writer in enumerate(self._writers):
            self.produce(port, writer.write(self, outputs[port]))
        return int(gr.WORK_CALLED_PRODUCE)

    def _take(self, node: int, samples: Samples) -> None:
        reader, frame = self._readers[node - 1], self._air.frame
        bursts = reader.read(self, samples)
        self.consume(node - 1, len(samples))
        if (sender := reader.arrivals.node) not in (0, node):
            raise InputError(
                f"its input for node {node} gets the bursts of node {sender}: the ports are crossed. "
                "Connect the nodes in order, from node 1."
            )
        path = reader.arrivals.path
        if path and not path.is_plain and frame.spec.is_ideal and node not in self._smeared:
            self._smeared.add(node)
            _log.warning("%s", smearing(f"behind node {node}'s output", path, frame))
        for burst in bursts:
            self._air.submit(node, burst)

    def _waits(self) -> list[Wait]:
        # It reads the others' bursts only after the first one's, so they may well have come.
        return [
            Wait(
                Awaited.BURSTS,
                node,
                f"the channel waits for bursts from node {node}. Check that the node is connected to it in "
                "both directions, that both have the same settings, and that each block in between passes "
                "tags on and keeps the number of samples.",
            )
            for node in self._awaited[:1]
        ]
