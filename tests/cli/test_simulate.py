import json
import stat
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import gsk
from gnuradio.gsk.blocks.stages import map_decoder
from gnuradio.gsk.blocks.three_node_channel import three_node_channel
from gnuradio.gsk.cli.main import run

LEDGER = ["raw", "source_deficit", "consensus", "syndrome", "confirmation", "margin"]


@pytest.fixture
def simulate(capfd):
    def call(*arguments, status=0):
        assert run(["simulate", "--seed", "1", "--json", *map(str, arguments)]) == status
        return json.loads(capfd.readouterr().out)

    return call


def guessed_share(dump):
    """A look-up table on all public data, trained on one half and tried on the other."""
    kept = dump["chosen"] >= 0
    view = (
        ((dump["c_sum"] * 2 + dump["in_consensus"][0]) * 2 + dump["in_consensus"][1]) * 2 + dump["chosen"]
    )[kept]
    bits = np.where(dump["chosen"] == 1, dump["levels"][0, 1], dump["levels"][0, 0])[kept] // 16
    half = len(bits) // 2
    table = np.zeros((view.max() + 1, 2))
    np.add.at(table, (view[:half], bits[:half]), 1)
    return np.mean(table.argmax(axis=1)[view[half:]] == bits[half:])


@pytest.mark.parametrize(
    ("options", "kept", "mismatch", "guessed"),
    [
        ("--profile paper-fixed --guard 0", 1.00, 0.137, 0.50),
        ("--profile paper-fixed --guard 4", 0.66, 0.097, 0.51),
        ("--profile paper --selection strength", 1.00, 0.096, 0.62),
        ("--profile paper --selection likelihood", 1.00, 0.054, 0.56),
        ("--profile paper --guard 4", 0.87, 0.067, 0.89),
        ("--profile sealed --guard 4", 0.75, 0.031, 0.50),
    ],
)
def test_the_flowgraph_matches_an_independent_model(simulate, tmp_path, options, kept, mismatch, guessed):
    report = simulate("--blocks", 10_000, "--dump", tmp_path / "d.npz", *options.split())
    assert report["raw_key_rate"] == pytest.approx(kept, abs=0.015)
    assert report["raw_mismatch"] == pytest.approx(mismatch, abs=0.015)
    share = guessed_share(np.load(tmp_path / "d.npz"))
    assert share == pytest.approx(guessed, abs=0.025)
    # Fano: whoever guesses this well knows at least this much.
    if guessed > 0.55:
        known = 1 + share * np.log2(share) + (1 - share) * np.log2(1 - share)
        assert report["ledger"]["consensus"] >= known * report["ledger"]["raw"]


def test_sealed_gives_three_equal_private_keys_that_the_public_data_does_not_betray(simulate, tmp_path):
    report = simulate("--blocks", 20_000, "--snr-db", 20, "--out", tmp_path, "--dump", tmp_path / "d.npz")
    assert report["secret_bits_per_block"] >= 1.35
    assert (report["raw_key_rate"], report["reason"]) == (1, None)
    assert report["raw_mismatch"] == pytest.approx(0.060, abs=0.015)
    assert list(report["ledger"]) == LEDGER
    assert report["secret_bits"] == report["ledger"]["raw"] - sum(
        report["ledger"][name] for name in LEDGER[1:]
    )

    files = [tmp_path / f"node{node}" / "keys.jsonl" for node in (1, 2, 3)]
    keys = [[json.loads(line) for line in file.read_text().splitlines()] for file in files]
    assert keys[0] == keys[1] == keys[2]
    assert len(keys[0]) == report["secret_bits"] // 256
    assert {(len(key["key"]), key["source"]) for key in keys[0]} == {(64, "simulated")}
    assert {stat.S_IMODE(file.stat().st_mode) for file in [*files, tmp_path / "d.npz"]} == {0o600}

    dump = np.load(tmp_path / "d.npz")
    assert dump["levels"].shape == (3, 2, 40_000)
    assert np.array_equal(dump["c_sum"], dump["levels"][0].sum(axis=0) % 32)
    assert guessed_share(dump) < 0.51


def test_a_seed_fixes_the_keys():
    first, again, other = (
        gsk.simulate(gsk.Settings(epoch_blocks=700), blocks=2000, seed=seed) for seed in (5, 5, 6)
    )
    assert first.keys == again.keys
    assert first.keys and not set(first.keys) & set(other.keys)


@pytest.mark.parametrize(
    "options",
    [
        "--profile multilevel --links 3",
        "--profile multilevel --phase4 control --snr-db 25,20,5 --links 3",
        "--rician-k 3 --feature amplitude --snr-db 25",
        "--doppler 0.2 --snr-db 25",
        "--tones 4 --paths 8",
        "--qam-bits 2",
        "--lag 700 --epoch-blocks 1000",
    ],
)
def test_each_kind_of_run_gives_a_key(simulate, options):
    assert simulate("--blocks", 3001, *options.split())["keys"] > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--blocks 1", "too few samples"),
        ("--blocks 150", "too short"),
        ("--blocks 2000 --snr-db -4", "raise the SNR"),
        ("--blocks 2000 --snr-db 0", "syndrome took"),
        ("--blocks 1000 --snr-db 6", "Raise the SNR"),
        ("--blocks 2000 --doppler 0", "too still"),
        ("--blocks 2000 --quantiser nearest", "levels are not uniform"),
    ],
)
def test_a_sound_run_without_a_key_has_status_3_and_a_reason(simulate, tmp_path, options, words):
    report = simulate(*options.split(), "--out", tmp_path, "--dump", tmp_path / "d.npz", status=3)
    assert words in report["reason"]
    assert report["secret_bits"] == 0
    assert not any(file.read_text() for file in tmp_path.glob("*/keys.jsonl"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--qam-bits 9", "even"),
        ("--blocks 0", "--blocks"),
        ("--snr-db nan", "snr_db"),
        ("--snr-db loud", "--snr-db"),
        ("--snr-db 1,2", "3 links"),
        ("--guard 9", "drops every sample"),
        ("--guard 0 --initial-error-rate 0.1", "not both"),
        ("--initial-error-rate 0", "above 0"),
        ("--seed -1", "--seed"),
        ("--links 4", "links"),
        ("--tones 65", "tones"),
        ("--profil sealed", "--profile"),
        ("--profile multilevel --dump {tmp}/d.npz", "multilevel"),
        ("--dump {tmp}", "name of a file"),
        ("--out {tmp}/file/keys", "no folder"),
        ("--code {tmp}/absent", "no file"),
        ("--code {tmp}/file", "line 1"),
    ],
)
def test_a_bad_option_gets_one_line_and_status_2(capfd, tmp_path, options, words):
    (tmp_path / "file").write_text("text")
    assert run(["simulate", *options.format(tmp=tmp_path).split()]) == 2
    out, err = capfd.readouterr()
    assert not out
    assert words in err
    assert err.count("\n") == 1


@pytest.mark.parametrize(("block", "method"), [(map_decoder, "_decode"), (three_node_channel, "_carry")])
def test_a_failure_in_a_handler_or_in_work_ends_the_run_with_its_cause(monkeypatch, capfd, block, method):
    def fail(*arguments):
        raise ZeroDivisionError("planted")

    monkeypatch.setattr(block, method, fail)
    assert run(["simulate"]) == 1
    assert f"block gsk_{block.__name__} failed: ZeroDivisionError: planted" in capfd.readouterr().err


def test_the_command_prints_the_ledger_and_never_a_key(tmp_path):
    program = "from gnuradio.gsk.cli.main import main; main()"
    arguments = [sys.executable, "-c", program, "simulate", "--blocks", "1500", "--out", "keys"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, timeout=200, check=True)
    assert all(name in done.stdout for name in LEDGER)
    assert "of 1,500 blocks" in done.stderr
    key = json.loads((tmp_path / "keys/node2/keys.jsonl").read_text().splitlines()[0])["key"]
    assert key[:16] not in done.stdout + done.stderr
