"""`gsk node` and `gsk air` as real processes on loopback."""

import signal
import stat
from pathlib import Path

import pytest
from testbed import NODES, Testbed, wait_until

RUN_ALL = Path(__file__).parents[2] / "examples" / "headless" / "run-all"


def run_for_a_key(bed):
    for node in reversed(NODES):
        bed.start(node, "--keys", "1")
    bed.start("air")
    assert [bed.status(node) for node in NODES] == [0, 0, 0], bed.logs()


def assert_equal_keys(bed):
    assert bed.keys("node1")
    assert bed.keys("node1") == bed.keys("node2") == bed.keys("node3")
    assert {record["source"] for record in bed.records("node2/keys.jsonl")} == {"simulated"}


def test_the_example_script_gives_all_three_nodes_the_same_keys_and_logs_none(tmp_path):
    with Testbed(tmp_path) as bed:
        bed.edit("node2", '# metrics = ""', 'metrics = "metrics.jsonl"')
        bed.spawn("all", RUN_ALL, tmp_path)
        assert bed.status("all") == 0, bed.logs()
        assert_equal_keys(bed)
        keys = bed.keys("node2").values()
        metrics = bed.records("metrics.jsonl")
        assert sum(line["keys"] for line in metrics if line["event"] == "epoch") == len(keys)
        assert metrics[-1]["snr_db"] == pytest.approx({"1-2": 20, "2-3": 20}, abs=1.5)
        assert stat.S_IMODE((tmp_path / "metrics.jsonl").stat().st_mode) == 0o600
        assert "node 2 uses the simulated air" in bed.log("all")
        assert "node 2: peers 2/2 | SNR h12 " in bed.log("all")
        assert "MiB" not in bed.logs()
        assert not any(key in bed.logs() + str(metrics) for key in keys)


@pytest.mark.parametrize(
    "options",
    [
        ["--radio", "usrp-locked", "--epoch-blocks", "512", "--phase4", "air"],
        pytest.param(["--radio", "usrp", "--epoch-blocks", "1024"], marks=pytest.mark.slow),
        pytest.param(["--radio", "hackrf", "--epoch-blocks", "1024"], marks=pytest.mark.slow),
    ],
    ids=lambda options: options[1],
)
def test_separate_processes_make_keys_through_the_air_with_each_radio_model(tmp_path, options):
    with Testbed(tmp_path, "--snr-db", "30", *options) as bed:
        run_for_a_key(bed)
        assert_equal_keys(bed)
        assert f"the {options[1]} model, as its serial and frequency are unset" in bed.log("node1")


@pytest.mark.slow
def test_keys_resume_after_a_kill_of_each_process_and_a_pause_and_signals_stop_them_all(tmp_path):
    with Testbed(tmp_path, "--links", "3", "--snr-db", "30", "--epoch-blocks", "1024") as bed:
        for node in NODES:
            bed.edit(node, "# timeout = 15", "timeout = 4")
        for party in ("air", *NODES):
            bed.start(party)
        bed.wait_for_new_key()
        for victim in (*NODES, "air"):
            bed.processes[victim].kill()
            bed.processes[victim].wait()
            bed.start(victim)
            bed.wait_for_new_key()

        logged = len(bed.log("node1"))
        bed.processes["node3"].send_signal(signal.SIGSTOP)
        wait_until(lambda: "no longer hears node 3" in bed.log("node1")[logged:], bed.logs)
        bed.processes["node3"].send_signal(signal.SIGCONT)
        bed.wait_for_new_key()

        made = set().union(*map(bed.keys, NODES))
        wait_until(lambda: all(made <= bed.keys(node).keys() for node in NODES), bed.logs)
        assert all(len({bed.keys(node)[key_id] for node in NODES}) == 1 for key_id in made)
        for party, number in zip(bed.processes, [signal.SIGINT, signal.SIGTERM] * 2, strict=True):
            bed.processes[party].send_signal(number)
        assert [bed.status(party) for party in bed.processes] == [0] * 4, bed.logs()
        assert "Traceback" not in bed.logs()


@pytest.mark.slow
@pytest.mark.parametrize("nodes", [2, 4])
def test_groups_of_other_sizes_make_keys_in_a_room_as_separate_processes(tmp_path, nodes):
    names = [f"node{node}" for node in range(1, nodes + 1)]
    with Testbed(tmp_path, "--nodes", str(nodes), "--radio", "usrp-locked", "--room", "office") as bed:
        bed.start("air")
        for name in names:
            bed.start(name, "--keys", "1")
        assert [bed.status(name) for name in names] == [0] * nodes, bed.logs()
        assert bed.keys("node1") and all(bed.keys(name) == bed.keys("node1") for name in names)


def test_nodes_whose_settings_differ_refuse_and_name_the_setting(tmp_path):
    with Testbed(tmp_path) as bed:
        bed.edit("node2", "# qam_bits = 10", "qam_bits = 8")
        bed.start("node1")
        bed.start("node2", "--keys", "1")
        assert bed.status("node2") == 2
        assert "qam_bits is 10 there and 8 here" in bed.log("node2")
        wait_until(lambda: "qam_bits is 8 there and 10 here" in bed.log("node1"), bed.logs)
        assert bed.processes["node1"].poll() is None


def test_a_still_channel_ends_a_run_for_keys_with_status_3_and_the_reason(tmp_path):
    with Testbed(tmp_path, "--doppler", "0", "--epoch-blocks", "256", "--phase4", "control") as bed:
        bed.start("air")
        for node in NODES:
            bed.start(node, "--keys", "1")
        assert [bed.status(node) for node in NODES] == [3, 3, 3], bed.logs()
        assert "Move the radios" in bed.log("node1")
        assert not any(map(bed.keys, NODES))
