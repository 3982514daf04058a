import math

import numpy as np
import pytest
from channels import rayleigh
from gnuradio.gsk.core.entropy.ceiling import Ceiling
from gnuradio.gsk.core.entropy.evidence import Evidence
from gnuradio.gsk.core.entropy.linear import Input, Sources
from gnuradio.gsk.core.entropy.source import joint_likeness, judge, uneven_cells
from gnuradio.gsk.core.ledger import bound_failure
from gnuradio.gsk.core.preprocessing.analysis import analyse, nominal
from gnuradio.gsk.core.quantiser import nearest_point
from gnuradio.gsk.core.randomness import Randomness
from gnuradio.gsk.core.ring import Ring
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

BLOCKS = 4000


def ideal(seed, tones=1):
    return rayleigh(np.random.default_rng(seed), BLOCKS, tones)


def judged(readings, **others):
    lost = np.zeros(readings.shape, bool)
    return judge(nominal(readings, np.zeros(BLOCKS)), np.full(readings.shape, 5), lost, others)


def like(readings, seed):
    return 0.6 * readings + 0.8 * ideal(seed, readings.shape[1])


def test_an_ideal_source_pays_only_for_confidence():
    deficits = [judged(ideal(seed)) for seed in range(10)]
    assert all(0 < each.bound() < 0.025 * 2 * BLOCKS for each in deficits)
    assert {each.cause for each in deficits} == {"confidence"}


@pytest.mark.parametrize("cause", ["memory", "links", "tones", "eve"])
def test_a_gaussian_tie_is_charged_at_least_its_information_and_is_named(cause):
    readings, others, tied = ideal(1, tones=2), {}, 2 * BLOCKS
    if cause == "memory":
        readings = signal.lfilter([0.8], [1, -0.6], readings, axis=0)
    elif cause == "tones":
        readings[:, 1:], tied = like(readings[:, :1], 2), BLOCKS
    else:
        others = {cause: [like(readings, 2)]}
    deficit, information = judged(readings, **others), -tied * math.log2(1 - 0.36)
    assert information <= deficit.bound() <= 1.35 * information
    assert deficit.cause == cause


def test_two_kinds_of_structure_add_up():
    sizes = np.where(np.arange(BLOCKS) // 100 % 2, 1.9, 0.1)[:, None]
    readings = signal.lfilter([0.8], [1, -0.6], np.sqrt(sizes) * ideal(3), axis=0)
    of_memory, of_spells = -BLOCKS * math.log2(0.64), -np.log2(sizes).sum()
    assert judged(readings).bound() >= of_memory + 0.8 * of_spells


@pytest.mark.parametrize("freedom", [1, 30, 3000])
@pytest.mark.parametrize("information", [300, 5000])
def test_the_confidence_bound_fails_no_more_often_than_its_budget(freedom, information):
    unlucky = stats.ncx2.ppf(bound_failure(), freedom, information * 2 * math.log(2))
    assert Evidence(unlucky, freedom).upper_bits() >= information


def test_the_printed_quantisers_uneven_cells_are_charged():
    quantiser, scores = nearest_point(Ring(10)), np.random.default_rng(3).normal(size=BLOCKS)
    deficit = uneven_cells(quantiser, scores)
    assert deficit.bound() >= BLOCKS * (5 - stats.entropy(quantiser.prior, base=2))
    assert deficit.cause == "uneven"


def test_losses_that_tell_of_a_level_are_charged():
    amplitudes = np.abs(ideal(4))
    lost = amplitudes < np.quantile(amplitudes, 0.25)
    analysis = analyse(amplitudes, np.ones(BLOCKS, bool), 1, Randomness(1))
    assert judge(analysis, 5 * ~lost, lost, {}).bound() >= 0.75 * BLOCKS * math.log2(1 / 0.75)


def test_the_ceiling_is_twice_the_doppler_a_second_times_the_echoes_that_the_band_resolves():
    assert Ceiling.walking_hz(2.4e9) == pytest.approx(24, abs=0.1)
    assert Ceiling(100, 5, 3e6).cells(1000, 52) == (2 * 5 * 10 + 1) * 4
    assert Ceiling(100, 80, 3e6).cells(1000, 2) == Ceiling().cells(1000, 2) == 2000


def test_a_link_that_is_the_sum_of_the_others_shows_in_the_disclosed_cells():
    others, noise = np.split(np.random.default_rng(7).normal(size=(500, 6)), [4], axis=1)
    assert joint_likeness(others, noise) == 0
    assert joint_likeness(others, 0.6 * (others[:, :2] + others[:, 2:]) + math.sqrt(0.28) * noise) >= 1.7


def test_without_a_seed_randomness_comes_from_the_operating_system(monkeypatch):
    monkeypatch.setattr("os.urandom", lambda count: b"\x80" * count)
    assert Randomness().uniform(3) == pytest.approx(128 / 255)
    assert Randomness(1, 2).octets(8) == Randomness(1, 2).octets(8) != Randomness(1, 3).octets(8)


@given(st.integers(-30, 30), st.booleans())
def test_an_input_takes_the_blocks_that_it_names_and_a_mirrored_one_only_earlier_ones(lag, mirrored):
    sources = Sources(np.arange(100.0, 112)[:, None], np.array(["own"]), np.zeros(1, int))
    taken = [lag - t if mirrored else t - lag for t in range(12)]
    expected = [(s + 100) * (0 <= s < (t if mirrored else 12)) for t, s in enumerate(taken)]
    assert sources.column(Input(0, lag, mirrored)).tolist() == expected


def test_the_ranks_of_a_short_ideal_source_are_not_taken_for_a_pattern():
    for seed in range(20):
        readings = rayleigh(np.random.default_rng(seed), 70, 9)
        analysis, lost = nominal(readings, np.zeros(70)), np.zeros(readings.shape, bool)
        assert judge(analysis, np.full(readings.shape, 5), lost, {}).causes["pattern"] == 0


def test_independent_flat_links_behind_equal_delays_are_not_taken_for_alike():
    rng, delay = np.random.default_rng(1), np.exp(1j * np.arange(5))
    one, other = (rayleigh(rng, 512, 1) * delay + 0.03 * rayleigh(rng, 512, 5) for _ in range(2))
    analysis, depths = analyse(one, np.ones(512, bool), 2, Randomness(1)), np.zeros((512, 5), int)
    depths[:, 0] = 5
    assert judge(analysis, depths, np.zeros((512, 5), bool), {"links": [other]}).causes["links"] < 30
