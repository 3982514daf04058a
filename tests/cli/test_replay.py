import json

import numpy as np
import pytest
from channels import capacity, independent, rayleigh
from gnuradio import gsk
from gnuradio.gsk.cli.main import run
from gnuradio.gsk.formats.traces.meaning import as_amplitudes
from gnuradio.gsk.formats.traces.trace import Trace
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
    # The paper's chain on amplitudes has the lowest rate.
    assert result.secret_bits > (0.1 if settings.get("profile") == "paper-fixed" else 0.2) * 1800


@pytest.mark.parametrize("convert", [lambda h: h, np.abs])
def test_an_eavesdropper_who_reads_a_link_leaves_it_no_secret(tmp_path, convert):
    channels = independent(1500)
    trace = saved(tmp_path / "t.npz", channels, convert, h3e_at_e=convert(channels[:, 1]))
    assert "eavesdropper" in gsk.replay(trace, seed=1, profile="sealed").reason
    links = gsk.replay(trace, seed=1).report()["links"]
    assert links["h13"]["secret"] == 0 < links["h12"]["secret"]


@pytest.mark.parametrize("value", [0.0, -70.0, 1 + 1j, 1e300])
def test_a_trace_of_one_value_gives_no_key_and_no_failure(tmp_path, value):
    trace = saved(tmp_path / "t.npz", independent(300), lambda h: np.full(h.shape, value))
    assert run(["replay", str(trace)]) == 3


def test_a_trace_that_is_probed_too_often_gives_a_key_within_its_capacity(tmp_path):
    taps = firwin(301, 0.16)
    trace = saved(
        tmp_path / "t.npz", lfilter(taps / np.linalg.norm(taps), 1, independent(6300), axis=0)[300:]
    )
    snr = np.abs(np.fft.fft(taps / np.linalg.norm(taps), 6000)) ** 2 / 0.05**2
    assert 256 < gsk.replay(trace, seed=1, profile="sealed").secret_bits < capacity(snr + 1e-9).sum()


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


def two_ends(blocks=1500, seed=0):
    """RSSI in dBm."""
    rng = np.random.default_rng(seed)
    return 20 * np.log10(np.abs(rayleigh(rng, blocks) + 0.02 * rayleigh(rng, 2, blocks))) - 60


def written(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.15g", ",", header=header, comments="")
    return path


def replayed(capfd, *arguments):
    status = run(["replay", *map(str, arguments), "--seed", "1", "--json"])
    out, err = capfd.readouterr()
    return status, json.loads(out or "{}"), err


def test_two_columns_give_two_nodes_a_key_and_say_what_was_taken(tmp_path, capfd):
    status, report, err = replayed(capfd, written(tmp_path / "t.csv", "GW RSSI,ED RSSI", *two_ends()))
    assert (status, report["settings"]["nodes"], list(report["links"])) == (0, 2, ["h12"])
    said = "took 'GW RSSI' as h12_at_1, 'ED RSSI' as h12_at_2"
    assert said in err
    assert any(said in warning for warning in report["warnings"])


def test_a_file_for_each_end_gives_the_key_of_the_joined_table(tmp_path, capfd):
    (alice, bob), numbers = two_ends(), np.arange(1500)
    lost = numbers % 41 == 7
    paths = [
        written(tmp_path / "gw.csv", "id,rssi", numbers, alice),
        written(tmp_path / "ed.csv", "id,rssi", numbers[~lost], bob[~lost]),
    ]
    table = gsk.replay(
        written(tmp_path / "t.csv", "h12_at_1,h12_at_2", alice, np.where(lost, np.nan, bob)), seed=1
    )
    assert gsk.replay(paths, seed=1).keys == table.keys != []
    assert replayed(capfd, *paths)[1]["secret_bits"] == table.secret_bits


def test_csi_with_empty_subcarriers_gives_a_key(tmp_path):
    rng = np.random.default_rng(0)
    ends = rayleigh(rng, 400, 8) + 0.05 * rayleigh(rng, 2, 400, 8)
    ends[:, :, [0, 4]] = 0
    np.savez(tmp_path / "t.npz", csi_alice=ends[0], csi_bob=ends[1])
    assert gsk.replay(tmp_path / "t.npz", seed=1).keys


def test_an_eve_who_reads_the_link_of_two_parties_leaves_no_key(tmp_path):
    alice, bob = two_ends()
    assert not gsk.replay(written(tmp_path / "t.csv", "Alice,Bob,Eve", alice, bob, bob + 3), seed=1).keys


@pytest.mark.parametrize("links", [["12", "23"], ["12", "23", "34"]])
def test_a_chain_gives_a_key_with_pooled_and_is_refused_by_the_papers_profile(tmp_path, capfd, links):
    header = ",".join(f"h{link}_at_{node}" for link in links for node in link)
    path = written(tmp_path / "t.csv", header, *np.vstack([two_ends(seed=int(link)) for link in links]))
    status, report, _ = replayed(capfd, path, "--out", tmp_path / "keys")
    assert (status, report["settings"]["nodes"]) == (0, len(links) + 1)
    stored = [each.read_text() for each in tmp_path.glob("keys/node*/keys.jsonl")]
    assert (len(stored), len(set(stored))) == (len(links) + 1, 1)
    status, _, err = replayed(capfd, path, "--profile", "sealed")
    assert (status, "the sealed profile" in err) == (2, True)


def test_positive_readings_of_unclear_unit_need_the_unit_option(tmp_path, capfd):
    levels = two_ends()
    expected = replayed(capfd, written(tmp_path / "t.csv", "a,b", *levels))[1]["secret_bits"]
    path = written(tmp_path / "t.csv", "a,b", *levels + 200)
    status, _, err = replayed(capfd, path)
    assert (status, "--unit db or --unit linear" in err) == (2, True)
    assert replayed(capfd, path, "--unit", "dB")[1]["secret_bits"] == pytest.approx(expected, rel=0.02)
    status, report, _ = replayed(capfd, path, "--unit", "linear")
    assert (status, "still" in report["reason"]) == (3, True)


@pytest.mark.parametrize("marker", [0, 127, -128, -999])
@pytest.mark.parametrize("count", [1, 150])
@pytest.mark.parametrize("shift", [0, -40, 130])
def test_a_usual_marker_of_loss_is_never_read_silently_as_a_level(marker, count, shift):
    levels = np.round(two_ends().clip(-85) + shift)[:, :, None]
    levels[1, : 10 * count : 10] = marker
    readings, remarks = as_amplitudes(Trace({"h12_at_1": levels[0], "h12_at_2": levels[1]}, "db"), 0.5)
    lost = np.isnan(readings["h12_at_2"])
    assert (
        f"{count} readings of exactly {marker} were taken as {'lost' if lost.any() else 'levels'}"
        in remarks[0]
    )
    if count > 1 or np.abs(levels[0] - marker).min() > 20:
        assert (lost == (levels[1] == marker)).all()


@pytest.mark.parametrize(
    ("marker", "options"), [(127, []), (-200, ["--lost-value", "-200"]), (-np.inf, ["--lost-value=-inf"])]
)
def test_marked_readings_count_as_empty_cells(tmp_path, capfd, marker, options):
    (alice, bob), lost = two_ends(), np.arange(1500) % 23 == 5
    empty, marked = (
        replayed(capfd, written(tmp_path / "t.csv", "a,b", alice, np.where(lost, value, bob)), *extra)[1]
        for value, extra in ((np.nan, []), (marker, options))
    )
    assert marked["secret_bits"] == empty["secret_bits"] > 0
    assert any("taken as lost" in warning for warning in marked["warnings"]) == (not options)


def test_a_lost_value_of_nan_keeps_every_reading():
    levels = two_ends()[:, :, None]
    levels[1, ::10] = 0
    readings, _ = as_amplitudes(Trace({"h12_at_1": levels[0], "h12_at_2": levels[1]}, lost_value=np.nan), 0.5)
    assert np.isfinite(readings["h12_at_2"]).all()


def test_the_probing_rate_comes_from_the_times_or_the_option_and_caps_the_secret(tmp_path, capfd):
    path = written(tmp_path / "t.csv", "time_ms,a,b", np.arange(1500) * 100, *two_ends())
    _, slow, err = replayed(capfd, path, "--max-doppler-hz", "10")
    assert (slow["settings"]["probe_rate"], "10 blocks a second" in err) == (pytest.approx(10), True)
    _, fast, err = replayed(capfd, path, "--max-doppler-hz", "10", "--probe-rate", "1000")
    assert (fast["settings"]["probe_rate"], "the times give" in err) == (1000, False)
    assert fast["secret_bits"] < slow["secret_bits"] / 5
