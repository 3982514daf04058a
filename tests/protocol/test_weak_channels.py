"""No channel yields more secret bits than it holds. Each bound is for two links, from Gaussian theory."""

import numpy as np
import pytest
from channels import capacity, independent, run_on
from scipy.signal import lfilter

BLOCKS = 2400
SNR = 100
TIME = np.arange(BLOCKS)[:, None, None]
FRESH = independent(BLOCKS + 1000)[:BLOCKS]
TURNS = np.exp(2j * np.pi * TIME * np.array([[0.013], [0.29], [-0.41]]))


def slow(memory):
    """A first-order process holds the capacity of its spectrum."""
    channel = lfilter([np.sqrt(1 - memory**2)], [1, -memory], independent(BLOCKS + 1000), axis=0)[1000:]
    spectrum = (1 - memory**2) / np.abs(1 - memory * np.exp(2j * np.pi * np.arange(4096) / 4096)) ** 2
    return channel, BLOCKS * capacity(SNR * spectrum).mean(), None


def reused(rows):
    """A value that is seen k times holds as much as one that is seen once at k times the SNR."""
    return FRESH[rows], capacity(SNR * np.unique(rows, return_counts=True)[1]).sum(), None


def few_values(channel, count):
    return channel, count * capacity(SNR * BLOCKS), None


CHANNELS = {
    "still": reused(np.zeros(BLOCKS, int)),
    "steadily turning": few_values(TURNS, 2),
    "two steady paths": few_values((TURNS + TURNS**3) / np.sqrt(2), 4),
    "slowly fading": slow(0.97),
    "held for 8 blocks": reused(np.arange(BLOCKS) // 8),
    "period 401": reused(np.arange(BLOCKS) % 401),
    "period longer than an epoch": reused(np.arange(BLOCKS) % 1213),
    "there and back": reused(np.minimum(np.arange(BLOCKS), np.arange(BLOCKS)[::-1])),
    # With equal links c_sum is 2a, which hides only the top bit of each of the two levels.
    "links alike": (FRESH[:, [0, 0, 0]], 2 * BLOCKS, None),
    "links alike but for a turn": (FRESH[:, [0, 0, 0]] * TURNS, 2 * BLOCKS, None),
    # Given a link, its two ends share nothing, so node 3 can learn nothing that Eve does not.
    "h13 known to Eve": (FRESH, 0, FRESH[:, 1:2]),
    "h12 known to Eve, late": (FRESH, 0, 1j * np.roll(FRESH[:, :1], 5, axis=0)),
    "h13 known to Eve, off frequency": (FRESH, 0, FRESH[:, 1:2] * TURNS[:, 1:2]),
}
SETTINGS = [
    {"profile": "sealed"},
    {"profile": "multilevel", "phase4": "control"},
    {"profile": "multilevel", "phase4": "control", "links": 3, "conditioning": "fitted"},
]


@pytest.mark.parametrize("settings", SETTINGS, ids=lambda each: "-".join(map(str, each.values())))
@pytest.mark.parametrize("name", CHANNELS)
def test_no_channel_yields_more_than_it_holds(name, settings):
    channel, bound, eve = CHANNELS[name]
    run = run_on(channel, eve=eve, epoch_blocks=1200, **settings)
    assert run.secret_bits <= bound * settings.get("links", 2) / 2
    assert run.keys or run.reason


@pytest.mark.parametrize("settings", SETTINGS, ids=lambda each: "-".join(map(str, each.values())))
def test_a_sound_channel_with_a_distant_eve_yields_a_good_part_of_what_it_holds(settings):
    run = run_on(FRESH, eve=independent(BLOCKS, seed=9), epoch_blocks=1200, **settings)
    assert 0.2 < run.secret_bits / (BLOCKS * capacity(SNR) * settings.get("links", 2) / 2) < 1


def test_the_front_end_gets_a_key_from_a_channel_with_memory():
    channel, bound, _ = slow(0.9)
    assert not run_on(channel, profile="multilevel", conditioning="nominal").keys
    assert 0.25 * bound < run_on(channel, profile="multilevel", conditioning="fitted").secret_bits < bound


def test_a_spacing_gets_a_key_from_a_channel_that_is_probed_too_often():
    channel, bound, _ = CHANNELS["held for 8 blocks"]
    assert 256 <= run_on(channel, profile="multilevel", phase4="control", spacing=8).secret_bits < bound


def test_tones_that_fade_alike_add_nothing():
    flat = run_on(FRESH.repeat(4, axis=2), profile="multilevel", phase4="control")
    assert 0.4 * BLOCKS * capacity(SNR) < flat.secret_bits <= BLOCKS * capacity(4 * SNR)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("still", "too still"),
        ("period 401", "repeats itself"),
        ("links alike", "links fade alike"),
        ("h13 known to Eve", "eavesdropper"),
    ],
)
def test_the_reason_names_the_line_and_the_cause(name, words):
    channel, _, eve = CHANNELS[name]
    reason = run_on(channel, eve=eve).reason
    assert reason.startswith("the channel is" if name == "still" else "source_deficit took")
    assert words in reason


def test_what_eve_hears_between_the_blocks_in_use_counts_too():
    channel = FRESH[np.arange(-8, 8 * BLOCKS - 8) // 16]
    eve = channel[:, :1] + 1.5 * independent(len(channel), seed=3)[:, :1]
    run = run_on(channel, eve=eve, spacing=16, phase4="control", profile="multilevel")
    # Sixteen readings at an SNR of 1/2.25 tell her this much of each value that is used.
    assert run.ledger.source_deficit >= 0.8 * len(channel) / 16 * np.log2(1 + 16 / 2.25)
