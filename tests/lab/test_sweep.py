import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.gsk.core.errors import GskError, InputError
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.formats.sweep_state import opened_state, stored_seed
from gnuradio.gsk.lab.group import faded_epochs
from gnuradio.gsk.lab.simulation import simulate_flowgraph
from gnuradio.gsk.lab.sweep.pools import local_pool
from gnuradio.gsk.lab.sweep.table import METRICS, estimate, run_sweep
from gnuradio.gsk.lab.sweep.trials import Plan, Point, run_trial
from gnuradio.gsk.phy.models.fading import Channel
from scipy import stats


def plan_of(*snrs, blocks=256, trials=2, seed=5, **settings):
    points = [Point({"snr_db": snr}, Settings(**settings), Channel(snr)) for snr in snrs]
    return Plan(points, blocks, trials, seed)


def swept(plan, folder):
    with local_pool(1) as pool:
        return run_sweep(plan, folder, pool)


class Dice:
    """A pool whose trials cost nothing, and which can be interrupted."""

    def __init__(self, interrupt_after=None):
        self.ran, self.interrupt_after = 0, interrupt_after

    def __call__(self, trials):
        for index, trial in reversed(list(enumerate(trials))):
            if self.ran == self.interrupt_after:
                raise KeyboardInterrupt
            self.ran += 1
            yield index, dict.fromkeys(METRICS, (trial.seed % 97 + trial.point.labels["snr_db"], 1000))


def test_the_interval_of_equal_trials_is_students():
    values = [1.2, 1.5, 1.1, 1.7]
    found = estimate([(value, 1) for value in values], counts_errors=False)
    assert (found.low, found.high) == pytest.approx(stats.t.interval(0.95, 3, 1.375, stats.sem(values)))


def test_no_error_in_n_bits_is_bounded_by_the_binomial_and_not_by_zero():
    found = estimate([(0, 500), (0, 500)], counts_errors=True)
    assert (found.mean, found.low) == (0, 0)
    assert (1 - found.high) ** 1000 == pytest.approx(0.025)


@pytest.mark.parametrize("rate", [0.0005, 0.05])
def test_intervals_hold_the_true_rate_19_times_in_20(rate):
    rng = np.random.default_rng(1)
    sizes = [800, 1000, 1200, 900]
    found = [estimate([(rng.binomial(size, rate), size) for size in sizes], True) for _ in range(400)]
    assert np.mean([each.low <= rate <= each.high for each in found]) >= 0.94


def test_a_metric_that_no_trial_has_is_not_a_number():
    assert math.isnan(estimate([(0, 0), (0, 0)], counts_errors=True).mean)


def test_the_mismatch_of_signs_is_that_of_two_correlated_normals(tmp_path):
    plan = plan_of(10, blocks=3000, trials=4, qam_bits=2, profile="paper-fixed", phase4="control")
    (row,) = swept(plan, tmp_path)
    on_a_link = math.acos(1 / 1.1) / math.pi
    # Nodes 2 and 3 are the worst pair: they differ if just one of the two links' ends do.
    found = row.estimates["raw_mismatch"]
    assert found.low < 2 * on_a_link * (1 - on_a_link) < found.high < found.low + 0.03


@pytest.mark.parametrize("settings", [{"guard": 2}, {"profile": "paper", "selection": "strength"}])
def test_a_sweep_measures_what_the_flowgraph_does(tmp_path, settings):
    (row,) = swept(plan_of(20, blocks=3000, trials=3, **settings), tmp_path)
    report = simulate_flowgraph(Settings(**settings), Channel(20), 3000, seed=1).report()
    for metric, tolerance in {
        "raw_key_rate": 0.02,
        "raw_mismatch": 0.015,
        "secret_bits_per_block": 0.1,
    }.items():
        assert row.estimates[metric].mean == pytest.approx(report[metric], abs=tolerance)


def test_eves_readings_have_the_chosen_correlation_and_leave_the_nodes_samples_alone():
    alone, heard = (next(faded_epochs(Settings(), Channel(10), 16_000, 3, each)) for each in (None, 0.6))
    ours, hers = heard.estimates[1].values[:, :, 0], heard.overheard.readings[:, :2, 0]
    assert np.array_equal(ours, alone.estimates[1].values[:, :, 0])
    assert np.abs(np.corrcoef(ours.T, hers.T)[:2, 2:]) == pytest.approx(np.eye(2) * 0.6 / 1.1, abs=0.025)


def test_eves_correlation_is_charged_at_the_information_of_her_readings(tmp_path):
    point = Point({"eve_correlation": 0.5}, Settings(profile="multilevel"), Channel(30), 0.5)
    (row,) = swept(Plan([point], 2000, 2, 1), tmp_path)
    of_two_links = -2 * math.log2(1 - 0.5**2)
    assert of_two_links < row.estimates["source_deficit_per_block"].mean < 1.5 * of_two_links


def test_an_interrupted_sweep_runs_only_the_missing_trials_and_ends_alike(tmp_path):
    plan = plan_of(10, 20, trials=3)
    run_sweep(plan, tmp_path / "whole", Dice())
    with pytest.raises(KeyboardInterrupt):
        run_sweep(plan, tmp_path / "cut", Dice(interrupt_after=4))
    with (tmp_path / "cut" / "state.jsonl").open("a") as state:
        state.write('{"point": 0, "tri')
    seen, rest, none = [], Dice(), Dice()
    run_sweep(plan, tmp_path / "cut", rest, seen.append)
    run_sweep(plan, tmp_path / "cut", none)
    assert (rest.ran, none.ran, seen) == (2, 0, [4, 5, 6])
    assert (tmp_path / "cut" / "sweep.csv").read_text() == (tmp_path / "whole" / "sweep.csv").read_text()
    assert stored_seed(tmp_path / "cut") == 5


@pytest.mark.parametrize(
    ("other", "named"),
    [
        (plan_of(10, 20, seed=6), "seed"),
        (plan_of(10, 20, blocks=300), "blocks"),
        (plan_of(10, 20, trials=3), "trials"),
        (plan_of(10, 20, guard=1), "guard"),
        (plan_of(10, 25), "snr_db"),
        (plan_of(10), "points"),
    ],
)
def test_other_settings_are_refused_by_name_and_the_sweep_is_left_as_it_was(tmp_path, other, named):
    run_sweep(plan_of(10, 20), tmp_path, Dice())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=rf"other settings \({named}:"):
        run_sweep(other, tmp_path, Dice())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.replace('_version": 1', '_version": 2'), "state version 2"),
        (lambda text: text.replace('"trial": 1', '"trial": 7', 1), "line 2 is damaged"),
        (lambda text: text + "[]\n", "line 4 is damaged"),
        (lambda text: "my notes\n", "not the state of a sweep"),
        (lambda text: "my notes", "not the state of a sweep"),
    ],
)
def test_a_state_that_cannot_be_read_is_refused_and_kept(tmp_path, change, cause):
    run_sweep(plan_of(10), tmp_path, Dice())
    state = tmp_path / "state.jsonl"
    state.write_text(text := change(state.read_text()))
    with pytest.raises(InputError, match=cause):
        run_sweep(plan_of(10), tmp_path, Dice())
    assert state.read_text() == text


def test_somebody_elses_csv_is_not_overwritten(tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        run_sweep(plan_of(10), tmp_path, Dice())


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    with (
        opened_state(tmp_path, plan_of(10).described(), METRICS),
        pytest.raises(GskError, match="another sweep is running"),
    ):
        run_sweep(plan_of(10), tmp_path, Dice())


def test_both_files_carry_a_version_and_each_column_has_its_own_name(tmp_path):
    plan = Plan([Point({"snr_db": -5, "guard": 1}, Settings(guard=1), Channel(-5))], 256, 2, 1)
    run_sweep(plan, tmp_path, Dice())
    names, row = csv.reader((tmp_path / "sweep.csv").read_text().splitlines())
    assert dict(zip(names[:3], row, strict=False)) == {
        "sweep_version": "1",
        "snr_db": "-5",
        "guard_setting": "1",
    }
    assert len(set(names)) == len(row)
    assert json.loads((tmp_path / "state.jsonl").read_text().splitlines()[0])["sweep_state_version"] == 1


def test_a_worker_of_another_version_refuses_the_trial():
    with pytest.raises(GskError, match=r"this sweep needs 0\.9"):
        run_trial(replace(plan_of(10).trial(0, 0), product="0.9"))
