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
from ..phy.flows import Outbox, Run
from ..phy.frame import Frame
from ..phy.parts import make_receiver, make_sender
from ..phy.rx.collector import Status
from ..phy.signals import Samples, Timing
from . import ports
from .guarded import Guarded
from .streams import ChunkReader, StreamWriter, widen_outputs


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
        self._writer = StreamWriter(frame.sample_rate)
        gr.sync_block.__init__(self, name="gsk_transmitter", in_sig=None, out_sig=[np.complex64])
        widen_outputs(self)
        self._guard()
        self._listen(ports.TIMING, self._sender.order, Timing)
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
        self._receiver = make_receiver(Run(node, frame, blocks))
        self._reader = ChunkReader(frame.sample_rate)
        self._warned = -math.inf
        self._late = 0
        gr.sync_block.__init__(self, name="gsk_channel_estimator", in_sig=[np.complex64], out_sig=None)
        self._guard(*_PORTS.values())
        self._listen(ports.LATE, self._count_late)

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        return self._attempt(lambda: self._receive(input_items[0]))

    def _receive(self, samples: Samples) -> int:
        for chunk in self._reader.read(self, samples):
            late, self._late = chunk.late + self._late, 0
            for event in self._receiver.push(dataclasses.replace(chunk, late=late)):
                self._publish(_PORTS[type(event)], event)
                if isinstance(event, Status) and event.problem:
                    self._warn(event.problem)
        return len(samples)

    def _count_late(self, _: Any) -> None:
        self._late += 1

    def _warn(self, problem: str) -> None:
        if time.monotonic() - self._warned > _SECONDS_BETWEEN_WARNINGS:
            self._warned = time.monotonic()
            _log.warning("%s", problem)
