import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.gsk.cli.main import run
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.formats.user_text import for_plot, for_spreadsheet
from gnuradio.gsk.lab import figures
from gnuradio.gsk.lab.audit.recording import record_simulation
from gnuradio.gsk.lab.figures.rates import capacity
from gnuradio.gsk.lab.plots.levels import link_pictures
from gnuradio.gsk.lab.plots.run_page import component_snrs, ends_over_time
from gnuradio.gsk.lab.sweep import pools
from gnuradio.gsk.lab.sweep.table import METRICS
from gnuradio.gsk.phy.models.fading import Channel
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import cbook
from scipy.special import j0

awkward_text = st.text("=+-@$\\;,\"' \t\r\n\x00a1é\udc80")


@given(awkward_text, st.sampled_from(",;\t"))
def test_no_cell_of_users_text_starts_a_formula_whatever_the_delimiter(text, delimiter):
    written = io.StringIO()
    csv.writer(written).writerow([1, for_spreadsheet(text)])
    (row,) = csv.reader(written.getvalue().encode().decode().splitlines(), delimiter=delimiter)
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)


@given(awkward_text)
def test_no_text_is_taken_for_mathematics(text):
    assert not cbook.is_math_text(for_plot(text))


def test_plain_text_is_left_alone():
    assert for_spreadsheet("codes/größe-1.alist") == for_plot("codes/größe-1.alist") == "codes/größe-1.alist"


def of_ranks(correlation):
    """What is left of the correlation of two normals once they are made uniform."""
    return 6 / np.pi * np.arcsin(correlation / 2)


@pytest.mark.parametrize("links", [2, 3])
def test_the_page_shows_the_channels_own_reciprocity_and_memory(links):
    settings = Settings(links=links, conditioning="nominal", phase4="control")
    recording = record_simulation(settings, channel=Channel(10, doppler=0.1), blocks=4000, seed=1)
    pictures = link_pictures(recording.run)
    assert len(pictures) == links
    for picture in pictures.values():
        assert picture.correlation == pytest.approx(of_ranks(1 / 1.1), abs=0.02)
        expected = of_ranks(j0(2 * np.pi * 0.1 * picture.lags[:4]) / 1.1)
        assert picture.autocorrelation[:4] == pytest.approx(expected, abs=0.07)


@pytest.mark.parametrize("profile", ["sealed", "pooled"])
def test_the_page_shows_both_ends_and_the_snr_between_them(profile):
    settings = Settings(profile=profile, links=2, epoch_blocks=2000)
    found = record_simulation(settings, channel=Channel((25, 15, 15)), blocks=4000, seed=1).run
    ends, snrs = ends_over_time(found), component_snrs(found)
    assert [each.shape for each in ends.values()] == [(2, 4000)] * 2
    assert np.corrcoef(ends[1, 2])[0, 1] > 0.95 > 0.1 > np.corrcoef(ends[1, 2][0], ends[1, 3][0])[0, 1]
    assert [np.median(snrs[link]) for link in ends] == pytest.approx([25, 15], abs=1.5)


def test_simulate_draws_its_page(tmp_path):
    page = tmp_path / "new" / "run.svg"
    assert run(["simulate", "--blocks", "600", "--seed", "1", "--plot", str(page)]) == 0
    for title in ("Reciprocity of h13", "Autocorrelation", "Levels at the facilitator", "source_deficit"):
        assert title in page.read_text()


def test_replay_draws_the_reason_where_there_is_nothing_else(tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("h12_at_1,h12_at_2,h13_at_1,h13_at_3\n1,1,2,2\n3,3,1,1\n")
    assert run(["replay", str(trace), "--plot", str(tmp_path / "run.svg")]) == 3
    assert "No key" in (tmp_path / "run.svg").read_text()


def test_a_page_of_an_unknown_format_is_refused_before_the_run(tmp_path, capsys):
    assert run(["simulate", "--plot", str(tmp_path / "run.doc"), "--out", str(tmp_path / "keys")]) == 2
    assert ".png, .pdf or .svg" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_capacity_is_the_information_between_two_noisy_readings():
    covariance = np.array([[1.01, 1], [1, 1.01]])
    of_one_link = np.log2(1.01**2 / np.linalg.det(covariance))
    assert [capacity(np.array(20), links) for links in (2, 3)] == pytest.approx(
        [of_one_link, 1.5 * of_one_link]
    )


def test_one_command_draws_all_five_figures_and_keeps_their_data(tmp_path, monkeypatch):
    # The real trials take minutes, and other tests hold them to closed forms.
    monkeypatch.setattr(pools, "run_trial", lambda trial: dict.fromkeys(METRICS, (trial.seed % 50, 1000)))
    arguments = ["--out", str(tmp_path), "--data", str(tmp_path / "data"), "--workers", "1"]
    assert run(["figures", *arguments]) == 0
    drawn = {path.stem for path in tmp_path.glob("*.png")}
    assert drawn == {"key-rate", "selection", "short-code", "long-code", "rates"}
    assert {path.parent.name for path in tmp_path.glob("data/*/sweep.csv")} == {"paper", "rates"}


def test_at_30_db_the_papers_likelihood_rule_beats_its_strength_rule():
    plan = replace(figures.paper.plan(1), blocks=3000)
    wanted = {"qam_bits": 10, "quantiser": "equiprobable", "initial_error_rate": 0.1, "snr_db": 30}
    found = {
        point.labels["scheme"]: pools.run_trial(plan.trial(index, 0))["both_links_mismatch"]
        for index, point in enumerate(plan.points)
        if wanted.items() <= point.labels.items() and point.labels["scheme"] != "short-code"
    }
    assert found["fixed"] == (0, 0)
    assert found["likelihood"][1] == found["strength"][1] == 6000
    assert 0 < found["likelihood"][0] < found["strength"][0] / 1.5
