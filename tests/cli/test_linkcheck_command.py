"""`gsk linkcheck` on the simulated air, and on a stand-in for a radio."""

import json
import subprocess

import hackrf_stand_in
import numpy as np
import pytest
import usrp_stand_in
from gnuradio import blocks
from gnuradio.gsk.cli.linkcheck import summary
from gnuradio.gsk.cli.main import run
from gnuradio.gsk.core.errors import GskError
from gnuradio.gsk.runtime import service
from gnuradio.gsk.runtime.config import load_config
from gnuradio.gsk.runtime.linkcheck.flowgraph import check_links
from testbed import GSK, NODES, Testbed


@pytest.fixture(autouse=True)
def signals_stay_with_pytest(monkeypatch):
    monkeypatch.setattr(service, "on_signal", lambda handler: None)


def test_three_processes_report_the_airs_channel_and_leave_no_key_or_recording(tmp_path, capsys):
    with Testbed(tmp_path, "--snr-db", "25,12,20", "--doppler", "0.05") as bed:
        bed.edit("node1", '# estimates = ""', 'estimates = "kept"')
        bed.start("air")
        for node in NODES[1:]:
            with (tmp_path / f"{node}.log").open("wb") as log:
                command = [GSK, "linkcheck", bed.file(node)]
                bed.processes[node] = subprocess.Popen(command, stdout=log, stderr=log)
        capsys.readouterr()
        assert run(["linkcheck", str(bed.file("node1")), "--json", "--wait", "200"]) == 0, bed.logs()
        assert [bed.status(node) for node in NODES[1:]] == [0, 0], bed.logs()
        report = json.loads(capsys.readouterr().out)
        assert summary(report) in bed.log("node3")
    snrs = [end["snr_db"] for link in report["links"].values() for end in link["at"].values()]
    assert snrs == pytest.approx([25, 25, 12, 12, 20, 20], abs=1.5)
    assert report["links"]["2-3"]["coherence_blocks"] == pytest.approx(0.179 / 0.05, rel=0.3)
    assert {each["topic"] for each in report["advice"]} == {"snr"}
    assert [path.name for path in tmp_path.iterdir() if path.is_dir()] == ["credentials"]


def test_alone_a_node_ends_with_status_1_and_names_its_peers(tmp_path, capsys):
    assert run(["linkcheck", str(Testbed(tmp_path).file("node2")), "--wait", "1"]) == 1
    assert "no answer came from node 1 and 3" in capsys.readouterr().err


def test_gains_can_be_set_only_for_a_real_radio(tmp_path, capsys):
    assert run(["linkcheck", str(Testbed(tmp_path).file("node2")), "--set-gains"]) == 2
    assert "needs a real radio" in capsys.readouterr().err


def configured(folder, radio):
    bed = Testbed(folder, "--radio", radio)
    bed.name_radio("node1")
    return load_config(bed.file("node1"))


def test_on_a_usrp_node_1_sends_pilots_and_ends_without_peers(tmp_path):
    noise = np.random.default_rng(0).normal(0, 1e-3, 200_000).astype(np.float32).view(np.complex64)
    driver = usrp_stand_in.Driver(blocks.vector_source_c(noise, True))
    report, _ = check_links(configured(tmp_path, "usrp"), None, 1, driver=driver)
    assert np.diff([start for start, _ in driver.sent]).min() == round(report["block_seconds"] * 20e6)
    assert "node 2 and 3" in report["reason"]


def test_a_radio_whose_samples_end_does_not_hang_the_check(tmp_path, monkeypatch):
    monkeypatch.setattr("gnuradio.gsk.runtime.linkcheck.flowgraph._MOST_MISSED_TICKS", 1)
    with pytest.raises(GskError, match="samples ended"):
        check_links(configured(tmp_path, "usrp"), None, 60, driver=usrp_stand_in.Driver())


def test_on_a_hackrf_node_1_takes_turns_and_ends_without_peers(tmp_path):
    device = hackrf_stand_in.Device(131_072)
    config, driver = configured(tmp_path, "hackrf"), hackrf_stand_in.Driver(device)
    report, refused = check_links(config, None, 1, driver=driver, clock=device)
    assert device.turns
    assert (report["source"], report["fit"], refused) == ("radio", False, False)
    assert report["block_seconds"] == pytest.approx(18 * 131_072 / 16e6, rel=1e-3)
