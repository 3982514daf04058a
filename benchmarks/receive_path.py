"""Samples that one node's receive path handles in a second of CPU time.

Run it by itself, with `--quick` for a shorter run. A radio delivers 8 MS/s.
"""

import argparse
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from gnuradio.gsk.core.radio_specs.hackrf import HACKRF_BUFFER
from gnuradio.gsk.core.topology import USUAL

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from gnuradio import blocks, gr
from gnuradio.gsk.blocks import pmt_codec, ports
from gnuradio.gsk.blocks.probing import channel_estimator
from gnuradio.gsk.blocks.streams import widen_outputs
from gnuradio.gsk.core.batches import Estimates, SumSymbols
from gnuradio.gsk.phy.flows import Outbox, Run
from gnuradio.gsk.phy.frame import Frame
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.phy.parts import make_air, make_receiver, make_sender
from gnuradio.gsk.phy.signals import Chunk, Samples, Timing

RATE = 8e6
TARGET = "at least 8 MS/s"
READ = 32_000  # samples that a USRP block hands over at once at this rate
NODE = 2  # it follows node 1 and hears phase 4, so it has the most to do


class Copy(gr.sync_block):
    def __init__(self) -> None:
        gr.sync_block.__init__(self, "copy", [np.complex64], [np.complex64])
        widen_outputs(self)

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        output_items[0][:] = input_items[0]
        return len(output_items[0])


def received(frame: Frame, count: int) -> Iterator[Chunk]:
    """What NODE receives in `count` blocks of the modelled air."""
    air = make_air(frame, Channel(snr_db=25, paths=frame.tones), seed=1)
    runs = {node: Run(node, frame, 0) for node in USUAL.nodes}
    outboxes = {node: Outbox(runs[node], 0) for node in USUAL.nodes}
    outboxes[1].add(SumSymbols(0, np.ones((count, frame.tones), np.complex128), last=True))
    senders = {node: make_sender(runs[node], outboxes[node]) for node in USUAL.nodes}
    receivers = {node: make_receiver(runs[node]) for node in USUAL.nodes}
    chunks = {node: [air.join(node)] for node in USUAL.nodes}
    for _ in range(count // frame.schedule.step):
        yield from chunks[NODE]
        for node in USUAL.nodes:
            for event in (event for chunk in chunks[node] for event in receivers[node].push(chunk)):
                if isinstance(event, Timing):
                    senders[node].order(event)
            while bursts := senders[node].take():
                for burst in bursts:
                    air.submit(node, burst)
        chunks = air.step()


def record(path: Path, chunks: Iterator[Chunk]) -> None:
    """Overflows are left as zeros."""
    with path.open("wb") as file:
        first = next(chunks).start
        for chunk in chunks:
            file.seek((chunk.start - first) * chunk.samples.itemsize)
            file.write(chunk.samples.tobytes())


def play(path: Path, connect: Callable[[Any, Any], None]) -> float:
    """Samples per CPU-second of the whole process, reading the file included."""
    graph, source = gr.top_block(), blocks.file_source(gr.sizeof_gr_complex, str(path))
    widen_outputs(source, samples=8 * READ)
    source.set_max_noutput_items(READ)
    connect(graph, source)
    start = time.process_time()
    graph.run()
    return path.stat().st_size / gr.sizeof_gr_complex / (time.process_time() - start)


def copy_speed(path: Path) -> float:
    copy, sink = Copy(), blocks.null_sink(gr.sizeof_gr_complex)
    return play(path, lambda graph, source: graph.connect(source, copy, sink))


def estimator_speed(path: Path, frame: Frame) -> tuple[float, list[Estimates]]:
    estimator, store = channel_estimator(NODE, frame), blocks.message_debug()

    def connect(graph: Any, source: Any) -> None:
        graph.connect(source, estimator)
        graph.msg_connect(estimator, ports.ESTIMATES, store, "store")

    speed = play(path, connect)
    return speed, [pmt_codec.decode(store.get_message(n), Estimates) for n in range(store.num_messages())]


def hackrf_speed() -> float:
    """Without a flowgraph, since a recording of a few rounds takes a gigabyte."""
    frame = Frame("hackrf", lag=1, buffer=HACKRF_BUFFER)
    receiver, count, seconds, events = make_receiver(Run(NODE, frame, 0)), 44, 0.0, []
    for chunk in received(frame, count):
        start = time.process_time()
        events += receiver.push(chunk)
        seconds += time.process_time() - start
    check_heard([event for event in events if isinstance(event, Estimates)])
    return count * frame.schedule.period / seconds


def check_heard(batches: list[Estimates]) -> None:
    if not batches or np.mean([np.isfinite(batch.values).mean() for batch in batches]) < 0.9:
        raise RuntimeError("the node lost its pilots, so its speed means nothing")


def rows(quick: bool) -> list[tuple[str, str, str]]:
    """(measure, target, reached)."""
    frame = Frame("usrp", tones=8, lag=1, sample_rate=RATE)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples"
        record(path, received(frame, 896 if quick else 2560))
        copying = copy_speed(path)
        following, batches = estimator_speed(path, frame)
        check_heard(batches)
        (0.01 * np.random.default_rng(1).standard_normal(2 * int(RATE), np.float32)).tofile(path)
        with mock.patch.object(logging.getLogger("gsk"), "disabled", True):  # it would report the silence
            searching, _ = estimator_speed(path, frame)
    table = [
        ("USRP receive path, 8 tones", TARGET, f"{following / 1e6:.0f} MS/s"),
        ("its ratio to a Python copy block", "", f"{following / copying:.2f} of {copying / 1e6:.0f} MS/s"),
        ("USRP receive path while it searches", TARGET, f"{searching / 1e6:.0f} MS/s"),
    ]
    if not quick:
        table.append(("HackRF receiver, real buffers", TARGET, f"{hackrf_speed() / 1e6:.0f} MS/s"))
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    for row in rows(parser.parse_args().quick):
        print("{:38}{:18}{}".format(*row))
