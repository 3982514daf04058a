"""The share of capacity that the defaults reach in modelled rooms, with 2% of the readings lost."""

from dataclasses import replace

import numpy as np
import pytest
from channels import capacity
from gnuradio.gsk.formats.traces.reader import read_trace
from gnuradio.gsk.formats.traces.trace import Trace
from gnuradio.gsk.lab.replay import replay
from gnuradio.gsk.lab.scenes import SCENES, Scene
from gnuradio.gsk.phy.models.room import ROOMS, Room, RoomLink
from scipy.linalg import toeplitz
from scipy.special import j0

OTHERS = {
    "corridor": Scene(Room(30e-9, 5, "clarke", 30, rician_k=2), 24, 10e6, 150, 1e-3),
    "lobby": Scene(Room(80e-9, 1.5, "bell", 18, pause=8), 12, 5e6, 60, 4e-3),
}
QUICK = ("narrow", "home", "lobby")
LIVELY = [
    pytest.param(scene, id=name, marks=[] if name in QUICK else pytest.mark.slow)
    for name, scene in (SCENES | OTHERS).items()
    if name != "slow-radio"
]


def share(scene, seconds=60, locked=True, lost=0.02, **settings):
    trace = scene.trace(seconds, 1, locked=locked, lost=lost)
    return replay(trace, seed=1, **settings).secret_bits / scene.capacity(seconds)


def test_a_room_has_the_stated_correlation_over_time_and_tones():
    room, times = Room(50e-9, 4, "clarke", 20), np.arange(40_000) / 100
    values = RoomLink(room, (1,)).at(times, np.array([0, 3e6]))
    by_lag = [np.mean(values[lag:, 0] * values[: len(times) - lag, 0].conj()).real for lag in range(12)]
    assert by_lag == pytest.approx(j0(2 * np.pi * 4 * times[:12]), abs=0.06)
    assert np.mean(values[:, 1] * values[:, 0].conj()) == pytest.approx(1 / (1 + 2j * np.pi * 0.15), abs=0.06)


def test_a_room_is_the_same_whenever_it_is_asked_and_stands_still_in_a_pause():
    times = np.array([700.3, 0.1, 6.0, 9.9, 10.5])
    one, other = (RoomLink(ROOMS["stop-and-go"], (4,)) for _ in range(2))
    values = one.at(times, np.zeros(1))
    assert np.allclose(values, [other.at(times[[each]], np.zeros(1))[0] for each in range(5)])
    assert values[2] == values[3] != values[4]


@pytest.mark.parametrize("rate", [5, 40])
def test_a_rooms_capacity_is_the_information_between_its_two_ends(rate):
    powers = np.linalg.eigvalsh(toeplitz(j0(2 * np.pi * 4 * np.arange(600) / rate))).clip(1e-12)
    found = Room(0, 4, "clarke", 20).capacity(np.zeros(1), rate, 600 / rate)
    assert found == pytest.approx(capacity(100 * powers).sum(), rel=0.04)


@pytest.mark.parametrize("scene", LIVELY)
def test_locked_radios_get_half_the_capacity(scene):
    assert 0.5 <= share(scene) <= 1
    assert 0.25 <= share(scene, profile="multilevel") <= 1


@pytest.mark.parametrize("scene", LIVELY)
def test_free_radios_get_a_seventh_of_it(scene):
    assert 0.15 <= share(scene, locked=False) <= 1


def test_a_slow_radio_gets_half_once_it_has_run_for_five_minutes():
    assert 0.5 <= share(SCENES["slow-radio"], 300) <= 1


@pytest.mark.parametrize("locked", [True, False])
@pytest.mark.parametrize("scene", LIVELY)
def test_amplitudes_of_high_snr_never_count_for_more_than_the_paths_beneath_them(scene, locked):
    scene = replace(scene, room=replace(scene.room, snr_db=45))
    assert share(scene, 20, locked, 0, feature="amplitude") <= 1


def test_lost_readings_cost_about_their_share():
    assert share(SCENES["home"], lost=0.1) >= 0.8 * share(SCENES["home"], lost=0)


def test_more_tones_and_links_give_more():
    trace = SCENES["home"].trace(30, 1, links=((1, 2), (1, 3), (2, 3)), lost=0.02)
    bits = [
        replay(
            Trace({name: each[:, ::step] for name, each in trace.readings.items()}), seed=1, links=2
        ).secret_bits
        for step in (16, 8, 4, 1)
    ]
    assert bits == sorted(bits)
    assert replay(trace, seed=1).secret_bits > 1.3 * bits[-1]


def test_the_measured_basement_gives_a_key_only_while_somebody_walks(measured_traces):
    walking, empty = (read_trace(measured_traces / f"basement-{name}.csv") for name in ("walking", "empty"))
    assert replay(walking, seed=1).secret_bits >= 1500
    assert "too still" in replay(empty, seed=1).reason


def test_oscillators_that_drift_apart_cost_little():
    scene = SCENES["home"]
    readings = scene.trace(30, 1).readings
    turn = np.exp(5j * np.linspace(0, 1, 3000))[:, None]
    drifting = {name: each * (turn if name.endswith("1") else turn.conj()) for name, each in readings.items()}
    assert replay(Trace(drifting), seed=1).secret_bits > 0.85 * replay(Trace(readings), seed=1).secret_bits


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_short_epoch_on_many_subcarriers_spends_nothing_on_its_noise_floor(seed):
    scene = replace(SCENES["office"], tones=56, probe_rate=200)
    report = replay(scene.trace(2.5, seed), seed=1).report()
    assert report["lost_frames"] == 0
    assert report["secret_bits"] > 0.15 * scene.capacity(2.5)


def test_amplitudes_read_a_third_of_a_round_apart_are_brought_to_one_instant():
    scene = SCENES["slow-radio"]
    together = share(replace(scene, slot=0), 600, locked=False)
    assert max(0.15, 0.7 * together) < share(scene, 600, locked=False) < 0.5
