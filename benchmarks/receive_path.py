"""The share of a core that a node needs with the wide waveform, and the speed of its receive path.

Run it by itself, with `--quick` for a shorter run, or `--profile` to see where the receiver's time goes.
"""

import argparse
import cProfile
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from commands import Row
from gnuradio import blocks, gr
from gnuradio.gsk.blocks import pmt_codec, ports
from gnuradio.gsk.blocks.probing import channel_estimator, transmitter
from gnuradio.gsk.blocks.streams import widen_outputs
from gnuradio.gsk.core.batches import Estimates
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.lab.group import Group, measured
from gnuradio.gsk.phy.flows import Outbox, Run
from gnuradio.gsk.phy.frame import Frame, frame_for
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.phy.models.modelled_air import ModelledAir
from gnuradio.gsk.phy.models.venue import Venue
from gnuradio.gsk.phy.parts import make_receiver, make_sender
from gnuradio.gsk.phy.signals import Chunk, Samples, Timing

OFFICE = Channel(room="office")
USRP = Settings(radio="usrp-locked", profile="pooled")  # with phase it has the most bits to reconcile
READ_SECONDS = 0.004  # what a USRP block hands over at once
NODE = 2  # it follows node 1, so it has the most to do


class Copy(gr.sync_block):
    def __init__(self) -> None:
        gr.sync_block.__init__(self, "copy", [np.complex64], [np.complex64])
        widen_outputs(self)

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        output_items[0][:] = input_items[0]
        return len(output_items[0])


def received(frame: Frame, count: int) -> Iterator[Chunk]:
    """What NODE receives in `count` blocks of the modelled air."""
    air, nodes = ModelledAir(frame, OFFICE, 1, whole=True), frame.topology.nodes
    runs = {node: Run(node, frame, 0) for node in nodes}
    senders = {node: make_sender(runs[node], Outbox(runs[node], 0)) for node in nodes}
    receivers = {node: make_receiver(runs[node]) for node in nodes}
    chunks = {node: [air.join(node)] for node in nodes}
    for _ in range(count // frame.schedule.step):
        yield from chunks[NODE]
        for node in nodes:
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


def play(path: Path, frame: Frame, connect: Callable[[Any, Any], None]) -> float:
    """Samples per CPU-second of the whole process, reading the file included."""
    graph, source = gr.top_block(), blocks.file_source(gr.sizeof_gr_complex, str(path))
    read = round(READ_SECONDS * frame.sample_rate)
    widen_outputs(source, samples=8 * read)
    source.set_max_noutput_items(read)
    connect(graph, source)
    start = time.process_time()
    graph.run()
    return path.stat().st_size / gr.sizeof_gr_complex / (time.process_time() - start)


def copy_speed(path: Path, frame: Frame) -> float:
    copy, sink = Copy(), blocks.null_sink(gr.sizeof_gr_complex)
    return play(path, frame, lambda graph, source: graph.connect(source, copy, sink))


def estimator_speed(path: Path, frame: Frame) -> tuple[float, list[Estimates]]:
    estimator, store = channel_estimator(NODE, frame), blocks.message_debug()

    def connect(graph: Any, source: Any) -> None:
        graph.connect(source, estimator)
        graph.msg_connect(estimator, ports.ESTIMATES, store, "store")

    speed = play(path, frame, connect)
    return speed, [pmt_codec.decode(store.get_message(n), Estimates) for n in range(store.num_messages())]


def hackrf_speed() -> float:
    """Without a flowgraph, since a recording of a few rounds takes a gigabyte."""
    frame = frame_for(USRP.replace(radio="hackrf"), hardware=True)
    receiver, count, seconds, events = make_receiver(Run(NODE, frame, 0)), 44, 0.0, []
    for chunk in received(frame, count):
        start = time.process_time()
        events += receiver.push(chunk)
        seconds += time.process_time() - start
    check_heard([event for event in events if isinstance(event, Estimates)])
    return count * frame.schedule.period / seconds


def sending_share(frame: Frame, count: int = 1024) -> float:
    """Of a core, for the transmitter's block."""
    graph, sender = gr.top_block(), transmitter(NODE, frame)
    schedule = frame.schedule
    sink, samples = blocks.null_sink(gr.sizeof_gr_complex), count * (schedule.lead_in + frame.burst.length(1))
    graph.connect(sender, sink)
    for block in range(0, count, schedule.step):
        sender._sender.order(
            Timing(block, schedule.step, block * schedule.period, schedule.period, 1e-4, False, 0, 0, 0)
        )
    start = time.process_time()
    graph.start()
    while sink.nitems_read(0) < samples and not sender._failure:
        time.sleep(0.01)
    graph.stop()
    graph.wait()
    return (time.process_time() - start) / (count * frame.block_seconds)


def keys_share(frame: Frame) -> float:
    """Of a core, for a node's part in an epoch: the group's time in one thread, over its nodes."""
    rng, count, links = np.random.default_rng(1), USRP.epoch_blocks, range(len(frame.topology.links))
    venue, group, seconds = Venue(frame, OFFICE, rng), Group(USRP, "simulated", 1), 0.0
    for first in (0, count):  # the first epoch loads the decoder
        gains = np.stack([venue.on_tones(link, first + np.arange(count), 0) for link in links], axis=1)
        epoch = measured(gains, 10 ** (-OFFICE.link_snrs_db(frame.topology) / 10), first, False, rng)
        start = time.process_time()
        if not group.run([epoch]).outcomes[-1].keys:
            raise RuntimeError("the epoch gave no key, so its time means nothing")
        seconds = time.process_time() - start
    return seconds / frame.nodes / (count * frame.block_seconds)


def profile() -> None:
    frame, profiler = frame_for(USRP), cProfile.Profile()
    receiver = make_receiver(Run(NODE, frame, 0))
    for chunk in received(frame, 448):
        profiler.runcall(receiver.push, chunk)
    profiler.print_stats("tottime")


def check_heard(batches: list[Estimates]) -> None:
    if not batches or np.mean([np.isfinite(batch.values).mean() for batch in batches]) < 0.9:
        raise RuntimeError("the node lost its pilots, so its speed means nothing")


def rows(quick: bool) -> list[Row]:
    table = []
    for settings in [USRP] if quick else [USRP, USRP.replace(sample_rate=56e6)]:
        frame = frame_for(settings)
        name = f"USRP at {frame.sample_rate / 1e6:.0f} MS/s"
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "samples"
            record(path, received(frame, 448))
            copying = copy_speed(path, frame)
            following, batches = estimator_speed(path, frame)
            check_heard(batches)
            (0.01 * np.random.default_rng(1).standard_normal(2 * 10**7, np.float32)).tofile(path)
            with mock.patch.object(logging.getLogger("gsk"), "disabled", True):  # it would report the silence
                searching, _ = estimator_speed(path, frame)
        shares = frame.sample_rate / following, sending_share(frame), keys_share(frame)
        table += [
            (f"{name}, receive path", f"{following / 1e6:.0f} MS/s"),
            (
                "its ratio to a Python copy block",
                f"{following / copying:.2f} of {copying / 1e6:.0f} MS/s",
            ),
            ("while it searches", f"{searching / 1e6:.0f} MS/s"),
            (
                "cores to receive, send and make keys",
                " + ".join(f"{each:.2f}" for each in shares) + f" = {sum(shares):.2f}",
            ),
        ]
    if not quick:
        table.append(("HackRF receiver, real buffers", f"{hackrf_speed() / 1e6:.0f} MS/s"))
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--profile", action="store_true")
    options = parser.parse_args()
    if options.profile:
        profile()
    else:
        for row in rows(options.quick):
            print("{:38}{}".format(*row))
