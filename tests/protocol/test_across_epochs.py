"""A key that is out stays secret, whatever later epochs hold."""

from dataclasses import replace

import numpy as np
import pytest
from channels import independent, run_on
from gnuradio.gsk.core.entropy.ties import History, imprint_of
from gnuradio.gsk.core.ledger import MARGIN_BITS, Ledger
from gnuradio.gsk.formats.dump import dump_arrays
from gnuradio.gsk.lab.scenes import SCENES
from gnuradio.gsk.protocol import messages, wire
from gnuradio.gsk.protocol.steps.verdict import RESERVE_BITS, Account
from scipy.signal import lfilter

EPOCH = 1024
FIRST = independent(EPOCH)
SAYS_NOTHING = (messages.Hello, messages.Open, messages.Verdicts, messages.Holdings)


def spoken_in(channel, **settings):
    """The run, and the kinds of message of each epoch."""
    heard = []
    run = run_on(channel, tap=lambda data: heard.append(wire.decode(data)), epoch_blocks=EPOCH, **settings)
    attempts = [each.attempt for each in heard if isinstance(each.message, messages.Open)]
    return run, [{type(each.message) for each in heard if each.attempt == attempt} for attempt in attempts]


@pytest.mark.parametrize(
    "settings",
    [{"phase4": "control"}, {"profile": "multilevel", "conditioning": "fitted"}, {"profile": "pooled"}],
    ids=str,
)
@pytest.mark.parametrize(
    "again",
    [FIRST * np.exp([[0j], [1j], [2j]]), np.roll(FIRST, 300, axis=0), FIRST[::-1], FIRST[:, [1, 2, 0]]],
    ids=["turned", "shifted", "reversed", "on other links"],
)
def test_an_epoch_that_repeats_publishes_only_its_verdict(again, settings):
    run, kinds = spoken_in(np.vstack([FIRST, again, independent(EPOCH, seed=5)]), **settings)
    assert [bool(each.keys) for each in run.outcomes] == [True, False, True]
    assert kinds[1] <= set(SAYS_NOTHING)
    assert "repeats itself" in run.outcomes[1].reason
    assert not any(by_node[1].summed.any() for by_node in run.inspections if by_node[1].first_block == EPOCH)


def test_a_dump_covers_every_epoch_and_shows_no_sum_where_none_was_published():
    run, _ = spoken_in(np.vstack([FIRST] * 3), phase4="control")
    sums = dump_arrays(run.settings, run.inspections)["c_sum"].reshape(3, 2 * EPOCH)
    assert (sums[0] >= 0).all()
    assert (sums[1:] == -1).all()


def test_sums_that_left_before_the_verdict_stop_and_are_a_debt():
    run, _ = spoken_in(np.vstack([FIRST] * 4 + [independent(4 * EPOCH, seed=5)]))
    summed = [by_node[1].summed.mean() for by_node in run.inspections]
    assert summed[0] == 1
    assert summed[2:4] == [0, 0]
    assert run.outcomes[3].debt >= summed[1] * 2 * EPOCH * 5
    assert run.outcomes[-1].keys


def test_a_shortfall_is_paid_before_the_next_key():
    account = Account()
    account.settle(Ledger(1000, 900, 0, 600, 64, MARGIN_BITS + account.owed), has_secrets=True)
    assert account.owed == RESERVE_BITS + 500
    account.settle(Ledger(1000, 0, 0, 700, 64, MARGIN_BITS + account.owed), has_secrets=True)
    assert account.owed == RESERVE_BITS + 200
    account.settle(Ledger(9000, 0, 0, 700, 64, MARGIN_BITS + account.owed), has_secrets=True)
    assert account.owed == 0


def test_the_reserve_covers_the_verdicts_of_a_still_night():
    account = Account()
    account.owed = 0
    for _ in range(10_000):
        account.refuse((1, 1, 1, 1))
    assert 2 * 4 + np.log2(10_000) <= account.owed <= RESERVE_BITS


@pytest.mark.parametrize("memory", [0, 0.9, 0.995])
@pytest.mark.parametrize("feature", [np.asarray, np.abs])
def test_fresh_epochs_are_not_taken_for_repeats(memory, feature):
    channel = feature(lfilter([1], [1, -memory], independent(24 * 2048, tones=2)[:, 0], axis=0))
    history = History(2048, 1)
    for epoch in np.split(channel, 24):
        imprint = imprint_of(epoch, 2048)
        assert not history.is_tied(imprint)
        history.remember(imprint)
    assert history.is_tied(imprint_of(channel[1000:3048], 2048))


@pytest.mark.parametrize("profile", ["sealed", "pooled"])
def test_the_same_bits_give_unrelated_keys_under_fresh_seeds(monkeypatch, profile):
    """Without the seeds, which travel only on the control link, even the samples do not give the key."""
    seeds, runs = [], []

    def tap(data):
        if isinstance(message := wire.decode(data).message, messages.Seeds):
            seeds.append(message.extractor[:16])

    for stream in (11, 12):
        monkeypatch.setattr("gnuradio.gsk.lab.group.SESSION_STREAM", stream)
        runs.append(run_on(independent(3 * EPOCH), tap=tap, epoch_blocks=EPOCH, profile=profile))
    assert len(set(seeds)) == len(seeds) >= 6
    assert np.array_equal(*(run.inspections[0][1].symbols for run in runs))
    one, other = (np.frombuffer(b"".join(key.material for key in run.keys[:10]), "u1") for run in runs)
    assert np.unpackbits(one ^ other).mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("turns", "dims"), [(3, 2), (40, 1)])
def test_a_fixed_part_that_a_radio_turns_round_is_no_repeat(turns, dims):
    scene, rows, history = replace(SCENES["home"], probe_rate=200), 2000, History(2000, 1)
    readings = scene.trace(60, 1).readings["h12_at_1"]
    readings = readings * np.exp(2j * np.pi * turns * np.arange(len(readings)) / rows)[:, None]
    for epoch in np.split(readings, 6):
        imprint = imprint_of(epoch, rows, dims)
        assert not history.is_tied(imprint)
        history.remember(imprint)
    assert history.is_tied(imprint_of(readings[500:2500], rows, dims))
