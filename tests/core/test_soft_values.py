"""Each soft value against brute force on a ring of eight levels."""

import itertools
import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from channels import rayleigh
from gnuradio.gsk.core import consensus, phase4
from gnuradio.gsk.core.llr import (
    bit_llrs,
    decoding_llrs,
    first_link_posterior,
    joint_levels,
    plane_entropies,
    plane_llrs,
    reciprocal_llrs,
)
from gnuradio.gsk.core.preprocessing.analysis import nominal
from gnuradio.gsk.core.preprocessing.following import viewed
from gnuradio.gsk.core.preprocessing.reciprocity import NoiseModel, fit_noise
from gnuradio.gsk.core.profiles.pooled import levels_of
from gnuradio.gsk.core.profiles.sealed import Sealed
from gnuradio.gsk.core.quantiser import LOST, equiprobable, nearest_point
from gnuradio.gsk.core.ring import Ring
from gnuradio.gsk.core.soft_levels import LinkLevels

RING = Ring(6)
LEVELS = range(8)
QUANTISERS = [equiprobable(RING), nearest_point(RING, 6.0)]


def chance_of_deciding(decided, sent, variance):
    noise = NormalDist(sent, math.sqrt(variance))
    return (noise.cdf(decided + 0.5) if decided < 7 else 1) - (noise.cdf(decided - 0.5) if decided else 0)


def side(level, guard):
    return 0 if level < 4 - guard else 1 if level >= 4 + guard else None


@pytest.mark.parametrize("guard", [0, 1])
def test_theorem_1_is_the_chance_of_decoding_to_the_other_side(guard):
    pairs = [(w, k) for w, k in itertools.product(LEVELS, LEVELS) if side(w, guard) is not None]
    expected = [
        sum(
            chance_of_deciding(decided, (wanted + known) % 8, 1.7)
            for decided in LEVELS
            if side((decided - known) % 8, guard) == 1 - side(wanted, guard)
        )
        for wanted, known in pairs
    ]
    found = consensus.decoding_error(*np.transpose(pairs), np.full(len(pairs), 1.7), RING, guard)
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("quantiser", QUANTISERS)
@pytest.mark.parametrize("guard", [0, 1])
def test_theorem_2_gives_the_decoding_nodes_llr(quantiser, guard):
    pairs = list(itertools.product(LEVELS, LEVELS))
    expected = []
    for own, recovered in pairs:
        chances = {0: 0.0, 1: 0.0, None: 0.0}
        for x in LEVELS:
            chances[side(x, guard)] += quantiser.prior[x] * chance_of_deciding(
                (recovered + own) % 8, (x + own) % 8, 2.3
            )
        expected.append(math.log(chances[0] / chances[1]))
    found = decoding_llrs(quantiser, *np.transpose(pairs), np.full(len(pairs), 2.3), guard)
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("quantiser", QUANTISERS)
def test_the_reciprocal_nodes_llr_matches_counting(quantiser):
    first, second = np.random.default_rng(3).normal(size=(2, 1_000_000))
    theirs, ours = quantiser.levels(first), quantiser.levels(0.7 * first + math.sqrt(0.51) * second)
    expected = [math.log(np.sum(theirs[ours == y] < 3) / np.sum(theirs[ours == y] > 4)) for y in LEVELS]
    found = reciprocal_llrs(quantiser, joint_levels(quantiser, 0.7), RING.levels, 1)
    assert found == pytest.approx(expected, abs=0.1)


def joint(quantiser, own, likelihoods, own_link):
    """P(a, b) for one sample, up to a factor."""
    table = np.zeros((8, 8))
    for x, y in itertools.product(LEVELS, LEVELS):
        table[(y, x) if own_link else (x, y)] = own[x] * quantiser.prior[y] * likelihoods[(x + y) % 8]
    return table


@pytest.mark.parametrize("quantiser", QUANTISERS)
@pytest.mark.parametrize("own_link", [0, 1])
@pytest.mark.parametrize("on_air", [False, True])
def test_beliefs_of_sealed_and_multilevel_match_a_sum_over_all_levels(quantiser, own_link, on_air):
    rng = np.random.default_rng(4)
    own, decided = rng.dirichlet(np.ones(8), 8), np.arange(8)
    likelihoods = rng.dirichlet(np.ones(8), 8) if on_air else np.eye(8)
    sums = likelihoods if on_air else decided
    tables = [joint(quantiser, *each, own_link) for each in zip(own, likelihoods, strict=True)]

    posterior = first_link_posterior(quantiser, own, own_link, sums)
    assert posterior == pytest.approx(np.array([table.sum(axis=1) / table.sum() for table in tables]))

    # Case 6: only link 1 lies outside a guard of one level, so it is chosen.
    outcomes = Sealed(RING, 2, "likelihood", 1).outcome_table(own_link)
    llrs = bit_llrs(quantiser, own, sums, np.full(8, 6), outcomes)
    for llr, table in zip(llrs, tables, strict=True):
        zero, one = (table[np.ix_([0, 3, 4, 7], upper)].sum() for upper in ([1, 2], [5, 6]))
        assert llr == pytest.approx(math.log(zero / one) if zero else 0)


def test_a_planes_llr_uses_the_planes_below_it():
    posterior = np.random.default_rng(5).dirichlet(np.ones(8), 2)
    llrs = plane_llrs(posterior, np.array([1, 0]), 1, np.array([1, 0]))
    assert np.exp(llrs) == pytest.approx(
        [
            posterior[1, [1, 5]].sum() / posterior[1, [3, 7]].sum(),
            posterior[0, [0, 4]].sum() / posterior[0, [2, 6]].sum(),
        ]
    )


def test_the_planes_entropies_follow_the_chain_rule():
    two_apart = np.array([[0, 0.5, 0, 0.5, 0, 0, 0, 0]])
    assert plane_entropies(two_apart) == pytest.approx([0, 1, 0], abs=1e-6)
    posterior = np.random.default_rng(6).dirichlet(np.ones(8), 50)
    assert plane_entropies(posterior).sum() == pytest.approx(-(posterior * np.log2(posterior)).sum() / 50)


def test_map_decoding_weighs_the_prior_of_the_sum():
    quantiser = nearest_point(RING, 1.5)
    positions = np.append(np.linspace(-1, 8, 40), np.nan)
    prior = [sum(quantiser.prior[a] * quantiser.prior[(c - a) % 8] for a in LEVELS) for c in LEVELS]
    expected = [max(LEVELS, key=lambda c: prior[c] * NormalDist(c, 1).pdf(at)) for at in positions[:-1]]
    assert phase4.map_decode(quantiser, positions, np.ones(41)).tolist() == [*expected, LOST]
    assert expected != np.clip(np.rint(positions[:-1]), 0, 7).tolist()


def test_the_equalisers_variance_counts_the_error_of_the_channel_estimate():
    rng, ring, count = np.random.default_rng(7), Ring(10), 100_000
    channel, error, noise = (rng.normal(size=(3, count)) + 1j * rng.normal(size=(3, count))) / np.sqrt(2)
    sums, known = rng.integers(0, 32, (count, 2)), np.full(count, 0.01)
    received = channel * ring.to_symbols(sums) + 0.1 * noise
    positions, variances = phase4.equalise(ring, 2, received, channel + 0.1 * error, known, known)
    assert np.mean((positions - sums) ** 2 / variances) == pytest.approx(1, abs=0.05)


def test_the_noise_model_finds_the_correlation_and_the_outliers():
    theirs, noise, unrelated = np.random.default_rng(8).normal(size=(3, 5000))
    ours = np.where(np.arange(5000) % 10, math.sqrt(0.95) * theirs + math.sqrt(0.05) * noise, unrelated)
    model = fit_noise(theirs, ours, np.zeros(5000))
    assert model.variances(np.zeros(1), np.zeros(1)) == pytest.approx(0.05, rel=0.1)
    assert model.outliers == pytest.approx(0.1, abs=0.02)
    belief = NoiseModel(-3.0, outliers=0.1).level_posterior(QUANTISERS[0], ours, np.zeros(5000))
    assert belief.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("believed", [0.6, 1.0, 1.8])
def test_a_peer_learns_the_noise_from_the_planes_that_it_has_decoded(believed):
    rng, count, share = np.random.default_rng(1), 2000, 0.01
    common = np.sqrt(1 - share) * rayleigh(rng, count, 1)
    theirs, ours = (nominal(common + np.sqrt(share) * rayleigh(rng, count, 1), np.zeros(count)) for _ in "ab")
    view = replace(viewed(ours, theirs.scores), model=NoiseModel(np.log(believed * share), 1.0))
    depths = np.full(2 * count, 7)
    soft = LinkLevels(view, np.arange(2 * count), depths)
    soft.learn(4, levels_of(theirs.scores.ravel(), depths))
    information = -np.log2(1 - (1 - share) ** 2) / 2
    assert soft.entropies.sum() == pytest.approx(7 - information, abs=0.07)
