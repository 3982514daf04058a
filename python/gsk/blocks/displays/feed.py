"""Turns the nodes' messages into what the dashboard shows. It needs no Qt."""

from collections import deque
from typing import Any

import numpy as np
import pmt

from ...core.arrays import Floats
from ...core.batches import Estimates
from ...core.keys import Key
from ...core.settings import Settings, checked
from ...protocol.events import Outcome
from ...protocol.stages import DecodedSums
from .. import ports
from ..guarded import MessageBlock
from .console import KeyTally

LINK_ENDS = ("estimates_1", "estimates_2")
LINK, CONSTELLATION, MISMATCH = "link", "constellation", "mismatch"
LINK_BLOCKS = 128
MISMATCH_EPOCHS = 20
SYMBOLS = 1024

_MOST_UNPAIRED = 256


class DashboardFeed(MessageBlock):
    """Each output is a PDU that holds all the points of one plot, line after line."""

    def __init__(self, settings: Settings) -> None:
        self._settings = checked(settings)
        self.tally = KeyTally(len(settings.topology.nodes))
        self.outcome: Outcome | None = None
        self._unpaired: tuple[dict[int, Floats], dict[int, Floats]] = ({}, {})
        self._link = np.zeros((len(LINK_ENDS), LINK_BLOCKS))
        self._symbols = np.zeros(0, np.complex128)
        self._mismatches: deque[float] = deque(maxlen=MISMATCH_EPOCHS)
        super().__init__("gsk_dashboard_feed", LINK, CONSTELLATION, MISMATCH)
        self._listen(LINK_ENDS[0], lambda batch: self._add_estimates(0, batch), Estimates)
        self._listen(LINK_ENDS[1], lambda batch: self._add_estimates(1, batch), Estimates)
        self._listen(ports.SUMS, self._add_sums, DecodedSums)
        self._listen(ports.REPORT, self._add_outcome, Outcome)
        self._listen(ports.KEYS, self.tally.add, Key)

    def _add_estimates(self, end: int, batch: Estimates) -> None:
        # Nodes 1 and 2 are each other's first peer.
        amplitudes = np.nan_to_num(np.abs(batch.values[-LINK_BLOCKS:, 0, 0]))
        own, last = self._unpaired[end], batch.first_block + len(batch.values)
        own[last] = amplitudes
        if len(own) > _MOST_UNPAIRED:
            del own[next(iter(own))]
        if all(last in waiting for waiting in self._unpaired):
            near, far = (waiting.pop(last) for waiting in self._unpaired)
            count = min(len(near), len(far))
            self._link = np.hstack([self._link, [near[-count:], far[-count:]]])[:, -LINK_BLOCKS:]
            self._plot(LINK, np.concatenate([_unit_rms(line) for line in self._link]))

    def _add_sums(self, batch: DecodedSums) -> None:
        ring, dims = self._settings.ring, self._settings.dims
        symbols = ring.to_symbols(batch.positions.reshape(-1, dims))  # type: ignore[arg-type]
        if (heard := symbols[np.isfinite(symbols)]).size:
            self._symbols = np.append(self._symbols, heard)[-SYMBOLS:]
            self._send(CONSTELLATION, pmt.init_c32vector(self._symbols.size, self._symbols.tolist()))

    def _add_outcome(self, outcome: Outcome) -> None:
        self.outcome = outcome
        if np.isfinite(outcome.mismatch):
            self._mismatches.append(100 * outcome.mismatch)
            history = np.pad(np.array(self._mismatches), (MISMATCH_EPOCHS - len(self._mismatches), 0), "edge")
            self._plot(MISMATCH, history)

    def _plot(self, port: str, values: Floats) -> None:
        self._send(port, pmt.init_f32vector(len(values), values.tolist()))

    def _send(self, port: str, vector: Any) -> None:
        self.message_port_pub(pmt.intern(port), pmt.cons(pmt.make_dict(), vector))


def _unit_rms(amplitudes: Floats) -> Floats:
    """Each radio has a gain of its own."""
    return amplitudes / (np.sqrt(np.mean(amplitudes**2)) or 1)
