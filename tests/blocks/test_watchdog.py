"""A wiring mistake is named, with the node that it concerns."""

import logging
import queue
import re
from logging.handlers import QueueHandler

import pytest
from gnuradio import blocks, channels, filter, gsk
from gnuradio.gsk.blocks import ports, watchdog
from gnuradio.gsk.blocks.watchdog import Awaited, Wait, Watchdog
from group_rig import Group

SETTINGS = gsk.Settings(epoch_blocks=512)


@pytest.fixture
def told(monkeypatch):
    """Runs a group until it logs a line of this pattern."""
    monkeypatch.setattr(watchdog, "LOOK_SECONDS", 0.02)
    lines = queue.Queue()
    monkeypatch.setattr(logging.getLogger("gsk"), "handlers", [QueueHandler(lines)])

    def told(group, pattern):
        with group:
            while not re.search(pattern, lines.get(timeout=60).getMessage()):
                pass

    return told


def test_a_missing_control_wire_is_named_by_both_its_ends(told):
    group = Group(SETTINGS, without=[(2, "control_out", 3)]).on_air()
    told(group, "^node 3 waits for control messages from node 2\\. Check .* node 3's control_in")


@pytest.mark.parametrize(
    ("order", "pattern"),
    [
        ({"inputs": (1, 3, 2)}, "input for node (2 .* 3|3 .* 2): the ports are crossed"),
        ({"outputs": (2, 1, 3)}, "node (1 gets .* 2|2 gets .* 1): the ports are crossed"),
    ],
)
def test_crossed_ports_end_the_run_with_the_cause(told, order, pattern):
    group = Group(SETTINGS).on_air(**order)
    told(group, pattern)
    assert group.console.wait() == 1


@pytest.mark.parametrize(
    ("wire", "pattern"),
    [
        (("timing", "transmitter"), "node . has had no samples, or no timing"),
        (("symbols", "transmitter"), "node 1 waits for its symbols"),
        (("sums", "key_agreement"), "node 2 waits for the sums of node 1"),
        (("done", "transmitter"), "node . waits for its Key Agreement .* done"),
    ],
)
def test_a_missing_wire_between_a_nodes_parts_is_named(told, monkeypatch, wire, pattern):
    monkeypatch.setattr(ports, "NODE_WIRING", [each for each in ports.NODE_WIRING if each[1:] != wire])
    told(Group(SETTINGS).on_air(), pattern)


@pytest.mark.parametrize(
    ("make", "pattern"),
    [
        (lambda: channels.channel_model(block_tags=True), "node 2 gets no more samples.* passes tags on"),
        (lambda: blocks.keep_one_in_n(8, 2), "node 2 .* the number of samples"),
        (
            lambda: filter.fft_filter_ccc(1, [1] + [0] * 4000),
            "node 2 waits for samples that a block .* holds back",
        ),
    ],
)
def test_a_block_that_loses_tags_or_samples_is_named(told, make, pattern):
    told(Group(SETTINGS).on_air(received={2: [make()]}), pattern)


def test_nodes_joined_by_stock_channels_alone_are_told_of_bursts_to_streams(told):
    group = Group(SETTINGS.replace(nodes=2))
    for one, other in ((1, 2), (2, 1)):
        group.graph.connect(group.nodes[one], channels.channel_model(), group.nodes[other])
    told(group, "node 2 has had no samples.* Bursts to Streams")


@pytest.mark.parametrize("wire", [(2, "keys", "console"), (1, "report", "console")])
def test_the_console_names_the_port_that_it_waits_on(told, wire):
    told(Group(SETTINGS, 512, without=[wire]).on_air(), f"the console waits .* {wire[1]} port")


def test_a_finished_run_waits_for_nothing(monkeypatch):
    monkeypatch.setattr(watchdog, "LOOK_SECONDS", 3600)
    with Group(SETTINGS, 1024).on_air() as group:
        group.finish()
        assert group.console.wait() == 0
        guard = group.air._flowgraph.watchdog
        for _ in range(3 * watchdog.PATIENCE_LOOKS):
            guard.look()
        assert guard.findings == []


class Waiting:
    _is_busy = _has_ended = _has_own_watch = False
    _received = 0

    def __init__(self, *kinds):
        self._waits = lambda: [Wait(kind, 2, kind.name) for kind in kinds]


def findings_after(looks, block, between=lambda: None):
    guard = Watchdog()
    guard._blocks = [block]
    for _ in range(looks):
        between()
        guard.look()
    return guard.findings


def test_only_the_wait_nearest_the_fault_is_told_after_ten_looks_and_then_once_in_sixty(caplog):
    block = Waiting(Awaited.BURSTS, Awaited.DONE, Awaited.LEVELS)
    assert findings_after(9, block) == [] and not caplog.messages
    assert findings_after(75, block) == ["DONE"] and caplog.messages == ["DONE"] * 2


def test_computing_is_not_waiting_and_while_samples_flow_only_a_silent_peer_is():
    busy = Waiting(Awaited.PEER, Awaited.BURSTS)
    busy._is_busy = True
    assert findings_after(30, busy) == []
    for kind, expected in ((Awaited.EPOCH, []), (Awaited.PEER, ["PEER"])):
        block = Waiting(kind)
        assert findings_after(30, block, lambda b=block: setattr(b, "_received", b._received + 1)) == expected
