"""The blocks that write a node's samples and estimates to disk. A full disk ends only the writing."""

import dataclasses
import logging
import threading
import time
from collections import deque
from pathlib import Path

import numpy as np
import pmt
from gnuradio import gr

from ..core.batches import Estimates
from ..core.errors import GskError, InputError
from ..core.settings import Settings
from ..formats.recordings.exports import ExportWriter
from ..formats.recordings.samples import RecordingWriter
from ..formats.recordings.spool import MEGABYTES, Origin
from ..phy.signals import Chunk, Samples
from . import pmt_codec, ports
from .guarded import Guarded, MessageBlock
from .streams import ChunkReader

_MOST_WAITING_SAMPLES = 1 << 24
_CHECKPOINT_SECONDS = 1.0
_log = logging.getLogger("gsk")


class sample_recorder(Guarded, gr.sync_block):
    """Records a node's received samples as SigMF, for `gsk replay`. Connect it beside the node's input.

    The files hold what the keys are made from. A disk that is too slow for a real radio leaves gaps in the
    recording, and never holds the radio up.

    Args:
        folder: where the files go. Each run makes new ones.
        source: "radio" behind a real radio, "simulated" behind the simulated air.
        frequency: the carrier in Hz, for the metadata. 0 is unknown.
        megabytes: recording stops when this node's recordings in the folder reach this size.
    """

    def __init__(
        self,
        node: int,
        settings: Settings,
        folder: str | Path,
        source: str = "simulated",
        frequency: float = 0.0,
        megabytes: float = MEGABYTES,
    ) -> None:
        origin = Origin.of(node, settings, source, frequency)
        self._node, self._writer = origin.node, RecordingWriter(folder, origin, megabytes)
        self._reader = ChunkReader(origin.frame.sample_rate)
        self._waiting: deque[Chunk] = deque()
        self._waiting_samples = 0
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._stopping = self._ended = self._has_dropped = False
        gr.sync_block.__init__(self, name="gsk_sample_recorder", in_sig=[np.complex64], out_sig=None)
        self._guard()

    def start(self) -> bool:
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return True

    def stop(self) -> bool:
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        if self._thread:
            self._thread.join()
        return True

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        return self._attempt(lambda: self._take(input_items[0]))

    def _take(self, samples: Samples) -> int:
        for chunk in [] if self._ended else self._reader.read(self, samples):
            with self._changed:
                if chunk.ticket:  # the simulated air can wait
                    self._changed.wait_for(self._has_room)
                if self._has_room():
                    self._waiting.append(dataclasses.replace(chunk, samples=chunk.samples.copy()))
                    self._waiting_samples += len(chunk.samples)
                    self._changed.notify_all()
                elif not self._has_dropped:
                    self._has_dropped = True
                    _log.warning("node %d's disk is too slow, so its recording has gaps", self._node)
        return len(samples)

    def _has_room(self) -> bool:
        return self._ended or self._waiting_samples < _MOST_WAITING_SAMPLES

    def _serve(self) -> None:
        try:
            try:
                self._write_until_stopped()
            finally:
                self._writer.checkpoint()
        except Exception as error:
            with self._changed:
                self._ended = True
                self._waiting.clear()
                self._changed.notify_all()
            _announce_end(self, f"node {self._node} records no more samples: {error}.")

    def _write_until_stopped(self) -> None:
        due = time.monotonic() + _CHECKPOINT_SECONDS
        while not self._ended and (self._waiting or not self._stopping):
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._stopping, due - time.monotonic())
                chunk = self._waiting.popleft() if self._waiting else None
                self._waiting_samples -= len(chunk.samples) if chunk else 0
                self._changed.notify_all()
            if chunk:
                self._writer.add(chunk)
            if time.monotonic() >= due:
                self._writer.checkpoint()
                due = time.monotonic() + _CHECKPOINT_SECONDS


class estimate_exporter(MessageBlock):
    """Writes a node's `estimates` as JSON lines, for `gsk replay`. They are what the keys are made from.

    It takes the arguments of `sample_recorder`.
    """

    def __init__(
        self,
        node: int,
        settings: Settings,
        folder: str | Path,
        source: str = "simulated",
        frequency: float = 0.0,
        megabytes: float = MEGABYTES,
    ) -> None:
        origin = Origin.of(node, settings, source, frequency)
        self._node, self._writer = origin.node, ExportWriter(folder, origin, megabytes)
        self._ended = False
        super().__init__("gsk_estimate_exporter")
        self._listen(ports.ESTIMATES, self._export, Estimates)

    def _export(self, batch: Estimates) -> None:
        if self._ended:
            return
        try:
            self._writer.add(batch)
        except InputError:
            raise
        except GskError as error:
            self._ended = True
            _announce_end(self, f"node {self._node} exports no more estimates: {error}.")


def _announce_end(block: Guarded, text: str) -> None:
    _log.warning("%s What it wrote can be replayed, and keys go on.", text)
    block.message_port_pub(pmt.intern(ports.ERROR), pmt_codec.from_bytes(text.encode()))
