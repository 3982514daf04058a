import numpy as np
import pytest
from gnuradio.gsk.core import consensus
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.core.profiles import PROFILES
from gnuradio.gsk.core.profiles.sealed import Sealed, public_case
from gnuradio.gsk.core.quantiser import LOST, equiprobable, nearest_point
from gnuradio.gsk.core.ring import Ring
from hypothesis import given
from hypothesis import strategies as st

EVERY_M = range(2, 15, 2)


def all_pairs(ring):
    return np.indices((ring.size, ring.size)).reshape(2, -1)


@given(st.sampled_from(EVERY_M), st.integers(0, 127), st.integers(0, 127))
def test_subtracting_one_level_from_the_sum_gives_the_other(m, first, second):
    ring = Ring(m)
    a, b = np.array([first, second]) % ring.size
    assert ring.subtract(ring.add(a, b), b) == a
    assert ring.subtract(ring.add(a, b), a) == b


def test_16_qam_maps_to_the_ring_as_in_the_paper():
    assert Ring(4).from_pam(np.array([-3.0, -1, 1, 3])).tolist() == [0, 1, 2, 3]
    assert Ring(4).to_pam(np.arange(4)).tolist() == [-3, -1, 1, 3]


@pytest.mark.parametrize("m", EVERY_M)
def test_symbols_are_distinct_and_have_unit_mean_energy(m):
    ring = Ring(m)
    qam, pam = ring.to_symbols(all_pairs(ring).T), ring.to_symbols(ring.levels[:, None])
    assert len(set(qam)) == 2**m
    assert np.mean(np.abs(qam) ** 2) == pytest.approx(1)
    assert np.mean(np.abs(pam) ** 2) == pytest.approx(1)


@pytest.mark.parametrize("m", [0, 3, 16])
def test_an_odd_or_extreme_m_is_refused(m):
    with pytest.raises(InputError, match="even number from 2 to 14"):
        Ring(m)


def test_equiprobable_cells_fill_equally():
    levels = equiprobable(Ring(8)).levels(np.random.default_rng(1).normal(size=160_000))
    assert np.bincount(levels) == pytest.approx(10_000, rel=0.04)


@given(st.sampled_from(EVERY_M), st.floats(0.1, 50), st.floats(-4, 4))
def test_the_printed_quantiser_takes_the_nearest_point(m, scale, value):
    ring = Ring(m)
    distances = np.abs(np.arange(1 - ring.size, ring.size, 2) - scale * value)
    level = nearest_point(ring, scale).levels(np.array([value * np.sqrt(2)]))[0]
    assert distances[level] == pytest.approx(distances.min(), abs=1e-9)


def test_a_lost_sample_has_no_level():
    assert equiprobable(Ring(4)).levels(np.array([np.nan, 9.0])).tolist() == [LOST, 3]


def test_c_sum_gives_away_three_bits_in_four_under_the_printed_quantiser_only():
    ring, scores = Ring(10), np.random.default_rng(2).normal(size=(2, 200_000))
    for quantiser, expected in ((nearest_point(ring), 0.75), (equiprobable(ring), 0.5)):
        a, b = quantiser.levels(scores)
        table = np.zeros((ring.size, 2))
        np.add.at(table, (ring.add(a, b), ring.key_bits(a)), 1)
        assert table.max(axis=1).sum() / len(a) == pytest.approx(expected, abs=0.01)


@given(st.sampled_from(EVERY_M), st.integers(0, 31))
def test_all_that_sealed_publishes_is_independent_of_the_key_bit(m, guard):
    ring = Ring(m)
    rule = PROFILES["sealed"](ring, 2, "likelihood", guard % (Sealed(ring, 2, "", 0).widest_guard + 1))
    levels = all_pairs(ring)
    sets = rule.index_sets(levels)
    chosen = rule.decide(sets, levels, np.random.default_rng(m).exponential(size=levels.shape))
    view = (public_case(sets, chosen) * ring.size + ring.add(*levels))[chosen != consensus.DROPPED]
    bits = consensus.chosen_bits(levels, chosen, ring)
    assert len(bits)
    assert sorted(view[bits == 0]) == sorted(view[bits == 1])


def test_the_papers_guard_drops_the_middle_and_sealed_drops_the_ends_too():
    levels = np.tile(np.arange(8), (2, 1))
    paper, fixed, sealed = (
        PROFILES[name](Ring(6), 2, "strength", 1) for name in ("paper", "paper-fixed", "sealed")
    )
    assert np.flatnonzero(paper.index_sets(levels)[1]).tolist() == [0, 1, 2, 5, 6, 7]
    assert np.flatnonzero(sealed.index_sets(levels)[1]).tolist() == [1, 2, 5, 6]
    assert not fixed.index_sets(levels)[1].any()


def test_selection_by_strength_takes_the_weaker_link():
    rule, both = PROFILES["paper"](Ring(6), 2, "strength", 0), np.ones((2, 2), bool)
    assert rule.decide(both, np.zeros((2, 2), int), np.array([[1.0, 9.0], [5.0, 2.0]])).tolist() == [0, 1]
