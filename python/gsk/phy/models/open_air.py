"""An air without a channel: each node's bursts on one clock, for a channel that is built elsewhere."""

import numpy as np

from ...core.errors import InputError
from ..frame import Frame
from ..signals import Chunk, laid_out, unfinished
from .air import Air, Seat
from .fading import Channel

_GAIN = np.float32(0.1)


class OpenAir(Air):
    """A step gives each node what it sent. All have one ticket, since any of them may get those samples."""

    def __init__(self, frame: Frame) -> None:
        if not isinstance(frame, Frame):
            raise InputError(f"frame must be a Frame, not {frame!r}")
        if frame.spec.is_ideal:
            raise InputError(
                "the ideal radio has no waveform to send through other channel blocks. "
                "Choose another radio, such as usrp-locked"
            )
        super().__init__(frame, Channel(), None)
        self._now, self._span = frame.schedule.period, frame.schedule.step * frame.schedule.period

    def join(self, node: int) -> Chunk:
        self._seats[node] = Seat(self._ticket)
        return self._greeting(node, self._ticket)

    def step(self) -> dict[int, list[Chunk]]:
        start, self._now = self._now, self._now + self._span
        sent = {}
        for node, seat in self._seats.items():
            sent[node] = [Chunk(start, _GAIN * laid_out(seat.bursts, start, self._span), seat.ticket)]
            seat.bursts = unfinished(seat.bursts, self._now)
        return sent

    def _greeting(self, node: int, ticket: int) -> Chunk:
        return Chunk(self._now - 1, np.zeros(1, np.complex64), ticket)

    def _step_end(self, node: int) -> int:
        return self._now + self._span
