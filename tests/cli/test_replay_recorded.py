"""`gsk replay A B C`, and the node's recorders."""

import json
import threading

import numpy as np
import pytest
import usrp_stand_in
from air_rig import AirRig, steady_air
from gnuradio import blocks, gr, gsk
from gnuradio.gsk.blocks import recorders
from gnuradio.gsk.cli.main import run
from gnuradio.gsk.core.topology import USUAL
from gnuradio.gsk.formats.recordings.exports import read_export
from gnuradio.gsk.formats.recordings.samples import Recording, RecordingWriter
from gnuradio.gsk.formats.recordings.spool import Origin
from gnuradio.gsk.lab.recorded import read_recorded
from gnuradio.gsk.phy.signals import Chunk
from gnuradio.gsk.runtime.config import load_config
from gnuradio.gsk.runtime.daemon import build_node
from recorded_files import exported, one_run, part
from stream_ends import Drain, Feed, running
from testbed import Testbed, wait_until

SETTINGS = gsk.Settings(epoch_blocks=512)


def exports(folder, by_node):
    return [exported(folder, node, SETTINGS, *stretches) for node, stretches in by_node.items()]


def replay(capsys, *arguments):
    status = run(["replay", *map(str, arguments), "--seed", "1", "--json"])
    out, err = capsys.readouterr()
    return status, json.loads(out) if out else None, err


@pytest.fixture
def paths(tmp_path):
    return exports(tmp_path, {node: [batch] for node, batch in one_run(0, 512).items()})


def test_three_exports_in_any_order_give_three_equal_keys_marked_as_replayed(paths, tmp_path, capsys):
    status, report, _ = replay(capsys, paths[2], paths[0], paths[1], "--out", tmp_path / "keys")
    (stored,) = {(tmp_path / f"keys/node{node}/keys.jsonl").read_text() for node in USUAL.nodes}
    key = json.loads(stored.splitlines()[0])
    assert (status, report["blocks"], key["source"]) == (0, 512, "replayed")
    assert gsk.replay(paths, seed=1).keys[0].material.hex() == key["key"]


def test_options_replace_the_recorded_settings_and_what_rests_on_them(tmp_path, capsys):
    settings = gsk.Settings(guard=2, qam_bits=8)
    paths = [exported(tmp_path, node, settings, batch) for node, batch in one_run(0, 256).items()]
    used = replay(capsys, *paths, "--profile", "multilevel", "--feature", "amplitude")[1]["settings"]
    assert (used["qam_bits"], used["guard"], used["conditioning"]) == (8, 0, "fitted")


@pytest.mark.parametrize("radio", ["usrp", "hackrf"])
def test_a_replayed_recording_gives_the_live_estimates_gaps_and_all(tmp_path, radio):
    settings = gsk.Settings(radio=radio, phase4="control")
    frame = gsk.frame_for(settings)
    writers = {
        node: RecordingWriter(tmp_path, Origin.of(node, settings, "simulated", 0), 500)
        for node in USUAL.nodes
    }
    air = steady_air(frame, gsk.Channel(30), overflow_rate=0.03)
    join = air.join
    air.join = lambda node: tapped(node, join(node))

    def tapped(node, chunk):
        writers[node].add(chunk)
        return chunk

    rig = AirRig(frame, air=air)
    rig.received = lambda node, chunk: [tapped(node, chunk)]
    live = rig.batches(1)
    for writer in writers.values():
        writer.checkpoint()
    recorded = read_recorded(sorted(tmp_path.glob("*.sigmf-data"), reverse=True))
    (stretch,) = recorded.stretches
    for node in USUAL.nodes:
        assert np.array_equal(stretch[node].values, live[node].estimates[0].values, equal_nan=True)
    assert 0 < np.isnan(stretch[2].values).mean() < 0.2
    assert f"node 2's recording, gaps: {live[2].statuses[-1].overflows}," in " ".join(recorded.notes)


def test_the_blocks_record_a_flowgraph_and_samples_and_estimates_replay_to_the_same_key(tmp_path):
    frame = gsk.frame_for(SETTINGS)
    graph, air = gr.top_block(), gsk.three_node_channel(frame, gsk.Channel(25), seed=1)
    nodes = {
        node: gsk.node(node, SETTINGS, seed=1, blocks=1024, timeout=0, paced=True) for node in USUAL.nodes
    }
    for number, node in nodes.items():
        graph.connect(node, (air, number - 1), node)
        graph.connect((air, number - 1), gsk.sample_recorder(number, SETTINGS, tmp_path))
        graph.msg_connect(node, "estimates", gsk.estimate_exporter(number, SETTINGS, tmp_path), "estimates")
    graph.start()
    try:
        wait_until(lambda: [path.read_text().count("\n") for path in tmp_path.glob("*.jsonl")] == [3] * 3)
        wait_until(lambda: all(len(read_export(path)[1]) == 2 for path in tmp_path.glob("*.jsonl")))
        wait_until(lambda: sum(path.stat().st_size > 8 * 28_672 for path in tmp_path.glob("*-data")) == 3)
    finally:
        graph.stop()
        graph.wait()
    samples, estimates = (sorted(tmp_path.glob(pattern)) for pattern in ("*-meta", "*.jsonl"))
    result = gsk.replay(samples, seed=1)
    keys = result.keys
    assert (result.blocks, result.reason) == (1024, None)
    assert keys == gsk.replay(estimates, seed=1).keys == gsk.replay([samples[0], *estimates[1:]], seed=1).keys


def test_after_node_1_restarts_its_file_finds_its_own_run_among_the_same_numbers(tmp_path):
    runs = [one_run(seed, 768) for seed in range(3)]
    peers = {2: [each[2] for each in runs], 3: [runs[0][3], part(runs[1][3], 256), runs[2][3]]}
    (stretch,) = read_recorded(exports(tmp_path, {1: [runs[1][1]], **peers})).stretches
    for node in USUAL.nodes:
        assert np.array_equal(stretch[node].values, runs[1][node].values[256:])


def test_each_block_serves_once_when_all_numbers_start_again_or_jump(tmp_path, capsys):
    first, second = one_run(0, 700), one_run(1, 1024)
    by_node = {node: [first[node], second[node]] for node in USUAL.nodes}
    by_node[3][1:] = [part(second[3], 0, 256), part(second[3], 512)]
    status, report, err = replay(capsys, *exports(tmp_path, by_node))
    assert (status, report["blocks"]) == (0, 700 + 256 + 512)
    assert report["raw_mismatch"] < 0.05
    assert "3 stretches" in err


def test_files_of_different_runs_give_no_key_and_are_suspected(tmp_path, capsys):
    ours, other = one_run(0, 256), one_run(1, 256)
    status, _, err = replay(capsys, *exports(tmp_path, {1: [ours[1]], 2: [ours[2]], 3: [other[3]]}))
    assert status == 3
    assert "node 3 are unrelated" in err


def test_each_wrong_third_file_is_named_with_the_cause(paths, tmp_path, capsys):
    (tmp_path / "cut").write_bytes(paths[2].read_bytes()[:-100])
    (tmp_path / "trace.csv").write_text("h12_at_1,h12_at_2\n1,2\n")
    (tmp_path / "foreign.sigmf-meta").write_text('{"global": {"core:datatype": "cf32_le"}}')
    (tmp_path / "foreign.sigmf-data").touch()
    for third, cause in {
        paths[1]: "are both node 2's, and node 3's is missing",
        exported(tmp_path, 3, gsk.Settings(epoch_blocks=512, qam_bits=8), one_run(0, 8)[3]): "10 and 8",
        exported(tmp_path, 3, SETTINGS, one_run(0, 8, 512)[3]): "node 2 has 0 to 511; node 3 has 512 to 519",
        tmp_path / "cut": "cut is truncated: it holds 1 of its 2 batches",
        tmp_path / "trace.csv": "trace.csv is neither",
        tmp_path / "foreign.sigmf-data": "not written by a gr-gsk node",
        tmp_path / "absent.sigmf-meta": "cannot read",
    }.items():
        status, _, err = replay(capsys, *paths[:2], third)
        assert (status, cause in err) == (2, True), err


def test_a_wrong_count_of_files_and_an_output_over_an_input_are_refused(paths, capsys):
    for arguments, cause in (
        (paths[:1], "one of each node"),
        (paths[:2], "got 2"),
        ([*paths, "--decimal", "comma"], "are for a trace"),
        ([*paths, "--dump", paths[1]], "would overwrite"),
    ):
        status, _, err = replay(capsys, *arguments)
        assert (status, cause in err) == (2, True), err


def test_a_node_records_only_when_told_and_goes_on_sending_at_the_limit(tmp_path, caplog):
    bed = Testbed(tmp_path, "--radio", "usrp")
    assert load_config(bed.file("node1")).recordings == {}
    for old, new in {
        'serial = ""': 'serial = "31A7F2C"',
        "frequency = 0": "frequency = 915e6",
        '# samples = ""': 'samples = "kept"',
        '# estimates = ""': 'estimates = "kept"',
        "# megabytes = 1000": "megabytes = 2",
    }.items():
        bed.edit("node1", old, new)
    noise = np.random.default_rng(0).normal(0, 1e-3, 200_000).astype(np.float32).view(np.complex64)
    driver = usrp_stand_in.Driver(blocks.vector_source_c(noise, True))
    built = build_node(load_config(bed.file("node1")), driver=driver)
    built.graph.start()
    try:
        wait_until(lambda: "records no more samples" in caplog.text and list(tmp_path.glob("kept/*.jsonl")))
        driver.wait_for_bursts(len(driver.sent) + 50)
    finally:
        built.graph.stop()
        built.graph.wait()
    assert "limit of 2 MB" in caplog.text
    assert not any(block._failure for block in built.guarded)
    recording = Recording(next(tmp_path.glob("kept/*-meta")))
    assert (recording.origin.source, recording.origin.frequency) == ("radio", 915e6)
    assert 100_000 < recording.samples <= 250_000
    assert np.array_equal(next(recording.chunks()).samples[:100_000], noise)


def test_a_stalled_disk_leaves_a_gap_in_the_recording_and_never_holds_the_radio_up(
    tmp_path, monkeypatch, caplog
):
    disk, add = threading.Event(), RecordingWriter.add
    monkeypatch.setattr(RecordingWriter, "add", lambda self, chunk: disk.wait(60) and add(self, chunk))
    monkeypatch.setattr(recorders, "_MOST_WAITING_SAMPLES", 10_000)
    feed, drain = Feed(1e6, [Chunk(7, np.arange(500_000).astype(np.complex64))]), Drain(1e6)
    graph = gr.top_block()
    graph.connect(feed, gsk.sample_recorder(1, gsk.Settings(radio="usrp"), tmp_path, "radio"))
    with running(feed, drain, graph=graph):
        drain.wait(lambda: drain.chunks and drain.chunks[-1].end == 500_007)
        disk.set()
    chunks = list(Recording(next(tmp_path.glob("*-meta"))).chunks())
    assert 0 < sum(len(chunk.samples) for chunk in chunks) < 500_000
    assert all(chunk.samples[0] == chunk.start - 7 for chunk in chunks)
    assert "disk is too slow" in caplog.text
