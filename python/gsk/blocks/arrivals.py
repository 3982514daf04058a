"""What one input of a block receives, as it was sent: once, on time and without filler.

GNU Radio empties its buffers when a flowgraph restarts, and a filter keeps the last samples until more
come. Either would stall a virtual clock, where the sender waits for an answer to those samples. So a
`StreamWriter` repeats its last samples after a restart, and sends a probe and filler through a filter.
"""

from typing import Any

import numpy as np
import pmt

from ..phy.rx.alignment import PROBE_HEARD, Path, measure_path
from ..phy.signals import Samples
from . import ports

Tags = dict[str, Any]


def number(tags: Tags, key: str) -> int:
    return pmt.to_long(tags[key]) if key in tags else 0


class Arrivals:
    def __init__(self, port: int) -> None:
        self.node = 0
        """The node that the sender takes this stream to belong to, or 0."""
        self._port = port
        self._aligner: _Aligner | None = None
        self._stream = self._position = self._repeated = self._filler = 0
        self._awaits_opening = self._ended_on_filler = False

    @property
    def path(self) -> Path | None:
        """Of the blocks before this input, if there are any."""
        return self._aligner.path if self._aligner else None

    @property
    def is_cut_short(self) -> bool:
        """Whether a filter has yet to give up samples that it was sent."""
        return bool(self._aligner) and not self._ended_on_filler

    def read(self, block: Any, samples: Samples) -> list[tuple[Tags, Samples]]:
        """Runs of samples, each with the tags of its first. They are valid until `work()` returns."""
        first = block.nitems_read(self._port)
        if not first:
            self._awaits_opening = bool(self._stream)
        tags: dict[int, Tags] = {}
        for tag in block.get_tags_in_window(self._port, 0, len(samples)):
            tags.setdefault(tag.offset - first, {})[pmt.symbol_to_string(tag.key)] = tag.value
        opening = next((index for index in tags if ports.STREAM_TAG in tags[index]), None)
        if opening is not None:
            self._open(tags[opening])
            tags, samples = _from(opening, tags), samples[opening:]
        elif self._awaits_opening:
            return []
        if self._aligner:
            tags, samples = self._aligner.push(tags, samples)
        starts = sorted({0, *tags})
        runs = (
            self._news(tags.get(low, {}), samples[low:high])
            for low, high in zip(starts, [*starts[1:], len(samples)], strict=True)
            if low < high
        )
        return [run for run in runs if len(run[1])]

    def _open(self, tags: Tags) -> None:
        stream, position = number(tags, ports.STREAM_TAG), number(tags, ports.POSITION_TAG)
        self._repeated = max(self._position - position, 0) if stream == self._stream else 0
        self._stream, self._position = stream, position + self._repeated
        self._aligner = _Aligner() if ports.FILLER_TAG in tags else None
        self.node, self._filler = number(tags, ports.NODE_TAG), 0
        self._awaits_opening = self._ended_on_filler = False

    def _news(self, tags: Tags, samples: Samples) -> tuple[Tags, Samples]:
        if tags.keys() & {ports.FILLER_TAG, ports.LENGTH_TAG, ports.RX_TIME_TAG}:
            self._filler = number(tags, ports.FILLER_TAG)
        filler = min(self._filler, len(samples))
        repeated = min(self._repeated, len(samples) - filler)
        self._filler -= filler
        self._repeated -= repeated
        self._position += len(samples) - filler - repeated
        self._ended_on_filler = filler == len(samples)
        return ({}, samples[filler + repeated :]) if filler or repeated else (tags, samples)


class _Aligner:
    """Takes a path's delay out, so that each tag meets its own sample again."""

    def __init__(self) -> None:
        self.path: Path | None = None
        self._held = np.zeros(0, np.complex64)
        self._tags: dict[int, Tags] = {}
        self._tagged = 0
        """How many of the held samples' tags have come."""

    def push(self, tags: dict[int, Tags], samples: Samples) -> tuple[dict[int, Tags], Samples]:
        self._tags |= {self._tagged + index: each for index, each in tags.items()}
        self._held, self._tagged = np.concatenate([self._held, samples]), self._tagged + len(samples)
        if self.path is None:
            if len(self._held) < PROBE_HEARD:
                return {}, samples[:0]
            self.path = measure_path(self._held)
            self._held = np.pad(self._held, (max(-self.path.delay, 0), 0))[max(self.path.delay, 0) :]
        count = min(len(self._held), self._tagged)
        ready = {index: each for index, each in self._tags.items() if index < count}, self._held[:count]
        self._tags, self._held, self._tagged = (
            _from(count, self._tags),
            self._held[count:],
            self._tagged - count,
        )
        return ready


def _from(first: int, tags: dict[int, Tags]) -> dict[int, Tags]:
    return {index - first: each for index, each in tags.items() if index >= first}
