import json

import matplotlib
import numpy as np
import pytest
from gnuradio.gsk.cli.main import run
from gnuradio.gsk.lab.audit import comparison


def audit(capsys, *arguments):
    status = run(["audit", "--seed", "1", *map(str, arguments)])
    return status, *capsys.readouterr()


def write_trace(path, blocks=1000):
    """Eve's first reading follows h12."""
    rng = np.random.default_rng(1)
    links = rng.normal(-60, 5, (blocks, 2))[:, [0, 0, 1, 1, 0]]
    readings = links + rng.normal(size=links.shape) * [0.3, 0.3, 0.3, 0.3, 1]
    np.savetxt(path, readings, delimiter=",", header="h12_at_1,h12_at_2,h13_at_1,h13_at_3,h1e_at_e")
    return path


def test_a_sound_run_has_status_0_and_one_json_object(capsys):
    status, out, _ = audit(capsys, "--blocks", 1000, "--json")
    report = json.loads(out)
    assert (status, report["version"], report["sound"], report["ledger"]["raw"]) == (0, 1, True, 2000)
    assert list(report["attacks"]) == ["table", "prediction", "decoder", "later"]
    table = report["attacks"]["table"]
    assert table["accuracy_low"] < 0.5 < table["accuracy_high"]
    assert table["charged"] == report["ledger"]["source_deficit"] + report["ledger"]["consensus"]
    assert report["sp800_22"]["passed"]


def test_a_trace_is_sound_until_its_eavesdropper_is_hidden_from_the_ledger(capsys, tmp_path):
    trace = write_trace(tmp_path / "trace.csv")
    status, out, _ = audit(capsys, trace)
    assert (status, out.splitlines()[-1][:5]) == (0, "Sound")
    status, out, err = audit(capsys, trace, "--hidden-eve")
    assert (status, out.splitlines()[-1]) == (1, "NOT SOUND.")
    assert "Eve learnt more than the ledger charged, by the prediction attack" in err


def test_a_run_without_raw_bits_says_so(capsys):
    status, out, _ = audit(capsys, "--blocks", 10)
    assert status == 0
    assert "no raw bits to attack" in out
    assert json.loads(audit(capsys, "--blocks", 10, "--json")[1])["attacks"]["table"]["accuracy"] is None


def test_the_plot_shows_each_rule_under_the_traces_name_as_text(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(comparison, "_MOST_GUARDS", 2)
    monkeypatch.setitem(matplotlib.rcParams, "text.usetex", True)
    trace = write_trace(tmp_path / r"$\nosuch$.csv", 300)
    assert audit(capsys, trace, "--qam-bits", 6, "--plot", tmp_path / "leak.svg")[0] == 0
    drawn = (tmp_path / "leak.svg").read_text()
    assert all(text in drawn for text in ("nosuch", "paper, by strength", "sealed"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--eve-correlation 1.5", "from 0 to 1"),
        ("--blocks 2000000", "at most 1,000,000"),
        ("--plot leak.txt", ".png, .pdf or .svg"),
        ("--decimal comma", "--decimal needs a trace"),
        ("absent.csv", "absent.csv"),
        ("absent.csv --snr-db 10", "--snr-db is for a simulation"),
        ("absent.csv --eve-correlation 0.5", "--eve-correlation is for a simulation"),
    ],
)
def test_bad_input_has_status_2(capsys, arguments, cause):
    status, out, err = audit(capsys, *arguments.split())
    assert (status, out) == (2, "")
    assert cause in err
