"""What passes between a node's transmitter, its radio and its receiver.

Times are sample counts on the node's own clock.

On a virtual clock the air waits for the nodes. It hands each node that joins a ticket, and the node closes
each group of bursts with a promise, which quotes that ticket and says until when nothing more will come.
"""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Mask

Samples = NDArray[np.complex64]


@dataclass(frozen=True)
class Burst:
    """Samples to send at `start`, or, with a ticket, the promise that no later burst starts before it."""

    start: int
    samples: Samples
    ticket: int = 0


def promise(until: int, ticket: int) -> Burst:
    # A stream can carry no tag without a sample.
    return Burst(until, np.zeros(1, np.complex64), ticket)


def laid_out(bursts: list[Burst], start: int, length: int) -> Samples:
    """The samples that these bursts put on the air from `start` on."""
    sent = np.zeros(length, np.complex64)
    for burst in bursts:
        low, high = max(burst.start, start), min(burst.start + len(burst.samples), start + length)
        if low < high:
            sent[low - start : high - start] = burst.samples[low - burst.start : high - burst.start]
    return sent


def unfinished(bursts: list[Burst], now: int) -> list[Burst]:
    return [burst for burst in bursts if burst.start + len(burst.samples) > now]


@dataclass(frozen=True)
class Chunk:
    """Received samples from `start` on. The ticket is 0 on a real radio."""

    start: int
    samples: Samples
    ticket: int = 0
    late: int = 0
    """Bursts that the radio has dropped since the last chunk."""
    overflows: int = 0
    """Overflows since the last chunk on a HackRF, where a gap in time does not show one."""

    @property
    def end(self) -> int:
        return self.start + len(self.samples)


@dataclass(frozen=True)
class Timing:
    """The receiver's order to its transmitter: send blocks `block` to `block + count - 1`."""

    block: int
    count: int
    start: int
    """When `block` starts."""
    period: float
    """Samples from one block to the next."""
    offset: float
    """Node 1's carrier less this node's, in cycles per sample."""
    silent: bool
    """The node has lost node 1's timing, and must not send."""
    first_block: int
    """Where the node's present flow of estimates begins."""
    quiet_until: int
    """No later order starts before this time."""
    ticket: int


class Tape:
    def __init__(self, start: int) -> None:
        self.end = start
        self._starts: list[int] = []
        self._pieces: list[Samples] = []

    def append(self, chunk: Chunk) -> None:
        self._starts.append(chunk.start)
        self._pieces.append(np.array(chunk.samples, np.complex64))
        self.end = chunk.end

    def forget_before(self, time: int) -> None:
        stale = max(bisect_right(self._starts, time) - 1, 0)
        del self._starts[:stale], self._pieces[:stale]

    def read(self, starts: list[int], length: int) -> tuple[Samples, Mask]:
        """(len(starts), length) samples, and which of them are sound. The others are zero."""
        samples = np.zeros((len(starts), length), np.complex64)
        sound = np.zeros(samples.shape, np.bool_)
        for row, start in enumerate(starts):
            first = max(bisect_right(self._starts, start) - 1, 0)
            for index in range(first, bisect_right(self._starts, start + length)):
                piece, at = self._pieces[index], self._starts[index] - start
                low, high = max(at, 0), min(at + len(piece), length)
                if low < high:
                    samples[row, low:high] = piece[low - at : high - at]
                    sound[row, low:high] = True
        parts = samples.view(np.float32)
        # No radio gives such values, but a damaged recording can. The comparison is false for NaN too.
        if not (parts.max() < 1e6 and parts.min() > -1e6):
            sound &= np.abs(samples) < 1e6
            samples[~sound] = 0
        return samples, sound
