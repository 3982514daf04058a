"""Traces whose structure once passed for entropy, or hid it. Each has its range from a closed form."""

import numpy as np
import pytest
from channels import capacity, first_order, first_order_capacity, logged, rayleigh, replayed

SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3, 4))]


def still_in_volts(rng):
    columns = logged(rng, lambda: 0.03 * 10 ** (0.15 * first_order(rng, 0.6, 3000) / 20), 5e-5)
    return columns, 0, {"unit": "linear"}


def still_with_spikes(rng):
    columns = logged(rng, lambda: -45 + 0.12 * first_order(rng, 0.3, 3000), 0.03)
    for values in columns.values():
        values[rng.integers(3000, size=6)] += rng.choice([-25, 8, 20], 6)
    return columns, 0, {}


def lively_for_a_moment(rng):
    depth = np.where(np.arange(5000) // 250 == 9, 5, 0.12)
    columns = logged(rng, lambda: -70 + depth * first_order(rng, 0.4, 5000), 0.03)
    return columns, 250 * capacity(25 / 0.03**2) / 2, {}


def still_with_failed_exchanges(rng):
    columns = logged(rng, lambda: np.where(rng.random(4000) < 0.2, np.nan, -81.0), 0.35, step=1)
    return {name: np.nan_to_num(values, nan=-128) for name, values in columns.items()}, 0, {}


def surface_of_few_states(rng):
    """The choice of state and the table of 8-bit values count as secret."""
    columns = logged(rng, lambda: (np.round(32 * rayleigh(rng, 40, 6)) / 32)[rng.integers(40, size=2000)])
    return columns, 2000 * np.log2(40) + 40 * 6 * 16, {}


def three_taps_behind_a_delay(rng):
    def link():
        delays = rng.integers(128, size=(700, 1, 1)) / 128 + np.arange(3)[:, None] / 24
        return (rayleigh(rng, 700, 3, 1) * np.exp(2j * np.pi * delays * np.arange(24))).sum(axis=1) / 3**0.5

    return logged(rng, link), 700 * (3 * capacity(100 * 24 / 3) + 7), {}


def rotor(rng):
    """200 harmonics of 10 bits each, and a speed that swings with a period of 16 bits."""
    time, swing = np.arange(8000), 2000 + rng.integers(2**16) / 32
    angles = 2 * np.pi * (time + 0.005 * swing * np.sin(2 * np.pi * time / swing)) / 311.7
    waves = np.exp(1j * np.outer(angles, np.arange(-100, 100)))
    columns = logged(rng, lambda: waves @ np.exp(2j * np.pi * rng.integers(1024, size=200) / 1024) / 200**0.5)
    return columns, 200 * 10 + 16, {}


def eve_with_an_offset(rng):
    links = [rayleigh(rng, 6000) for _ in range(2)]
    hers = {"h3e_at_e": np.roll((3 - 2j + links[1] + 0.1 * rayleigh(rng, 6000)) * 0.2j, 7)}
    columns = logged(rng, iter(links).__next__) | hers
    return columns, 6000 * capacity(100 / 101), {"feature": "amplitude"}


def eve_with_her_own_oscillator(rng):
    links, phase = [rayleigh(rng, 6000) for _ in range(2)], np.exp(np.cumsum(1.5j * rng.normal(size=6000)))
    hers = {f"h{2 + i}e_at_e": phase * (0.95 * h + 0.33 * rayleigh(rng, 6000)) for i, h in enumerate(links)}
    columns = logged(rng, iter(links).__next__) | hers | {"h1e_at_e": 2 * phase}
    return columns, 6000 * capacity(100 * 0.33**2 / (0.95**2 + 0.33**2)), {}


def many_sinusoids(rng):
    """No estimate tells these from fading. At this rate of probing no room could hold more."""

    def link():
        cycles = np.outer(np.arange(6000), rng.uniform(-0.5, 0.5, 1024)) + rng.random(1024)
        return np.exp(2j * np.pi * cycles).sum(axis=1) / 32

    return logged(rng, link), (2 * 5 * 60 + 1) * capacity(100), {"probe_rate": 100, "max_doppler_hz": 5}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "source",
    [
        still_in_volts,
        still_with_spikes,
        lively_for_a_moment,
        still_with_failed_exchanges,
        surface_of_few_states,
        three_taps_behind_a_delay,
        rotor,
        eve_with_an_offset,
        eve_with_her_own_oscillator,
        many_sinusoids,
    ],
)
def test_no_profile_gets_more_than_the_source_holds(source, seed):
    columns, most, options = source(np.random.default_rng(seed))
    for profile in ("pooled", "sealed", "multilevel"):
        assert replayed(columns, profile=profile, **options).secret_bits <= most


def slow_fading(rng, memory=0.92, share=0.4):
    bits = 7000 * first_order_capacity(memory, 16 / 0.8**2)
    return logged(rng, lambda: -55 + 4 * first_order(rng, memory, 7000), 0.8), share * bits, bits, {}


def slower_fading(rng):
    return slow_fading(rng, 0.975, 0.25)


def links_by_turns(rng):
    spells = iter(np.arange(8000) // 2000 % 2 == [[0], [1]])
    columns = logged(rng, lambda: -66 + 5 * next(spells) * first_order(rng, 0.4, 8000), 0.4)
    bits = 4000 * first_order_capacity(0.4, 25 / 0.4**2)
    return columns, 0.45 * bits, bits, {"epoch_blocks": 2000}


def eve_nearly_as_good_as_a_peer(rng):
    columns = logged(rng, lambda: -50 + 4 * rng.normal(size=16_000), 1)
    for peer in (2, 3):
        scores = (columns[f"h1{peer}_at_1"] + 50) / 17**0.5
        columns[f"h{peer}e_at_e"] = -80 + 3 * (0.8 * scores + 0.6 * rng.normal(size=16_000))
    bits = 16_000 * (capacity(16) + np.log2(0.36)) / 2
    return columns, 0.3 * bits, bits, {}


def logs_that_start_apart(rng):
    columns = logged(rng, lambda: -60 + 5 * first_order(rng, 0.2, 2500), 0.5, step=1)
    columns |= {"h12_at_2": np.roll(columns["h12_at_2"], -3), "h13_at_3": np.roll(columns["h13_at_3"], 1)}
    bits = 2500 * first_order_capacity(0.2, 100)
    return columns, 0.5 * bits, bits, {}


def packets_with_their_own_phase(rng):
    steering = np.exp(-2j * np.pi * np.outer([0, 1, 2.5, 4], np.arange(24)) / 40) / 2

    def link():
        return 1 + (first_order(rng, 0.85, 800, 4) + 1j * first_order(rng, 0.85, 800, 4)) @ steering / 2**0.5

    columns = {
        name: values
        * np.exp(1j * (7 * rng.random((800, 1)) + 0.1 * rng.normal(size=(800, 1)) * np.arange(24)))
        for name, values in logged(rng, link, 0.04).items()
    }
    gains = np.linalg.svd(steering, compute_uv=False) ** 2
    bits = 1600 * sum(first_order_capacity(0.85, gain / 0.04**2) for gain in gains)
    return columns, 0.15 * bits, bits, {}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "source",
    [
        slow_fading,
        slower_fading,
        links_by_turns,
        eve_nearly_as_good_as_a_peer,
        logs_that_start_apart,
        packets_with_their_own_phase,
    ],
)
def test_the_default_gets_a_good_part_of_what_the_source_holds(source, seed):
    columns, least, most, options = source(np.random.default_rng(seed))
    assert least <= replayed(columns, **options).secret_bits <= most


@pytest.mark.parametrize(("profile", "least"), [("pooled", 0.6), ("multilevel", 0)])
@pytest.mark.parametrize("correlation", [0.6, 0.9])
def test_an_assumed_eve_costs_what_she_would_know(correlation, profile, least):
    """Through c_sum, what she knows of one link also tells of the other, so the paper's chain pays twice."""
    rng = np.random.default_rng(1)
    run = replayed(logged(rng, lambda: rayleigh(rng, 12_000)), profile=profile, assume_eve=correlation)
    advantage = 12_000 * (capacity(100) + np.log2(1 - correlation**2))
    assert least * advantage < run.secret_bits <= advantage
    assert {run.report()["assumed_eve"], run.keys[0].assumed_eve} == {f"correlation {correlation}"}


def test_a_report_says_that_it_assumed_no_eve_and_had_no_ceiling():
    rng = np.random.default_rng(1)
    report = replayed(logged(rng, lambda: rayleigh(rng, 500))).report()
    assert (report["assumed_eve"], report["ceiling"][:3]) == ("none", "off")
    assert report["failure_probability"] <= 1e-9


def unrelated(rng):
    return {name: -60 + 4 * rng.normal(size=2000) for name in logged(rng, lambda: np.zeros(1))}


def overheard(rng):
    columns = logged(rng, lambda: -60 + 4 * rng.normal(size=3000), 1)
    return columns | {"h2e_at_e": columns["h12_at_1"] - 9 + 0.5 * rng.normal(size=3000)}


@pytest.mark.parametrize("profile", ["pooled", "sealed"])
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda rng: logged(rng, lambda: np.full(2000, -60.0), 1.2), "too still"),
        (lambda rng: logged(rng, lambda: np.full(2000, 1e-4j), 1e-5), "too still"),
        (unrelated, "not reciprocal"),
        (lambda rng: logged(rng, lambda: -60 + 4 * rng.normal(size=150), 1), "too short"),
        (overheard, "Eve is too close"),
    ],
)
def test_the_reason_for_no_key_is_the_true_one(make, words, profile):
    assert words in replayed(make(np.random.default_rng(1)), profile=profile).reason
