"""The block that turns a node's received samples into channel estimates."""

import dataclasses
import logging
import math
import time
from typing import Any

import numpy as np
from gnuradio import gr

from ..core.batches import Estimates, HeardSums
from ..phy.flows import Run
from ..phy.frame import Frame
from ..phy.front_end import make_receiver
from ..phy.signals import Samples, Timing
from ..phy.status import Status
from . import ports, radio_ports
from .guarded import Guarded
from .streams import ChunkReader

_PORTS = {
    Estimates: ports.ESTIMATES,
    HeardSums: ports.HEARD,
    Timing: radio_ports.TIMING,
    Status: radio_ports.STATUS,
}
_SECONDS_BETWEEN_WARNINGS = 30

_log = logging.getLogger("gsk")


class channel_estimator(Guarded, gr.sync_block):
    """Finds the other nodes' bursts in one node's samples, and measures channel and noise.

    Messages out: `estimates` from phases 1 to 3, `heard` from phase 4, `timing` for the transmitter, and
    `status` with the links' counts and levels. A problem that the status names is also logged.
    Messages in: `late`, optional, one for each burst that a USRP dropped.

    Args:
        node: 1, 2 or 3.
        frame: the settings that all three nodes share.
        blocks: the length of the run, or 0 for an endless one.
    """

    def __init__(self, node: int, frame: Frame, blocks: int = 0) -> None:
        self._receiver = make_receiver(Run(node, frame, blocks))
        self._reader = ChunkReader(frame.sample_rate)
        self._warned = -math.inf
        self._late = 0
        gr.sync_block.__init__(self, name="gsk_channel_estimator", in_sig=[np.complex64], out_sig=None)
        self._guard(*_PORTS.values())
        self._listen(radio_ports.LATE, self._count_late)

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

    def _count_late(self, message: Any) -> None:
        self._late += 1

    def _warn(self, problem: str) -> None:
        if time.monotonic() - self._warned > _SECONDS_BETWEEN_WARNINGS:
            self._warned = time.monotonic()
            _log.warning("%s", problem)
