import contextlib

import numpy as np
import pytest
from channels import first_order, rayleigh
from gnuradio.gsk.core.preprocessing import cleaning
from gnuradio.gsk.core.preprocessing.analysis import analyse
from gnuradio.gsk.core.preprocessing.description import Description
from gnuradio.gsk.core.preprocessing.following import follow
from gnuradio.gsk.core.randomness import Randomness
from gnuradio.gsk.lab.scenes import SCENES
from gnuradio.gsk.phy.models.room import RoomLink
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

HOME = SCENES["home"]
TIMES = np.arange(2000) / HOME.probe_rate


def heard(seed, late=0.0):
    values = RoomLink(HOME.room, (1,)).at(TIMES + late, HOME.offsets_hz)
    return values + 0.03 * rayleigh(np.random.default_rng(seed), *values.shape)


def analysed(readings, dims=2):
    return analyse(readings, np.ones(len(readings), bool), dims, Randomness(1))


def test_the_scores_of_an_oversampled_room_are_white_and_normal():
    scores = analysed(heard(1)).counted_scores.ravel()[:2000]
    assert stats.kstest(scores, "norm").pvalue > 0.001
    assert max(abs(np.corrcoef(scores[lag:], scores[:-lag])[0, 1]) for lag in (1, 2, 4, 32)) < 0.08


@pytest.mark.parametrize(
    "other_end",
    [
        lambda: heard(2, 0.004),
        lambda: heard(2, -0.073),
        lambda: heard(2) * np.exp(0.4j * TIMES + 2j)[:, None],
        lambda: heard(2) * 300 * np.exp(1j * np.linspace(0, 2, 16) ** 2 + np.linspace(-0.3, 0.3, 16)),
    ],
    ids=["part of a round late", "rows early", "drifting phase", "own gain and filter"],
)
def test_the_other_end_takes_its_radio_out(other_end):
    speaker = analysed(heard(1))
    disclosed = np.full(speaker.scores.shape, np.nan)
    disclosed.reshape(-1, 2)[:1000:11] = speaker.scores.reshape(-1, 2)[:1000:11]
    errors = [
        np.mean((follow(each, speaker.description, disclosed).scores - speaker.scores).ravel()[:600] ** 2)
        for each in (heard(2), other_end())
    ]
    assert errors[1] < 0.02 + 3 * errors[0] < 0.04


@pytest.mark.parametrize("unit", [1e-6, 1, 3e4])
def test_still_stretches_are_found_in_any_unit(unit):
    rng, moving = np.random.default_rng(1), np.arange(4000) // 1000 % 2 == 1
    readings = unit * np.exp(np.where(moving, 0.4, 0.01) * first_order(rng, 0.7, 4000))[:, None]
    assert np.mean(cleaning.lively_rows(readings, np.nan, 0.5) == moving) > 0.97


def test_a_glitch_is_lost_and_a_deep_fade_is_not():
    readings = np.abs(heard(1))
    readings[700, 3] *= 8
    assert np.argwhere(np.isnan(cleaning.without_glitches(readings))).tolist() == [[700, 3]]
    assert np.isfinite(cleaning.without_glitches(rayleigh(np.random.default_rng(1), 20_000, 1))).all()


def test_a_description_arrives_as_it_was_sent():
    lively = np.arange(2000) % 900 > 100
    sent = analyse(heard(1), lively, 1, Randomness(1)).description
    arrived = Description.decoded(sent.encoded(), 2000, 16)
    assert np.array_equal(arrived.lively, lively)
    assert np.array_equal(arrived.ranks, sent.ranks)
    assert arrived.counted == sent.counted


@given(
    st.integers(0, 10),
    st.sampled_from([0, 1, 2, 3, 7, 8, 9, 64, 2**32 - 1]),
    st.sampled_from([44, 40, 20, 3]),
)
def test_a_damaged_description_is_refused_or_fits_the_grid(place, value, length):
    numbers = np.array([2, 1, 1, 14, 0, 3, 40, 8, 30, 8, 20], "<u4")
    numbers[place] = value
    with contextlib.suppress(ValueError):
        description = Description.decoded(numbers.tobytes()[:length], 8, 2)
        length = 0
    if not length:
        assert description.counted_cells.shape == (8, 2)
        assert description.bits > 0
