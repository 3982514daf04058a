"""A flowgraph may be locked, stopped and left like any other."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, channels, gsk
from gnuradio.gsk.blocks.streams import BurstReader, StreamWriter
from gnuradio.gsk.phy.signals import Burst
from group_rig import Group
from sandbox import Sandbox

IDEAL = gsk.Settings(epoch_blocks=1024)
MODELLED = gsk.Settings(nodes=2, radio="usrp-locked", waveform="narrow", epoch_blocks=512)


def lock_and_unlock(graph):
    graph.lock()
    graph.unlock()


def stop_and_start(graph):
    graph.stop()
    graph.wait()
    graph.start()


def interrupted(group, interruptions):
    """One after each batch, for as long as they last."""
    with group:
        for count, interrupt in enumerate(interruptions, 1):
            group.wait(lambda count=count: len(group.taps[1].statuses) >= count)
            interrupt(group.graph)
        return group.finish()


@pytest.mark.parametrize(
    ("settings", "length"), [(IDEAL, 4096), pytest.param(MODELLED, 2048, marks=pytest.mark.slow)]
)
def test_an_interrupted_run_gives_the_very_keys_of_an_unbroken_one(capfd, settings, length):
    def materials(keys):
        return [key.material for key in keys]

    expected = materials(Group(settings, length).on_air().run())
    paced = Group(settings, length).on_air(received={1: [blocks.throttle(8, 1e9)]})
    assert materials(interrupted(paced, [lock_and_unlock, stop_and_start] * 4)) == expected != []
    assert "buffer" not in "".join(capfd.readouterr())


def test_a_block_may_be_put_into_the_path_while_the_flowgraph_is_locked():
    group, model = Group(IDEAL, 8192).on_air(), channels.channel_model(0.01)

    def insert(graph):
        graph.lock()
        graph.disconnect((group.air, 1), group.nodes[2])
        graph.connect((group.air, 1), model, group.nodes[2])
        graph.unlock()

    interrupted(group, [insert, lock_and_unlock, stop_and_start])
    assert [bool(report.keys) for report in group.taps[2].reports] == [True] * 8


class Port:
    """A block's output and the next block's input, with the buffer between them."""

    def __init__(self):
        self.tags = []

    def nitems_written(self, port):
        return 0

    nitems_read = nitems_written

    def add_item_tag(self, port, offset, key, value):
        self.tags.append(SimpleNamespace(offset=offset, key=key, value=value))

    def get_tags_in_window(self, port, start, end):
        return self.tags


def test_on_a_real_radio_a_restart_drops_the_burst_under_way_and_sends_none_twice():
    writer, reader = StreamWriter(1e6), BurstReader(1e6)
    writer.extend(Burst(start, np.full(100, start, np.complex64)) for start in (1000, 2000, 3000))
    sent = []
    for room in (150, 1000):
        writer.start(is_filtered=True)
        port, buffer = Port(), np.zeros(room, np.complex64)
        sent += reader.read(port, buffer[: writer.write(port, buffer)])
    assert [(burst.start, *set(burst.samples)) for burst in sent] == [(1000, 1000), (3000, 3000)]


STARTED = """
from gnuradio import gsk
from gnuradio.gsk.blocks.streams import BurstReader, StreamWriter
from gnuradio.gsk.phy.signals import Burst
from group_rig import Group
def start():
    group = Group(gsk.Settings(nodes=2)).on_air().__enter__()
    group.wait(lambda: group.taps[1].statuses)
    return group
"""


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("start(); group = start()", 0),
        pytest.param("group = start(); group.graph.stop()", 0, marks=pytest.mark.slow),
        pytest.param("group = start(); group.graph.lock(); raise SystemExit(7)", 7, marks=pytest.mark.slow),
    ],
)
def test_python_may_drop_or_leave_a_running_flowgraph(tmp_path, ending, status):
    tests = Path(__file__).parents[1]
    done = Sandbox(tmp_path).run(sys.executable, "-c", STARTED + ending, status=status, PYTHONPATH=tests)
    assert done.stderr == ""
