"""The timetable that follows from a frame on a real or modelled radio. Times are in samples."""

import math
import zlib
from dataclasses import dataclass

from ..core.batches import NODES
from . import waveform

LEAD_IN_SECONDS = 400e-6

HACKRF_BUFFER = 131_072
SMALLEST_BUFFER = 1280
BUFFERS_AHEAD = 4
"""A HackRF sends this many buffers of bare carrier before the one that was written."""
BUFFERS_SENDING = 5.5
"""How long a HackRF must stay in transmit for that buffer to leave it whole."""
BUFFERS_STALE = 2
"""What a HackRF reads first after a turn is thrown away."""
_BUFFERS_PER_SLOT = 6


@dataclass(frozen=True)
class Schedule:
    senders: tuple[int, ...]
    """The node of each slot: three pilots, then the facilitators."""
    lead_in: int
    tolerance: int
    """How far from its time a burst is still found."""
    slot: int
    period: int
    step: int
    """Blocks that a receiver works through at once."""
    batch: int
    digest: int

    @property
    def ahead(self) -> int:
        """Blocks from the last that a node has heard to the last that it has scheduled.

        A node hears up to a step late, and the simulated air needs a further step promised.
        """
        return 2 * self.step + 3

    @property
    def turnaround(self) -> int:
        """Blocks to fill a batch, to work out its symbols, and to schedule them."""
        return 2 * self.batch + self.ahead

    @property
    def warm_up(self) -> int:
        """Node 1 sends this many pilots before its first block, for the others to find it."""
        return self.ahead + 3 * self.step + 16


def plan(
    facilitators: tuple[int, ...], sample_rate: float, seconds: float, buffer: int | None, settings: str
) -> Schedule:
    """`buffer` is a HackRF's, or None for a radio with timed bursts. `seconds` is the shortest block."""
    senders = (*NODES, *facilitators)
    if buffer is None:
        lead_in = max(math.ceil(LEAD_IN_SECONDS * sample_rate), 4 * waveform.SYMBOL)
        tolerance = max(math.ceil(32e-6 * sample_rate), 2 * waveform.SYMBOL)
        slot = lead_in + waveform.LONGEST + tolerance
    else:
        # The bare carrier has warmed the transmitter up already.
        lead_in, tolerance, slot = SMALLEST_BUFFER - waveform.LONGEST, buffer, _BUFFERS_PER_SLOT * buffer
    period = max(len(senders) * slot, round(seconds * sample_rate))
    blocks_per_second = sample_rate / period
    step = _power_of_two_below(0.15 * blocks_per_second, 16)
    batch = _power_of_two_below(2 * blocks_per_second, 256)
    digest = zlib.crc32(f"{settings} {senders} {slot} {period}".encode()) % 256
    return Schedule(senders, lead_in, tolerance, slot, period, step, batch, digest)


def _power_of_two_below(value: float, most: int) -> int:
    return min(2 ** int(math.log2(max(value, 1))), most)
