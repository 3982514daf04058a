"""A node's flowgraph on a real radio's block, with a stand-in for the driver."""

import time

import hackrf_stand_in
import numpy as np
import pytest
import usrp_stand_in
from gnuradio import blocks
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.formats.metrics import Metrics
from gnuradio.gsk.runtime.config import load_config
from gnuradio.gsk.runtime.daemon import build_node
from gnuradio.gsk.runtime.watch import NodeWatch
from testbed import Testbed, wait_until


def configured(tmp_path, radio):
    bed = Testbed(tmp_path, "--radio", radio)
    bed.name_radio("node1")
    return bed


def run_until(graph, condition):
    graph.start()
    try:
        wait_until(condition)
    finally:
        graph.stop()
        graph.wait()


def test_node_1_sends_pilots_on_a_usrp_and_its_late_bursts_reach_the_metrics(tmp_path):
    bed = configured(tmp_path, "usrp")
    noise = np.random.default_rng(0).normal(0, 1e-3, 200_000).astype(np.float32).view(np.complex64)
    driver = usrp_stand_in.Driver(blocks.vector_source_c(noise, True), now=6_000_000)
    built = build_node(load_config(bed.file("node1")), driver=driver)
    watch = NodeWatch(1, Metrics(tmp_path / "metrics.jsonl", 1))
    built.graph.msg_connect(built.node, "status", watch, "status")

    def has_reported_late_bursts():
        watch.report("")
        return driver.sent and bed.records("metrics.jsonl")[-1]["late"]

    run_until(built.graph, has_reported_late_bursts)
    assert bed.records("metrics.jsonl")[-1]["problem"] == "waiting for node 2 and 3"


def test_node_1_takes_turns_on_a_hackrf_with_its_real_buffer(tmp_path):
    device = hackrf_stand_in.Device(131_072)
    config = load_config(configured(tmp_path, "hackrf").file("node1"))
    built = build_node(config, driver=hackrf_stand_in.Driver(device), clock=device)
    run_until(built.graph, lambda: device.turns)
    assert device.address.endswith("31a7f2c")


def test_a_gain_that_the_radio_refuses_is_named_with_the_file(tmp_path):
    bed = configured(tmp_path, "hackrf")
    bed.edit("node1", "# tx_gain = 30", "tx_gain = 60")
    with pytest.raises(InputError, match=r"node1.toml, \[device\]: tx_gain must be a number from 0 to 47"):
        build_node(load_config(bed.file("node1")), driver=hackrf_stand_in.Driver(None))


def test_a_radio_that_falls_silent_shows_in_the_status(monkeypatch, caplog):
    watch = NodeWatch(1, Metrics(None, 1))
    later = time.monotonic() + 100
    monkeypatch.setattr(time, "monotonic", lambda: later)
    with caplog.at_level("INFO", "gsk"):
        watch.report("")
    assert "no samples for 100 s" in caplog.text
