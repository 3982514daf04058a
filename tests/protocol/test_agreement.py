import dataclasses

import numpy as np
import pytest
from channels import independent, run_on
from gnuradio.gsk.core.ldpc.fixed import ParityMatrix
from gnuradio.gsk.protocol import messages, wire
from gnuradio.gsk.protocol.steps import reconciliation

CHANNEL = independent(2000)
VARIANTS = [
    {"profile": "sealed"},
    {"profile": "sealed", "guard": 3, "phase4": "control"},
    {"profile": "sealed", "links": 3},
    {"profile": "multilevel"},
    {"profile": "multilevel", "links": 3, "phase4": "control"},
    {"profile": "paper"},
    {"profile": "paper", "selection": "strength", "qam_bits": 6},
    {"profile": "paper-fixed", "guard": 2},
    {"profile": "sealed", "feature": "amplitude"},
    {"profile": "sealed", "conditioning": "fitted", "qam_bits": 14},
]


def recorded(channel=CHANNEL, **arguments):
    heard = []
    run = run_on(channel, tap=lambda data: heard.append(wire.decode(data)), **arguments)
    return run, heard


def of_kind(heard, kind):
    return [each for each in heard if isinstance(each.message, kind)]


@pytest.mark.parametrize("part", [3, *(pytest.param(each, marks=pytest.mark.slow) for each in range(3))])
def test_200_runs_from_0_to_35_db_end_in_equal_keys_or_none(part):
    """`run_on` raises if the nodes' keys differ."""
    with_keys = []
    for seed in range(50 * part, 50 * part + 50):
        snr_db = 35 * (seed * 7 % 200) / 199
        run = run_on(independent(900, seed), snr_db, seed, **VARIANTS[seed % len(VARIANTS)])
        assert len(run.keys) == run.secret_bits // 256
        assert bool(run.keys) != bool(run.reason)
        assert not any(outcome.abandoned for outcome in run.outcomes)
        with_keys.append((snr_db, bool(run.keys)))
    assert all(keys for snr_db, keys in with_keys if snr_db > 28)
    assert not any(keys for snr_db, keys in with_keys if snr_db < 2)


@pytest.mark.parametrize("settings", VARIANTS[:6], ids=str)
def test_the_syndrome_line_covers_every_bit_that_reconciliation_sent(settings):
    run, heard = recorded(**settings)
    sent = [each.message.bits for each in of_kind(heard, messages.Parity | messages.Plane)]
    requests, needs = of_kind(heard, messages.Request), of_kind(heard, messages.Need)
    parts = run.outcomes[0].syndrome_parts
    # The last byte of a message holds at least one bit.
    least = sum(8 * len(bits) - 7 for bits in sent) + len(requests)
    assert least <= parts.parity + parts.disclosed_planes + parts.frame_checks <= least + 7 * len(sent)
    assert parts.reports >= 8 * (len(needs) + sum(bool(each.message.mismatch) for each in needs))
    assert run.ledger.syndrome == sum(dataclasses.astuple(parts))
    assert run.ledger.confirmation == 8 * len(of_kind(heard, messages.Confirmation)[0].message.check) >= 64
    assert run.secret_bits == run.ledger.raw - sum(dataclasses.astuple(run.ledger)[1:])
    assert (run.ledger.consensus > 0) == (settings["profile"] == "paper")


def test_disclosed_samples_are_paid_for_and_never_hashed():
    run, heard = recorded(snr_db=30)
    disclosed = len(of_kind(heard, messages.Calibration)[0].message.scores) // 2
    hashed = 8 * len(of_kind(heard, messages.Seeds)[0].message.confirmation) - 63
    assert run.outcomes[0].syndrome_parts.calibration == disclosed >= 100
    assert 0 <= hashed - (run.ledger.raw - disclosed) < 8


def test_the_paper_exchanges_index_sets_from_2_to_1_to_3_and_then_node_1_flags():
    _, heard = recorded(profile="paper", guard=2)
    order = [
        (each.sender, type(each.message)) for each in of_kind(heard, messages.IndexSets | messages.Flags)
    ]
    assert order == [*((node, messages.IndexSets) for node in (2, 1, 3)), (1, messages.Flags)]


def test_in_sealed_only_node_1_speaks_in_the_consensus():
    _, heard = recorded(guard=2)
    assert [each.sender for each in of_kind(heard, messages.IndexSets | messages.Flags)] == [1, 1]


def test_a_frame_that_one_peer_cannot_decode_is_dropped_by_all(monkeypatch):
    take, spoiled = reconciliation._Frame.take, []

    def never_solved(frame, bits):
        was_solved = frame.solved
        take(frame, bits)
        if not was_solved and not spoiled:
            spoiled.append(frame)
        frame.solved &= frame not in spoiled

    monkeypatch.setattr("gnuradio.gsk.protocol.steps.reconciliation.MAX_FRAME", 1000)
    monkeypatch.setattr(reconciliation._Frame, "take", never_solved)
    run = run_on(CHANNEL, 30)
    outcome = run.outcomes[0]
    assert (outcome.frames, outcome.lost_frames) == (4, 1)
    assert outcome.syndrome_parts.dropped_frames == len(spoiled[0].rows)
    assert run.keys


def test_a_wrong_word_that_passes_its_tag_is_caught_by_the_confirmation(monkeypatch):
    take = reconciliation._Frame.take

    def one_bit_wrong(frame, bits):
        was_solved = frame.solved
        take(frame, bits)
        frame.symbols[0] ^= frame.solved and not was_solved

    monkeypatch.setattr(reconciliation._Frame, "take", one_bit_wrong)
    run = run_on(CHANNEL)
    assert not run.keys
    assert "unequal bits" in run.reason


def test_the_12_9_code_lowers_the_mismatch_and_a_users_matrix_gives_a_key():
    paper = run_on(CHANNEL, profile="paper", code="paper")
    assert 0 < paper.final_mismatch < 0.6 * paper.raw_mismatch
    rng = np.random.default_rng(1)
    ones = np.array([rng.permutation(300)[:3] for _ in range(600)])
    matrix = ParityMatrix(600, tuple(tuple(map(int, np.nonzero(ones == check)[0])) for check in range(300)))
    run = run_on(CHANNEL, code=matrix)
    assert run.outcomes[0].syndrome_parts.parity == 300 * run.outcomes[0].frames
    assert run.keys


def test_the_guard_is_the_narrowest_that_reaches_the_initial_error_rate():
    channel = independent(8000)
    run = run_on(channel, initial_error_rate=0.04)
    guard = run.outcomes[0].guard
    assert run.raw_mismatch < 0.045 and not run.outcomes[0].warning
    assert run_on(channel, guard=guard - 1).raw_mismatch > 0.036


def test_an_initial_error_rate_out_of_reach_is_told_with_the_best_that_is_not():
    run = run_on(CHANNEL, profile="paper", initial_error_rate=0.01)
    assert "no guard reaches an initial error rate of 0.01" in run.outcomes[0].warning
    assert float(run.outcomes[0].warning.split("about ")[1].split(",")[0]) == pytest.approx(
        run.raw_mismatch, abs=0.015
    )


def test_secret_bits_that_fill_no_key_carry_over():
    run = run_on(CHANNEL, 25, epoch_blocks=400)
    assert (
        sum(outcome.secret_bits // 256 for outcome in run.outcomes) < len(run.keys) == run.secret_bits // 256
    )
    assert len({key.key_id for key in run.keys}) == len({key.material for key in run.keys}) == len(run.keys)


def test_a_lost_reading_costs_only_its_block():
    def lose(estimates):
        estimates[3].values[::10, 0] = np.nan
        estimates[1].values[5::10, 0] = np.nan

    run = run_on(CHANNEL, spoil=lose)
    assert run.outcomes[0].kept_samples == 0.8 * 2 * len(CHANNEL)
    assert run.keys


@pytest.mark.parametrize("settings", [VARIANTS[index] for index in (0, 2, 3, 5)], ids=str)
def test_lost_sums_are_paid_for_in_parity_and_their_places_stay_private(settings):
    """A lost burst tells of a fade in the block that carried it."""
    whole, said_whole = recorded(**settings)
    lossy, said_lossy = recorded(deaf={2: slice(1, None, 20), 3: slice(7, None, 20)}, **settings)
    assert of_kind(said_lossy, messages.Presence) == of_kind(said_whole, messages.Presence)
    assert lossy.ledger.raw == whole.ledger.raw
    assert lossy.ledger.syndrome > whole.ledger.syndrome
    assert lossy.secret_bits > 0.75 * whole.secret_bits


def test_a_peer_that_hears_no_phase_4_is_the_reason_for_no_key():
    assert "both peers hear phase 4" in run_on(CHANNEL, deaf={3: slice(None)}).reason


def test_phase_is_calibrated_where_it_is_steady_and_named_where_it_is_not():
    def turned(angles):
        def turn(estimates):
            estimates[2].values[:, 0, 0] *= np.exp(1j * angles)

        return run_on(CHANNEL, 25, spoil=turn, conditioning="fitted", phase4="control")

    assert turned(2 + np.linspace(0, 3, 2000)).secret_bits > 1.3 * 2000
    assert turned(np.random.default_rng(1).uniform(0, 7, 2000)).reason.startswith("phase is not reciprocal")


@pytest.mark.parametrize("profile", ["sealed", "multilevel"])
def test_three_links_give_half_as_much_again_and_no_sample_serves_twice(profile):
    channel = independent(6000)
    two, three = (run_on(channel, 40, profile=profile, links=links, phase4="control") for links in (2, 3))
    assert 1.4 < three.secret_bits / two.secret_bits < 1.55
    # At 40 dB a sample that served twice would show as equal levels in two stars.
    used = np.concatenate([star[star[1].facilitator].levels for star in three.inspections])
    assert np.abs(np.corrcoef(used) - np.eye(6)).max() < 0.06


@pytest.mark.parametrize("phase4", ["air", "control"])
@pytest.mark.parametrize("snr_db", [(20, 20, 0), (3, 20, 20), (20, 11, 20)])
def test_a_weak_link_costs_little_against_the_best_two(snr_db, phase4):
    channel = independent(4000)
    best_two = run_on(channel, 20, profile="multilevel", phase4=phase4).secret_bits
    assert run_on(channel, snr_db, profile="multilevel", phase4=phase4, links=3).secret_bits > 0.9 * best_two


def test_a_dead_third_link_leaves_the_other_two():
    def lose(estimates):
        estimates[2].values[:, 1] = np.nan

    assert run_on(CHANNEL, spoil=lose, links=3).secret_bits > 1.2 * len(CHANNEL)


def test_a_still_link_is_never_used_to_hide_another_on_the_air():
    channel = CHANNEL.copy()
    channel[:, 2] = 1
    run, heard = recorded(channel, links=3, conditioning="fitted")
    assert [
        not any(each.message.heard) for each in of_kind(heard, messages.Presence) if each.sender == 1
    ] == [True]
    assert run.keys
