"""`gsk init`, and loading what it writes after people have edited it."""

import dataclasses
import re
import stat
import subprocess
import sys

import pytest
from gnuradio.gsk.cli.main import run
from gnuradio.gsk.core.errors import GskError, InputError
from gnuradio.gsk.core.radio_specs import RADIOS
from gnuradio.gsk.core.radio_specs.base import Device
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.net.addresses import Address, parse_address
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.runtime.config import load_config, save_gains
from gnuradio.gsk.store.credentials import read_credential
from hypothesis import given
from hypothesis import strategies as st
from testbed import Testbed


@pytest.fixture
def bed(tmp_path):
    return Testbed(tmp_path, "--radio", "usrp")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("radio", RADIOS)
def test_a_new_testbed_is_on_loopback_and_on_the_simulated_air(tmp_path, radio):
    assert run(["init", str(tmp_path), "--radio", radio, "--port-base", "7000"]) == 0
    config = load_config(tmp_path / "node2.toml")
    assert (config.node, config.source, config.settings.radio) == (2, "simulated", radio)
    assert config.addresses == ("127.0.0.1:7000", "127.0.0.1:7001", "127.0.0.1:7002")
    assert config.radio == load_config(tmp_path / "air.toml").address == Address("127.0.0.1", 7003)
    assert config.key_dir == tmp_path / "node2"


def test_each_secret_is_private_and_in_one_file_only(bed):
    files = contents(bed.folder)
    secrets = {path: re.findall(rb'"secret_key": "(.*)"', data) for path, data in files.items()}
    secrets = {path: found[0] for path, found in secrets.items() if found}
    assert len(secrets) == 4
    for path, secret in secrets.items():
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        assert stat.S_IMODE(path.parent.stat().st_mode) == 0o700
        assert sum(secret in data for data in files.values()) == 1


@pytest.mark.parametrize("name", ["air.toml", "credentials/node3/credential.json"])
def test_init_writes_nothing_where_one_of_its_files_exists(tmp_path, capsys, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    assert run(["init", str(tmp_path)]) == 2
    assert f"{name} exists" in capsys.readouterr().err
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


@pytest.mark.parametrize(
    "options",
    [
        ["--hosts", "a,b"],
        ["--hosts", "a:1,b,c"],
        ["--port-base", "65533"],
        ["--links", "4"],
        ["--tones", "65"],
        ["--nodes", "8", "--port-base", "65530"],
        ["--doppler-hz", "3"],
    ],
)
def test_init_with_a_bad_option_writes_nothing(tmp_path, options):
    assert run(["init", str(tmp_path / "new"), *options]) == 2
    assert not (tmp_path / "new").exists()


def test_init_writes_its_options_into_the_files(tmp_path):
    options = "--hosts a.test,b.test,::1 --links 3 --profile multilevel --snr-db 10,20,30 --doppler 0.25"
    assert run(["init", str(tmp_path), *options.split()]) == 0
    node, air = load_config(tmp_path / "node3.toml"), load_config(tmp_path / "air.toml")
    assert node.addresses == ("a.test:5770", "b.test:5771", "[::1]:5772")
    assert (node.settings.links, node.settings.profile, node.settings.spacing) == (3, "multilevel", 2)
    assert (str(air.address), air.channel.snr_db, air.channel.doppler) == ("a.test:5773", (10, 20, 30), 0.25)


def test_every_setting_stands_in_the_file_and_a_commented_one_shows_its_default(bed):
    before = load_config(bed.file("node1"))
    text = re.sub(r"(?m)^# ((?!\w+_gain)\w+ = )", r"\1", bed.file("node1").read_text())
    bed.file("node1").write_text(text)
    assert load_config(bed.file("node1")) == before
    assert all(re.search(rf"(?m)^{field.name} = .* # ", text) for field in dataclasses.fields(Settings))


@pytest.mark.parametrize(("radio", "seconds"), [("usrp", 11.52), ("hackrf", 151)])
def test_a_serial_and_a_frequency_make_a_real_radio_that_pools_a_wide_band(tmp_path, radio, seconds):
    bed = Testbed(tmp_path, "--radio", radio)
    bed.name_radio("node1")
    config = load_config(bed.file("node1"))
    settings = config.settings
    assert isinstance(config.radio, Device)
    assert (config.source, config.radio.frequency, config.radio.tx_gain) == ("radio", 915e6, None)
    assert (settings.profile, settings.waveform, settings.tones, settings.spacing) == (
        "pooled",
        "wide",
        56,
        1,
    )
    assert settings.epoch_blocks / settings.blocks_per_second == pytest.approx(seconds, rel=1e-3)


def test_a_file_of_release_1_that_names_no_gains_keeps_its_low_ones(bed):
    bed.name_radio("node1")
    bed.edit("node1", "version = 2", "version = 1")
    device = load_config(bed.file("node1")).device
    assert (device.tx_gain, device.rx_gain) == (10, 20)


@pytest.mark.parametrize("line", ["# tx_gain = 30", "  tx_gain=1e1", "#"])
def test_saved_gains_load_and_the_rest_of_the_file_stays(bed, line):
    bed.name_radio("node1")
    bed.edit("node1", "# tx_gain = 30", line)
    path = bed.file("node1")
    before, comments = load_config(path), re.findall(r"\s\s# .*", path.read_text())
    save_gains(path, {"tx_gain": 61.5, "rx_gain": 7})
    radio = dataclasses.replace(before.radio, tx_gain=61.5, rx_gain=7)
    assert load_config(path) == dataclasses.replace(before, radio=radio)
    assert re.findall(r"\s\s# .*", path.read_text()) == comments


def test_gains_that_cannot_be_saved_are_shown_and_the_file_is_left_alone(bed):
    bed.edit("node1", "# tx_gain = 30", '"tx_gain" = 30')
    before = contents(bed.folder)
    with pytest.raises(GskError, match="Set tx_gain = 5 under"):
        save_gains(bed.file("node1"), {"tx_gain": 5})
    assert contents(bed.folder) == before


def test_a_room_goes_into_the_airs_file_and_the_nodes_suit_it(tmp_path):
    options = "--radio usrp --room hall --doppler-hz 3 --pipeline-delay 67"
    assert run(["init", str(tmp_path), *options.split()]) == 0
    assert load_config(tmp_path / "air.toml").channel == Channel(
        20, room="hall", doppler_hz=3, pipeline_delay=67
    )
    assert load_config(tmp_path / "node1.toml").settings.profile == "pooled"


@pytest.mark.parametrize("nodes", [2, 8])
def test_init_writes_a_file_and_a_credential_for_each_node_of_a_group(tmp_path, nodes):
    assert run(["init", str(tmp_path), "--nodes", str(nodes)]) == 0
    assert len(list(tmp_path.glob("*.toml"))) == len(list(tmp_path.glob("credentials/*/*.json"))) == nodes + 1
    config = load_config(tmp_path / f"node{nodes}.toml")
    assert (len(config.addresses), config.radio.port, config.settings.profile) == (
        nodes,
        5770 + nodes,
        "pooled",
    )
    assert len(read_credential(config.credentials, f"node{nodes}").public_keys) == nodes + 1


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('serial = ""', 'serial = "31A7F2C"', "serial is set, but frequency is not"),
        ("frequency = 0", "frequency = 915e6", "frequency is set, but serial is not"),
        ('serial = ""', "serial = 3107", "serial must be text in quotes"),
        ("frequency = 0", "frequency = 915 MHz", "Write frequency as a bare number"),
        ("# links = 0", "link = 3", r"\[settings\]: there is no setting link. Did you mean links\?"),
        ("# links = 0", 'links = "3"', "links must be a whole number without quotes"),
        ("# links = 0", "links = true", "links must be a whole number"),
        ("# links = 0", "links = 4", "links must be from 2 to 3"),
        ("# links = 0", "timeout = 20", r"timeout belongs under \[control\]"),
        ("# links = 0", 'key_dir = "x"', "key_dir belongs at the top"),
        ("# links = 0", 'radio = "usrp"', "radio is given twice"),
        ("# links = 0", 'feature = "iqs"', "feature must be one of"),
        ("# links = 0", "feature = iq", "text goes in quotes"),
        ("# links = 0", "feature = “iq”", "straight quotes"),
        ("# links = 0", 'code = "none.alist"', "there is no file"),
        ("# links = 0", "tones = 57", "tones must be from 1 to 56"),
        ("[settings]", "[setting]", r"Did you mean \[settings\]\?"),
        ("version = 2", "version = 3\nnew = 1", "has version 3.*Upgrade"),
        ("version = 2", "", "version is missing"),
        ("node = 1", "node = 4", "node must be from 1 to 3"),
        ("addresses = [", 'addresses = ["a:1", ', "each of the 3 nodes"),
        ('addresses = ["127.0.0.1', 'addresses = ["0.0.0.0', "that the others can reach"),
        ('addresses = ["127.0.0.1', 'addresses = ["127.0.0.256', "host:port"),
        ("# timeout = 15", "timeout = 0", "timeout must be from 3"),
    ],
)
def test_a_wrong_setting_is_named_with_its_file_and_a_fix(bed, old, new, complaint):
    bed.edit("node1", old, new)
    with pytest.raises(InputError, match=f"node1.toml.*{complaint}"):
        load_config(bed.file("node1"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("party", ["node1", "air"])
def test_a_file_saved_on_windows_loads_the_same(bed, party, encoding):
    before = load_config(bed.file(party))
    bed.file(party).write_bytes(bed.file(party).read_text().replace("\n", "\r\n").encode(encoding))
    assert load_config(bed.file(party)) == before


def test_any_value_for_any_setting_loads_or_is_an_input_error(bed):
    values = ["-1", "0", "1e400", "nan", "1e30", "true", '""', r'"\u0000"', "[]", "[[1]]", "{}", "2020-01-01"]
    refused = 0
    for party in ("node1", "air"):
        text = bed.file(party).read_text()
        for match in re.finditer(r"(?m)^(?:# )?(\w+) = .*", text):
            for value in values:
                bed.file(party).write_text(
                    f"{text[: match.start()]}{match[1]} = {value}{text[match.end() :]}"
                )
                try:
                    load_config(bed.file(party))
                except InputError as error:
                    assert f"{party}.toml" in str(error)
                    refused += 1
    assert refused > 400


@given(st.text("0123456789abc.:[]-_ */", max_size=20))
def test_an_address_is_refused_or_reads_back_from_its_own_text(text):
    try:
        address = parse_address("address", f"{text}:80")
    except InputError:
        return
    assert parse_address("address", str(address)) == address


def test_only_a_host_name_makes_a_node_listen_on_every_interface():
    listening = [
        parse_address("a", f"{host}:1").to_listen_on.host for host in ("localhost", "[::1]", "a.test")
    ]
    assert listening == ["127.0.0.1", "::1", "0.0.0.0"]


def test_the_loader_needs_neither_gnu_radio_nor_zeromq(bed):
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['gnuradio.gr', 'pmt', 'zmq']));"
        "from gnuradio.gsk.runtime.config import load_config; print(load_config(sys.argv[1]).node)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, bed.file("node3")], text=True) == "3\n"
