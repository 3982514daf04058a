import json
import os
import pty
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner
from gnuradio.gsk.cli.keys import command
from gnuradio.gsk.core.errors import GskError, InputError
from gnuradio.gsk.core.keys import Key
from gnuradio.gsk.store.key_store import KeyStore
from stores import is_on_disk, key, stocked
from testbed import Testbed

RADIO = Key("a" * 32, b"\xfb" * 32, "radio")
SIMULATED = Key("b" * 32, b"\x01" * 32, "simulated")
PENDING = Key("c" * 32, b"\x02" * 32, "radio")


@pytest.fixture
def folder(tmp_path):
    store = KeyStore(tmp_path / "node1")
    store.add([RADIO, SIMULATED])
    store.add_pending([PENDING])
    return store.folder


def run(*arguments):
    runner = CliRunner()
    runner.mix_stderr = False  # click before 8.2 mixes the streams
    return runner.invoke(command, list(map(str, arguments)), catch_exceptions=False)


def test_the_list_shows_each_state_and_no_key(folder):
    run(folder, "--take")
    result = run(folder)
    assert [line.split() for line in result.stdout.splitlines()[1:4]] == [
        [RADIO.key_id, "radio", "taken"],
        [SIMULATED.key_id, "simulated", "available"],
        [PENDING.key_id, "radio", "pending"],
    ]
    assert "fbfb" not in result.stdout + result.stderr
    assert "not secret" in result.stderr


def test_a_stored_key_says_which_eve_it_assumed(tmp_path):
    KeyStore(tmp_path).add([Key("d" * 32, bytes(32), "radio", "correlation 0.6")])
    assert json.loads(run(tmp_path, "--json").stdout)["keys"][0]["assumed_eve"] == "correlation 0.6"
    assert KeyStore(tmp_path).take().assumed_eve == "correlation 0.6"


def test_the_json_list_is_one_object(folder):
    listing = json.loads(run(folder, "--json").stdout)
    assert listing.pop("keys")[0] == {"key_id": RADIO.key_id, "source": "radio", "state": "available"}
    assert listing == {"available": 2, "taken": 0, "pending": 1}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], b"fb" * 32 + b"\n"),
        (["--format", "base64"], b"+/v7" * 10 + b"+/s=\n"),
        (["--format", "raw"], b"\xfb" * 32),
    ],
)
def test_the_key_alone_goes_to_standard_output(folder, options, expected):
    result = run(folder, "--take", *options)
    assert (result.exit_code, result.stdout_bytes) == (0, expected)
    assert result.stderr == f"key_id: {RADIO.key_id}\n"


def test_a_key_is_taken_as_one_json_object(folder):
    result = run(folder, "--take", "--json", "--format", "base64")
    assert json.loads(result.stdout) == {"key_id": "a" * 32, "source": "radio", "key": "+/v7" * 10 + "+/s="}
    assert result.stderr == ""


def test_a_key_that_two_nodes_used_is_not_the_next_one_of_the_third(tmp_path):
    bed = stocked(Testbed(tmp_path), range(6))
    first = json.loads(run(bed.file("node1"), "--take", "--json").stdout)
    assert run(bed.file("node2"), "--take", "--id", first["key_id"]).stdout.strip() == first["key"]
    rest = [run(path, "--take") for path in (bed.file("node3"), tmp_path / "node3", tmp_path / "node3")]
    assert [each.stdout.strip() for each in rest] == [key(2).material.hex(), key(5).material.hex(), ""]
    assert rest[2].exit_code == 3 and "for another node than node 3" in rest[2].stderr
    listing = json.loads(run(tmp_path / "node1", "--json").stdout)
    assert [each["owner"] for each in listing.pop("keys")] == [1, 2, 3, 1, 2, 3]
    assert listing == {"available": 5, "taken": 1, "pending": 0, "fresh": 1}


@pytest.mark.parametrize(
    ("version", "line", "is_erased"),
    [(2, "", True), (2, 'taken_keys = "keep"', False), (1, "", False), (1, 'taken_keys = "erase"', True)],
)
def test_erasure_is_on_in_a_new_file_and_off_in_one_of_release_1(tmp_path, version, line, is_erased):
    bed = stocked(Testbed(tmp_path), [0])
    bed.edit("node1", "version = 2", f"version = {version}")
    bed.edit("node1", 'taken_keys = "erase"', line)
    assert run(bed.file("node1"), "--take").stdout.strip() == key(0).material.hex()
    assert is_on_disk(key(0), tmp_path / "node1") != is_erased


def test_a_restored_store_is_listed_and_gives_no_key_until_it_is_recovered(tmp_path, caplog):
    bed, folder = stocked(Testbed(tmp_path), range(9)), tmp_path / "node1"
    run(bed.file("node1"), "--take")
    shutil.copytree(folder, tmp_path / "backup")
    run(folder, "--take")
    shutil.rmtree(folder)
    for options in ([], ["--take"]):
        with pytest.raises(GskError, match="is gone, with 7 keys"):
            run(folder, *options)
    shutil.copytree(tmp_path / "backup", folder)
    assert "8 available" in run(folder).stdout and "rolled back" in caplog.text
    with pytest.raises(GskError, match=r"rolled back.*--recover"):
        run(bed.file("node1"), "--take")
    assert "8 keys were given up" in run(folder, "--recover").stdout
    assert run(folder, "--take").exit_code == 3


def test_a_simulated_key_is_taken_by_id_once_and_with_a_warning(folder):
    first, second = (run(folder, "--take", "--id", "B" * 32) for _ in range(2))
    assert first.stdout == "01" * 32 + "\n"
    assert "simulated, so anybody can recompute it" in first.stderr
    assert (second.exit_code, second.stdout) == (3, "")
    assert "already taken" in second.stderr


def test_a_simulation_warns_that_its_keys_are_not_divided(folder):
    run(folder, "--take")
    assert "other nodes would hand out this key" in run(folder, "--take").stderr


def test_no_key_left_is_status_3_with_the_reason(folder):
    results = [run(folder, "--take") for _ in range(3)]
    assert [result.exit_code for result in results] == [0, 0, 3]
    assert "every key was taken (1 pending" in results[2].stderr


def test_the_store_is_found_from_its_key_file_or_a_windows_toml(folder):
    config = folder.parent / "node1.toml"
    config.write_bytes(b'\xef\xbb\xbfnode = 1\r\nkey_dir = "node1"\r\n[radio]\r\n')
    for path in (config, folder / "keys.jsonl"):
        assert RADIO.key_id in run(path).stdout


def test_a_node_that_never_ran_has_no_keys_and_nothing_is_made(tmp_path):
    config = tmp_path / "node1.toml"
    config.write_text('key_dir = "node1"')
    assert json.loads(run(config, "--json").stdout)["keys"] == []
    assert run(config, "--take").exit_code == 3
    assert list(tmp_path.iterdir()) == [config]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        (".", None, "Name one node, as in: gsk keys .*node1"),
        ("absent", None, "does not exist"),
        ("node1/pending.jsonl", None, "not a key store"),
        ("air.toml", b"snr_db = 20", "no top-level key_dir"),
        ("broken.toml", b"key_dir = ", "not valid TOML"),
        ("binary.toml", b"\xff\xfe\x00", "not UTF-8"),
    ],
)
def test_a_path_that_is_no_store_is_refused(folder, name, content, cause):
    path = folder.parent / name
    if content:
        path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        run(path)


@pytest.mark.parametrize(
    "options",
    [
        ["--id", "a" * 32],
        ["--format", "raw"],
        ["--take", "--json", "--format", "raw"],
        ["--take", "--recover"],
        ["--take", "--id", ""],
        ["--take", "--id", "d" * 32],
    ],
)
def test_a_bad_option_uses_no_key_up(folder, options):
    with pytest.raises(InputError):
        run(folder, *options)
    assert KeyStore(folder).take() == RADIO


def test_raw_bytes_are_not_wasted_on_a_terminal(folder):
    terminal = pty.openpty()
    script = "from gnuradio.gsk.cli.keys import command; command()"
    arguments = [sys.executable, "-c", script, folder, "--take", "--format", "raw"]
    result = subprocess.run(arguments, stdout=terminal[1], stderr=subprocess.PIPE, text=True, timeout=60)
    for descriptor in terminal:
        os.close(descriptor)
    assert "wasted on a terminal" in result.stderr
    assert KeyStore(folder).take() == RADIO
