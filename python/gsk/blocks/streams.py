"""Bursts and chunks as tagged streams, and back, for use inside a block's `work()`."""

import itertools
from collections import deque
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from ..core.errors import InputError
from ..phy.rx.alignment import FILLER, PROBE
from ..phy.signals import Burst, Chunk, Samples
from . import ports
from .arrivals import Arrivals, Tags, number

_KEPT_SAMPLES = 1 << 19
"""More than the buffers between two of our blocks hold."""
_stream_numbers = itertools.count(1)

_Segment = tuple[list[tuple[str, Any]], Samples]


def widen_outputs(block: Any, ports: int = 1, samples: int = 1 << 17) -> None:
    """Each call of a Python block is dear, so its streams get large buffers."""
    for port in range(ports):
        # The form without a port logs to standard output.
        block.set_min_output_buffer(port, samples)


def keep_outputs_wide(block: Any) -> None:
    """GNU Radio notes a buffer's size as its maximum, and for that ignores the minimum at the next start."""
    for port in range(block.to_basic_block().output_signature().max_streams()):
        if block.max_output_buffer(port) >= block.min_output_buffer(port) > 0:
            block.set_max_output_buffer(port, -1)


class TimeTags:
    """Sample counts as UHD's (whole seconds, fraction). One float would not be sample-exact."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        self._samples, self._seconds = Fraction(sample_rate).as_integer_ratio()

    def encode(self, count: int) -> Any:
        seconds, rest = divmod(count * self._seconds, self._samples)
        return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest / self._samples))

    def decode(self, value: Any) -> int:
        count, rest = divmod(pmt.to_uint64(pmt.tuple_ref(value, 0)) * self._samples, self._seconds)
        return count + round(rest / self._seconds + pmt.to_double(pmt.tuple_ref(value, 1)) * self._rate)


def new_stream_number() -> int:
    return next(_stream_numbers)


class StreamWriter:
    """Queues bursts or chunks for one output. A chunk gets `rx_time` only where it does not follow on.

    Pieces with tickets run on a virtual clock, where no sample may be lost: see `arrivals`.

    Args:
        node: whose samples these are, so that the reader can tell crossed ports.
        stream: the same number for outputs that may be added up.
    """

    def __init__(self, sample_rate: float, port: int = 0, node: int = 0, stream: int = 0) -> None:
        self._times = TimeTags(sample_rate)
        self._port, self._node, self._stream = port, node, stream or new_stream_number()
        self._queue: deque[_Segment] = deque()
        self._written = 0
        self._expected = (0, -1)
        self._kept: deque[tuple[int, list[Burst | Chunk]]] = deque()
        """The last groups of pieces, each with the number of samples before it."""
        self._position = 0
        self._is_filtered = self._is_open = False

    def __len__(self) -> int:
        return len(self._queue)

    def start(self, is_filtered: bool) -> None:
        """Call it at each start of the flowgraph, which has emptied the buffers."""
        if self._written:
            self._queue.popleft()
        self._written, self._expected = 0, (0, -1)
        self._is_filtered, self._is_open = is_filtered, False
        if self._kept:
            self._queue.clear()
            for _, pieces in self._kept:
                self._enqueue(pieces)

    def extend(self, pieces: Iterable[Burst | Chunk]) -> None:
        group = [piece for piece in pieces if len(piece.samples)]
        if group and (self._kept or any(piece.ticket for piece in group)):
            self._kept.append((self._position, group))
            while len(self._kept) > 1 and self._kept[1][0] <= self._position - _KEPT_SAMPLES:
                self._kept.popleft()
            self._position += sum(len(piece.samples) for piece in group)
        if group:
            self._enqueue(group)

    def write(self, block: Any, output: Samples) -> int:
        """Fill `output` as far as the queue reaches, and return the number of samples."""
        first, filled = block.nitems_written(self._port), 0
        while self._queue and filled < len(output):
            tags, samples = self._queue[0]
            if not self._written:
                for key, value in tags:
                    block.add_item_tag(self._port, first + filled, pmt.intern(key), value)
            part = samples[self._written : self._written + len(output) - filled]
            output[filled : filled + len(part)] = part
            filled += len(part)
            self._written += len(part)
            if self._written == len(samples):
                self._queue.popleft()
                self._written = 0
        return filled

    def _enqueue(self, group: list[Burst | Chunk]) -> None:
        segments = [(self._tags(piece), piece.samples) for piece in group]
        if self._kept and self._is_filtered:
            segments = [*([] if self._is_open else [_filler(PROBE)]), *segments, _filler(FILLER)]
        if self._kept and not self._is_open:
            self._is_open = True
            opening = {
                ports.STREAM_TAG: self._stream,
                ports.POSITION_TAG: self._kept[0][0],
                ports.NODE_TAG: self._node,
            }
            segments[0][0].extend(_numbers(opening))
        self._queue.extend(segments)

    def _tags(self, piece: Burst | Chunk) -> list[tuple[str, Any]]:
        if isinstance(piece, Burst):
            times = [(ports.TX_TIME_TAG, self._times.encode(piece.start))]
            numbers = {ports.LENGTH_TAG: len(piece.samples), ports.TICKET_TAG: piece.ticket}
        else:
            times, numbers = [], {ports.LATE_TAG: piece.late, ports.OVERFLOWS_TAG: piece.overflows}
            if (piece.ticket, piece.start) != self._expected:
                times.append((ports.RX_TIME_TAG, self._times.encode(piece.start)))
                numbers[ports.TICKET_TAG] = piece.ticket
            self._expected = (piece.ticket, piece.end)
        return times + _numbers(numbers)


def _numbers(numbers: dict[str, int]) -> list[tuple[str, Any]]:
    return [(key, pmt.from_long(value)) for key, value in numbers.items() if value]


def _filler(samples: Samples) -> _Segment:
    return _numbers({ports.FILLER_TAG: len(samples)}), samples


class BurstReader:
    """Collects whole bursts from one input."""

    def __init__(self, sample_rate: float, port: int = 0) -> None:
        self.arrivals = Arrivals(port)
        self._times = TimeTags(sample_rate)
        self._port = port
        self._burst: Burst | None = None
        self._filled = 0

    def read(self, block: Any, samples: Samples) -> list[Burst]:
        """The bursts that end in `samples`, all of which the caller then consumes."""
        bursts = []
        for tags, run in self.arrivals.read(block, samples):
            if ports.LENGTH_TAG in tags:
                self._burst, self._filled = self._begin(tags), 0
            used = 0
            if burst := self._burst:
                used = min(len(run), len(burst.samples) - self._filled)
                burst.samples[self._filled : self._filled + used] = run[:used]
                self._filled += used
                if self._filled == len(burst.samples):
                    bursts.append(burst)
                    self._burst = None
            # A Delay block begins with zeros.
            if run[used:].any():
                raise self._untagged()
        return bursts

    def _begin(self, tags: Tags) -> Burst:
        if ports.TX_TIME_TAG not in tags or number(tags, ports.LENGTH_TAG) < 1:
            raise self._untagged()
        samples = np.empty(number(tags, ports.LENGTH_TAG), np.complex64)
        return Burst(self._times.decode(tags[ports.TX_TIME_TAG]), samples, number(tags, ports.TICKET_TAG))

    def _untagged(self) -> InputError:
        return InputError(
            f"input {self._port} needs bursts with the tags {ports.LENGTH_TAG} and {ports.TX_TIME_TAG}. "
            "Connect a transmitter to it. A block in between must pass tags on and keep the number of "
            "samples."
        )


class ChunkReader:
    """Splits one input at its tags. A stream without `rx_time` starts at time 0."""

    def __init__(self, sample_rate: float) -> None:
        self.arrivals = Arrivals(0)
        self._times = TimeTags(sample_rate)
        self._next = self._ticket = 0

    def read(self, block: Any, samples: Samples) -> list[Chunk]:
        """Views of `samples`, valid until `work()` returns."""
        chunks = []
        for tags, run in self.arrivals.read(block, samples):
            if ports.RX_TIME_TAG in tags:
                self._next = self._times.decode(tags[ports.RX_TIME_TAG])
                self._ticket = number(tags, ports.TICKET_TAG)
            late, overflows = number(tags, ports.LATE_TAG), number(tags, ports.OVERFLOWS_TAG)
            chunks.append(Chunk(self._next, run, self._ticket, late, overflows))
            self._next += len(run)
        return chunks
