"""Channel probing: the blocks that send a node's bursts, and measure its peers'."""

import dataclasses
import logging
import math
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..core.batches import Estimates, HeardSums, SumSymbols
from ..core.errors import InputError
from ..core.radio_specs.base import MOST_DELAY
from ..phy.flows import Outbox, Run
from ..phy.frame import Frame
from ..phy.parts import make_receiver, make_sender
from ..phy.rx.alignment import smearing
from ..phy.rx.collector import Status
from ..phy.signals import Samples, Timing
from . import ports
from .guarded import Guarded
from .streams import ChunkReader, StreamWriter, widen_outputs
from .watchdog import Awaited, Wait


class transmitter(Guarded, gr.sync_block):
    """Sends one node's bursts, each with a length tag and `tx_time`.

    Messages in: `timing` from the node's channel estimator, `symbols` for phase 4, and `done`, the first
    block that the node has not finished with. After a finite run the block idles until the flowgraph stops.

    Args:
        window: on a virtual clock, no batch of pilots starts at or beyond `done + window`. 0 is no limit.
    """

    def __init__(self, node: int, frame: Frame, blocks: int = 0, window: int = 0) -> None:
        run = Run(node, frame, blocks)
        self._outbox = Outbox(run, window)
        self._sender = make_sender(run, self._outbox)
        self._node, self._writer = run.node, StreamWriter(frame.sample_rate, node=run.node)
        self._has_timing = False
        gr.sync_block.__init__(self, name="gsk_transmitter", in_sig=None, out_sig=[np.complex64])
        widen_outputs(self)
        self._guard()
        self._listen(ports.TIMING, self._order, Timing)
        self._listen(ports.SYMBOLS, self._outbox.add, SumSymbols)
        self._listen(ports.DONE, self._set_done)

    def start(self) -> bool:
        super().start()
        self._writer.start(self._flowgraph.is_filtered(self, 0))
        return True

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        return self._attempt(lambda: self._send(output_items[0]))

    def _send(self, output: Samples) -> int:
        while not self._writer and (bursts := self._sender.take()):
            self._writer.extend(bursts)
        return self._writer.write(self, output)

    def _order(self, timing: Timing) -> None:
        self._has_timing = True
        self._sender.order(timing)

    def _waits(self) -> list[Wait]:
        if not self._has_timing:
            awaited = Awaited.TIMING
            text = (
                "has had no samples, or no timing from its Channel Estimator. Check that the channel or the "
                f"radio feeds it, and any wire from the estimator's {ports.TIMING} port"
            )
        elif self._outbox.lacks_symbols:
            awaited = Awaited.SYMBOLS
            text = (
                f"waits for its symbols of phase 4. Check its wires {ports.ESTIMATES}, {ports.LEVELS} and "
                f"{ports.SYMBOLS}, which lead through its Ring Quantiser and Sum Encoder"
            )
        elif self._outbox.lacks_room:
            awaited = Awaited.DONE
            text = (
                f"waits for its Key Agreement to finish an epoch. Check its wires {ports.ESTIMATES}, "
                f"{ports.LEVELS} and {ports.DONE}, and that all its blocks have the same settings"
            )
        else:
            return []
        return [Wait(awaited, self._node, f"node {self._node} {text}.")]

    def _set_done(self, message: Any) -> None:
        if not pmt.is_integer(message):
            raise InputError(f"the port '{ports.DONE}' takes a block number. Check which port feeds it.")
        self._outbox.done = pmt.to_long(message)


_PORTS = {Estimates: ports.ESTIMATES, HeardSums: ports.HEARD, Timing: ports.TIMING, Status: ports.STATUS}
_SECONDS_BETWEEN_WARNINGS = 30

_log = logging.getLogger("gsk")


class channel_estimator(Guarded, gr.sync_block):
    """Finds the other nodes' bursts in one node's samples, and measures channel and noise.

    Messages out: `estimates` from phases 1 to 3, `heard` from phase 4, `timing` for the transmitter, and
    `status` with the links' counts and levels. A problem that the status names is also logged.
    Messages in: `late`, optional, one for each burst that a USRP dropped.
    """

    def __init__(self, node: int, frame: Frame, blocks: int = 0) -> None:
        self._run = Run(node, frame, blocks)
        self._receiver = make_receiver(self._run)
        self._ticket = 0
        self._reader = ChunkReader(frame.sample_rate)
        self._warned = -math.inf
        self._late = 0
        gr.sync_block.__init__(self, name="gsk_channel_estimator", in_sig=[np.complex64], out_sig=None)
        self._guard(*_PORTS.values())
        self._listen(ports.LATE, self._count_late)

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        return self._attempt(lambda: self._receive(input_items[0]))

    def _receive(self, samples: Samples) -> int:
        chunks, node = self._reader.read(self, samples), self._run.node
        if (meant := self._reader.arrivals.node) not in (0, node):
            raise InputError(
                f"node {node} gets the samples of node {meant}: the ports are crossed. The channel's "
                "outputs go to the nodes in order, from node 1."
            )
        self._received += len(samples)
        for chunk in chunks:
            late, self._late, self._ticket = chunk.late + self._late, 0, chunk.ticket
            for event in self._receiver.push(dataclasses.replace(chunk, late=late)):
                if isinstance(event, Status):
                    event = self._diagnosed(event)
                self._has_ended |= isinstance(event, Estimates) and event.last
                self._publish(_PORTS[type(event)], event)
        return len(samples)

    def _diagnosed(self, status: Status) -> Status:
        path, frame = self._reader.arrivals.path, self._run.frame
        if path and not path.is_plain and (status.problem or frame.spec.is_ideal):
            advice = smearing(f"before node {status.node}'s input", path, frame)
            status = dataclasses.replace(status, problem=f"{status.problem} {advice}".lstrip())
        if status.problem:
            self._warn(status.problem)
        return status

    def _waits(self) -> list[Wait]:
        if self._has_ended:
            return []
        if not self._received:
            text = (
                "has had no samples. Check that a Simulated Channel or a radio feeds its input. GNU Radio's "
                "own channel blocks need a Bursts to Streams block between the nodes' outputs and them"
            )
        elif self._reader.arrivals.is_cut_short:
            text = (
                "waits for samples that a block before its input holds back. A block there must keep the "
                f"number of samples, and delay them by at most {MOST_DELAY}"
            )
        elif not self._ticket:
            text = (
                "gets no more samples. Check its radio. In a simulation, check that each block before its "
                "input passes tags on and keeps the number of samples"
            )
        else:
            return []
        return [Wait(Awaited.SAMPLES, self._run.node, f"node {self._run.node} {text}.")]

    def _count_late(self, _: Any) -> None:
        self._late += 1

    def _warn(self, problem: str) -> None:
        if time.monotonic() - self._warned > _SECONDS_BETWEEN_WARNINGS:
            self._warned = time.monotonic()
            _log.warning("%s", problem)
