import math

import numpy as np
import pytest
from gnuradio.gsk.core.entropy.linear import Input, Sources
from gnuradio.gsk.core.entropy.source import SourceEstimator, joint_likeness
from gnuradio.gsk.core.preprocessing import conditioning
from gnuradio.gsk.core.preprocessing.stillness import fading_db, reading_powers
from gnuradio.gsk.core.quantiser import equiprobable, nearest_point
from gnuradio.gsk.core.randomness import Randomness
from gnuradio.gsk.core.ring import Ring
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

BLOCKS = 4000
EVEN = equiprobable(Ring(10))


def ideal(seed, tones=1):
    return np.random.default_rng(seed).normal(size=(BLOCKS, 2, tones, 2))


def judged(scores, listener=None, quantiser=EVEN, lost=None):
    used = np.ones(scores.shape[:3], bool)
    listener = np.zeros((BLOCKS, scores.shape[2], 0)) if listener is None else listener
    return SourceEstimator(quantiser).judge(scores, used, ~used if lost is None else lost, listener)


def like(scores, correlation, seed):
    return correlation * scores + math.sqrt(1 - correlation**2) * np.random.default_rng(seed).normal(
        size=scores.shape
    )


def test_an_ideal_source_pays_only_for_confidence():
    deficits = [judged(ideal(seed)) for seed in range(10)]
    assert all(0 < each.bits < 0.02 * 2 * BLOCKS for each in deficits)
    assert {each.cause for each in deficits} == {"confidence"}


@pytest.mark.parametrize("cause", ["memory", "links", "tones", "listener"])
def test_a_gaussian_tie_is_charged_at_least_its_information_and_is_named(cause):
    scores, listener, tied = ideal(1, tones=2), None, 4 * BLOCKS
    if cause == "memory":
        scores, tied = signal.lfilter([0.8], [1, -0.6], scores, axis=0), 8 * BLOCKS
    elif cause == "links":
        scores[:, 1] = like(scores[:, 0], 0.6, 2)
    elif cause == "tones":
        scores[:, :, 1] = like(scores[:, :, 0], 0.6, 2)
    else:
        listener = like(scores[:, 1], 0.6, 2)
    information = -tied / 2 * math.log2(1 - 0.36)
    deficit = judged(scores, listener)
    assert information <= deficit.bits <= 1.25 * information
    assert deficit.cause == cause


def test_the_printed_quantisers_uneven_cells_are_charged():
    quantiser = nearest_point(Ring(10))
    lacking = 4 * BLOCKS * (5 - stats.entropy(quantiser.prior, base=2))
    deficit = judged(ideal(3), quantiser=quantiser)
    assert deficit.bits >= lacking
    assert deficit.cause == "uneven"


def test_losses_that_tell_of_a_level_are_charged():
    scores = ideal(4)[..., :1]
    lost = np.zeros(scores.shape[:3], bool)
    lost[:, 0] = scores[:, 0, :, 0] < stats.norm.ppf(0.25)
    assert judged(scores, lost=lost).bits >= 0.75 * BLOCKS * math.log2(1 / 0.75)


def test_an_epoch_that_was_seen_before_is_worth_nothing():
    estimator, scores = SourceEstimator(EVEN), ideal(5)
    used, nothing = np.ones(scores.shape[:3], bool), np.zeros((BLOCKS, 1, 0))
    bits = [estimator.judge(each, used, ~used, nothing).bits for each in (scores, ideal(6), scores)]
    assert bits[1] < 200
    assert bits[2] == 5 * scores.size


def test_a_link_that_is_the_sum_of_the_others_shows_in_the_disclosed_cells():
    others, noise = np.split(np.random.default_rng(7).normal(size=(500, 6)), [4], axis=1)
    assert joint_likeness(others, noise) == 0
    assert joint_likeness(others, 0.6 * (others[:, :2] + others[:, 2:]) + math.sqrt(0.28) * noise) >= 1.7


def test_fitted_scores_are_white_and_normal_whatever_the_readings():
    slow = signal.lfilter([1], [1, -0.9], np.random.default_rng(8).standard_t(4, size=(BLOCKS, 3, 1)), axis=0)
    readings = np.round(slow * np.array([1, 2, 5])[:, None] - 70)
    readings[::17, 1] = np.nan
    scores = conditioning.fitted(readings, Randomness(1)).scores[2:, :, 0]
    assert np.array_equal(np.isnan(scores), np.isnan(readings[2:, :, 0]))
    assert stats.kstest(scores[:, 0], "norm").pvalue > 0.001
    assert abs(np.corrcoef(scores[1:, 2], scores[:-1, 2])[0, 1]) < 0.06


def test_fading_is_measured_beyond_the_noise_and_in_any_unit():
    rng = np.random.default_rng(9)
    fades, noise = (rng.normal(size=(2, 20_000, 1)) + 1j * rng.normal(size=(2, 20_000, 1))) / np.sqrt(2)
    unknown = np.full(20_000, np.nan)
    for readings in (fades, np.abs(fades), 20 * np.log10(np.abs(fades)) - 60):
        assert fading_db(reading_powers(readings), unknown) == pytest.approx(10 / math.log(10), rel=0.05)
    assert fading_db(reading_powers(1 + 0.2 * noise), np.full(20_000, 0.04)) < 0.3


def test_without_a_seed_randomness_comes_from_the_operating_system(monkeypatch):
    monkeypatch.setattr("os.urandom", lambda count: b"\x80" * count)
    assert Randomness().uniform(3) == pytest.approx(128 / 255)
    assert Randomness(1, 2).octets(8) == Randomness(1, 2).octets(8) != Randomness(1, 3).octets(8)


@given(st.integers(-30, 30), st.booleans())
def test_an_input_takes_the_blocks_that_it_names_and_a_mirrored_one_only_earlier_ones(lag, mirrored):
    numbered = np.arange(-7.0, 12)[:, None] + 100
    sources = Sources(numbered[7:], numbered[:7], np.zeros(1, int), np.zeros(1, int))
    taken = [lag - t if mirrored else t - lag for t in range(12)]
    expected = [(s + 100) * (-7 <= s < (t if mirrored else 12)) for t, s in enumerate(taken)]
    assert sources.column(Input(0, lag, mirrored)).tolist() == expected
