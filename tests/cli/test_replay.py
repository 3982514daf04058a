import json

import numpy as np
import pytest
from channels import independent, rayleigh
from gnuradio import gsk
from gnuradio.gsk.cli.main import run
from scipy.signal import firwin, lfilter


def saved(path, channels, convert=lambda readings: readings, **extra):
    rng = np.random.default_rng(1)
    columns = {
        f"h{link}_at_{node}": convert(channels[:, index] + 0.05 * rayleigh(rng, *channels[:, index].shape))
        for index, link in enumerate(["12", "13", "23"][: channels.shape[1]])
        for node in link
    }
    np.savez(path, **columns, **extra)
    return path


def test_a_person_walking_in_a_basement_gives_three_equal_keys(measured_traces, tmp_path):
    assert (
        run(["replay", str(measured_traces / "basement-walking.csv"), "--seed", "1", "--out", str(tmp_path)])
        == 0
    )
    stored = {(tmp_path / f"node{node}" / "keys.jsonl").read_text() for node in (1, 2, 3)}
    assert len(stored) == 1
    key = json.loads(stored.pop().splitlines()[0])
    assert (len(bytes.fromhex(key["key"])), key["source"]) == (32, "replayed")


def test_multilevel_gets_more_from_the_basement(measured_traces):
    trace = gsk.read_trace(measured_traces / "basement-walking.csv")
    sealed, multilevel = (
        gsk.replay(trace, seed=2, profile=name).secret_bits for name in ("sealed", "multilevel")
    )
    assert multilevel >= 1.3 * sealed >= 1.3 * 256


def test_an_empty_basement_gives_status_3_and_the_reason(measured_traces, capfd):
    assert run(["replay", str(measured_traces / "basement-empty.csv"), "--json"]) == 3
    assert "too still" in json.loads(capfd.readouterr().out)["reason"]


@pytest.mark.parametrize(
    ("convert", "settings", "feature"),
    [
        (lambda h: h, {}, "iq"),
        (lambda h: h, {"links": 3, "profile": "multilevel"}, "iq"),
        (lambda h: 1e-6 * h, {"profile": "paper"}, "iq"),
        (lambda h: h, {"feature": "amplitude"}, "amplitude"),
        (np.abs, {"profile": "paper-fixed"}, "amplitude"),
        (lambda h: np.round(20 * np.log10(np.abs(h)) - 60), {}, "amplitude"),
    ],
)
def test_complex_linear_and_db_traces_with_tones_give_a_key(tmp_path, convert, settings, feature):
    result = gsk.replay(saved(tmp_path / "t.npz", independent(600, tones=3), convert), seed=1, **settings)
    assert result.settings.feature == feature
    assert result.secret_bits > 0.2 * 1800


@pytest.mark.parametrize("convert", [lambda h: h, np.abs])
def test_an_eavesdropper_who_reads_a_link_leaves_no_key(tmp_path, convert):
    channels = independent(1500)
    trace = saved(tmp_path / "t.npz", channels, convert, h3e_at_e=convert(channels[:, 1]))
    assert "eavesdropper" in gsk.replay(trace, seed=1).reason


@pytest.mark.parametrize("value", [0.0, -70.0, 1 + 1j, 1e300])
def test_a_trace_of_one_value_gives_no_key_and_no_failure(tmp_path, value):
    trace = saved(tmp_path / "t.npz", independent(300), lambda h: np.full(h.shape, value))
    assert run(["replay", str(trace)]) == 3


def test_a_trace_that_is_probed_too_often_gets_a_spacing_that_works(tmp_path, capfd):
    taps = firwin(301, 0.16)
    trace = saved(
        tmp_path / "t.npz", lfilter(taps / np.linalg.norm(taps), 1, independent(6300), axis=0)[300:]
    )
    assert run(["replay", str(trace), "--seed", "1"]) == 3
    spacing = capfd.readouterr().err.split("try --spacing ")[1].split()[0]
    assert run(["replay", str(trace), "--seed", "1", "--spacing", spacing]) == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("{tmp}/absent.csv", "cannot read"),
        ("{tmp}/bad.csv", "line 3"),
        ("{tmp}/t.npz --feature iq", "complex"),
        ("{tmp}/t.npz --links 3", "h23_at_2"),
        ("{tmp}/t.npz --column h12_at_1", "OURS=THEIRS"),
        ("{tmp}/t.npz --dump {tmp}/t.npz", "overwrite"),
    ],
)
def test_a_bad_trace_or_option_gets_one_line_and_status_2(capfd, tmp_path, options, words):
    saved(tmp_path / "t.npz", independent(300)[:, :2], np.abs)
    (tmp_path / "bad.csv").write_text("h12_at_1,h12_at_2,h13_at_1,h13_at_3\n1,2,3,4\n1,2,x,4\n")
    assert run(["replay", *options.format(tmp=tmp_path).split()]) == 2
    out, err = capfd.readouterr()
    assert not out
    assert words in err
    assert err.count("\n") == 1
