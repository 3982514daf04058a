"""Bursts and chunks as tagged streams, and back, for use inside a block's `work()`."""

from collections import deque
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from ..core.errors import InputError
from ..phy.signals import Burst, Chunk, Samples
from . import ports

_LENGTH = pmt.intern(ports.LENGTH_TAG)
_TX_TIME = pmt.intern(ports.TX_TIME_TAG)
_RX_TIME = pmt.intern(ports.RX_TIME_TAG)
_TICKET = pmt.intern(ports.TICKET_TAG)
_LATE = pmt.intern(ports.LATE_TAG)
_OVERFLOWS = pmt.intern(ports.OVERFLOWS_TAG)


def widen_outputs(block: Any, ports: int = 1, samples: int = 1 << 17) -> None:
    """Each call of a Python block is dear, so its streams get large buffers."""
    for port in range(ports):
        # The form without a port logs to standard output.
        block.set_min_output_buffer(port, samples)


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


def _tags_by_index(block: Any, port: int, count: int) -> dict[int, dict[str, Any]]:
    first = block.nitems_read(port)
    found: dict[int, dict[str, Any]] = {}
    for tag in block.get_tags_in_window(port, 0, count):
        found.setdefault(tag.offset - first, {})[pmt.symbol_to_string(tag.key)] = tag.value
    return dict(sorted(found.items()))


class StreamWriter:
    """Queues bursts or chunks for one output. A chunk gets `rx_time` only where it does not follow on."""

    def __init__(self, sample_rate: float, port: int = 0) -> None:
        self._times = TimeTags(sample_rate)
        self._port = port
        self._queue: deque[Burst | Chunk] = deque()
        self._written = 0
        self._expected = (0, -1)

    def __len__(self) -> int:
        return len(self._queue)

    def extend(self, pieces: Iterable[Burst | Chunk]) -> None:
        self._queue.extend(piece for piece in pieces if len(piece.samples))

    def write(self, block: Any, output: Samples) -> int:
        """Fill `output` as far as the queue reaches, and return the number of samples."""
        first, filled = block.nitems_written(self._port), 0
        while self._queue and filled < len(output):
            piece = self._queue[0]
            if not self._written:
                for key, value in self._tags(piece):
                    block.add_item_tag(self._port, first + filled, key, value)
            part = piece.samples[self._written : self._written + len(output) - filled]
            output[filled : filled + len(part)] = part
            filled += len(part)
            self._written += len(part)
            if self._written == len(piece.samples):
                self._queue.popleft()
                self._written = 0
        return filled

    def _tags(self, piece: Burst | Chunk) -> list[tuple[Any, Any]]:
        if isinstance(piece, Burst):
            times = [(_TX_TIME, self._times.encode(piece.start))]
            numbers = [(_LENGTH, len(piece.samples)), (_TICKET, piece.ticket)]
        else:
            times, numbers = [], [(_LATE, piece.late), (_OVERFLOWS, piece.overflows)]
            if (piece.ticket, piece.start) != self._expected:
                times.append((_RX_TIME, self._times.encode(piece.start)))
                numbers.append((_TICKET, piece.ticket))
            self._expected = (piece.ticket, piece.end)
        return times + [(key, pmt.from_long(number)) for key, number in numbers if number]


class BurstReader:
    """Collects whole bursts from one input."""

    def __init__(self, sample_rate: float, port: int = 0) -> None:
        self._times = TimeTags(sample_rate)
        self._port = port
        self._burst: Burst | None = None
        self._filled = 0

    def read(self, block: Any, samples: Samples) -> list[Burst]:
        """The bursts that end in `samples`, all of which the caller then consumes."""
        tags = _tags_by_index(block, self._port, len(samples))
        bursts, index = [], 0
        while index < len(samples):
            burst = self._burst or self._begin(tags.get(index, {}))
            part = samples[index : index + len(burst.samples) - self._filled]
            burst.samples[self._filled : self._filled + len(part)] = part
            index += len(part)
            self._burst, self._filled = burst, self._filled + len(part)
            if self._filled == len(burst.samples):
                bursts.append(burst)
                self._burst, self._filled = None, 0
        return bursts

    def _begin(self, tags: dict[str, Any]) -> Burst:
        length, time = tags.get(ports.LENGTH_TAG), tags.get(ports.TX_TIME_TAG)
        if length is None or time is None or pmt.to_long(length) < 1:
            raise InputError(
                f"input {self._port} needs bursts with the tags {ports.LENGTH_TAG} and "
                f"{ports.TX_TIME_TAG}. Connect a transmitter to it directly."
            )
        samples = np.empty(pmt.to_long(length), np.complex64)
        return Burst(self._times.decode(time), samples, _number(tags, ports.TICKET_TAG))


class ChunkReader:
    """Splits one input at its tags. A stream without `rx_time` starts at time 0."""

    def __init__(self, sample_rate: float) -> None:
        self._times = TimeTags(sample_rate)
        self._next = self._ticket = 0

    def read(self, block: Any, samples: Samples) -> list[Chunk]:
        """Views of `samples`, valid until `work()` returns."""
        tags = _tags_by_index(block, 0, len(samples))
        starts = sorted({0, *tags})
        chunks = []
        for low, high in zip(starts, [*starts[1:], len(samples)], strict=True):
            found = tags.get(low, {})
            if ports.RX_TIME_TAG in found:
                self._next = self._times.decode(found[ports.RX_TIME_TAG])
                self._ticket = _number(found, ports.TICKET_TAG)
            late, overflows = _number(found, ports.LATE_TAG), _number(found, ports.OVERFLOWS_TAG)
            chunks.append(Chunk(self._next, samples[low:high], self._ticket, late, overflows))
            self._next += high - low
        return chunks


def _number(tags: dict[str, Any], key: str) -> int:
    return pmt.to_long(tags[key]) if key in tags else 0
