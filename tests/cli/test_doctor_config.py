"""`gsk doctor CONFIG`. The real drivers' ways to a device are replaced by the stand-ins throughout."""

import socket
import sys

import hackrf_stand_in
import pytest
import SoapySDR
import usrp_stand_in
from gnuradio import uhd
from gnuradio.gsk.cli.doctor.findings import Answer
from gnuradio.gsk.cli.main import run
from testbed import Testbed


class Clinic:
    def __init__(self, folder, capsys):
        self.folder, self._capsys = folder, capsys
        self.usrp, self.hackrf = usrp_stand_in.Driver(), hackrf_stand_in.Device(131_072)

    def admit(self, radio="usrp", frequency="915e6"):
        if radio == "hackrf" and not any("hackrf" in name.lower() for name in SoapySDR.listModules()):
            pytest.skip("this SoapySDR has no HackRF module")
        self.bed = Testbed(self.folder, "--radio", radio)
        self.bed.name_radio("node1", frequency=frequency)

    def edit(self, old, new):
        self.bed.edit("node1", old, new)

    def examine(self, *options, party="node1"):
        """The status, and all but the findings that are ok."""
        self._capsys.readouterr()
        status = run(["doctor", str(self.bed.file(party)), *options])
        self.output = self._capsys.readouterr().out
        return status, "\n".join(line for line in self.output.splitlines() if not line.startswith("ok"))


@pytest.fixture
def clinic(tmp_path, capsys, monkeypatch):
    clinic = Clinic(tmp_path, capsys)
    monkeypatch.setattr("gnuradio.gsk.cli.doctor.command.CHECKS", [])
    monkeypatch.setattr(uhd, "usrp_source", clinic.usrp.usrp_source)
    monkeypatch.setattr(uhd, "usrp_sink", clinic.usrp.usrp_sink)
    monkeypatch.setattr(SoapySDR, "Device", hackrf_stand_in.Driver(clinic.hackrf).Device)
    return clinic


@pytest.mark.parametrize(
    ("radio", "band"), [("usrp", "906.719 to 923.164"), ("hackrf", "908.375 to 921.531")]
)
def test_a_sound_file_passes_and_its_radio_is_opened_only_on_request_and_sends_nothing(clinic, radio, band):
    clinic.admit(radio)
    before = sorted(clinic.folder.rglob("*"))
    assert clinic.examine() == (0, "")
    assert band in clinic.output
    assert not hasattr(clinic.usrp, "rx") and not clinic.hackrf.settings
    assert clinic.examine("--open-radio") == (0, "")
    assert clinic.usrp.rx.antenna == "TX/RX" if radio == "usrp" else clinic.hackrf.settings
    assert not clinic.usrp.sent and not clinic.hackrf.turns
    assert sorted(clinic.folder.rglob("*")) == before


def test_a_reference_that_does_not_lock_fails_once_the_radio_is_opened(clinic):
    clinic.admit("usrp-locked")
    clinic.edit("# lock_seconds = 10", "lock_seconds = 0")
    clinic.usrp.unlocked["ref_locked"] = 100
    assert clinic.examine()[0] == 0
    status, found = clinic.examine("--open-radio")
    assert (status, "10 MHz cable" in found) == (1, True)


@pytest.mark.parametrize(
    ("old", "new", "status", "cause"),
    [
        ("# tx_gain", "tx_gian", 1, "Did you mean tx_gain"),
        ("# tx_gain = 30", "tx_gain = 60", 1, "tx_gain must be a number from 0 to 47"),
        ("frequency = 915e6", "frequency = 915", 1, "frequency in Hz"),
        ("frequency = 915e6", "frequency = 905e6", 0, "no common licence-exempt band"),
        ('"credentials/node1"', '"credentials/node2"', 1, "credential of node 2, not of node 1"),
        ('key_dir = "node1"', 'key_dir = "air.toml/keys"', 1, "air.toml is no folder"),
        ('# metrics = ""', 'metrics = "absent/metrics"', 1, "metrics cannot go"),
        ('# estimates = ""', 'estimates = "kept"', 0, "records what its keys are made from"),
        ("# megabytes = 1000", "megabytes = 0", 1, "[record]: megabytes"),
        ('", "127.0.0.1:', '", "192.0.2.2:', 0, "a peer on another host cannot reach"),
    ],
)
def test_each_fault_in_a_file_is_found_without_the_radio(clinic, old, new, status, cause):
    clinic.admit("hackrf")
    clinic.edit(old, new)
    found = clinic.examine()
    assert (found[0], cause in found[1]) == (status, True), found
    assert not clinic.hackrf.settings


def test_crystals_too_far_apart_for_the_sample_rate_are_foreseen(clinic):
    clinic.admit("usrp", "5.8e9")
    assert clinic.examine() == (0, "")
    clinic.edit("# sample_rate = 0", "sample_rate = 5e5")
    assert "23,200 Hz apart" in clinic.examine()[1]


def test_an_exposed_credential_a_port_in_use_and_an_unknown_host_are_named(clinic, monkeypatch):
    def unknown(*arguments, **options):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    clinic.admit()
    (clinic.bed.credentials("node1") / "credential.json").chmod(0o644)
    with socket.create_server(("127.0.0.1", clinic.bed.port_base)):
        status, found = clinic.examine()
    assert (status, "chmod 600 " in found, "running already" in found) == (0, True, True)
    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    status, found = clinic.examine()
    assert (status, "cannot find node 3's host" in found) == (1, True)


def test_a_missing_driver_and_a_missing_sigmf_are_named_with_their_packages(clinic, monkeypatch):
    clinic.admit("hackrf")
    clinic.edit('# samples = ""', 'samples = "kept"')
    monkeypatch.setitem(sys.modules, "sigmf", None)
    monkeypatch.setattr(
        "gnuradio.gsk.cli.doctor.configuration.ask",
        lambda code: Answer(False, "", "No module named 'SoapySDR'"),
    )
    status, found = clinic.examine("--open-radio")
    assert (status, "soapysdr-module-hackrf" in found, "pip install sigmf" in found) == (1, True, True)
    assert not clinic.hackrf.settings


def test_files_without_a_radio_pass_but_have_none_to_open(clinic):
    clinic.admit()
    assert clinic.examine(party="air") == (0, "")
    assert "simulated air" in clinic.examine(party="node2")[1]
    assert clinic.examine("--open-radio", party="node2")[0] == 1
    assert run(["doctor", "--open-radio"]) == 2
