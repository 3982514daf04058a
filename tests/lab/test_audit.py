import math
import sys
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from channels import logged, rayleigh
from gnuradio.gsk.core import consensus, topology
from gnuradio.gsk.core.entropy.source import Deficit
from gnuradio.gsk.core.entropy.ties import History
from gnuradio.gsk.core.keys import Key
from gnuradio.gsk.core.ledger import SyndromeParts
from gnuradio.gsk.core.profiles.sealed import Sealed
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.formats.traces.reader import read_trace
from gnuradio.gsk.formats.traces.trace import Trace
from gnuradio.gsk.lab.audit.key_tests import check_keys
from gnuradio.gsk.lab.audit.propositions import check_propositions
from gnuradio.gsk.lab.audit.recording import record_simulation, record_trace
from gnuradio.gsk.lab.audit.scoring import Score, Total
from gnuradio.gsk.lab.audit.verdict import Finding, audit
from gnuradio.gsk.lab.replay import settings_for_trace
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.protocol.steps import assessment


def recorded(blocks=2000, channel=None, eve=None, hidden=False, **settings):
    channel = channel or Channel()
    return record_simulation(
        Settings(**settings), channel=channel, blocks=blocks, seed=1, eve_correlation=eve, hidden=hidden
    )


def uncovered(result):
    return {name for name, finding in result.findings.items() if not finding.is_covered}


def per_bit(result, attack):
    """Eve's accuracy and information."""
    total = result.findings[attack].total
    return total.right.value / total.bits, total.information.value / total.bits


@pytest.fixture(scope="module")
def sealed():
    return recorded(3000, guard=2, epoch_blocks=1500)


@pytest.fixture
def blind_ledger(monkeypatch):
    monkeypatch.setattr(assessment, "judge", lambda *arguments: Deficit())


def test_sealed_leaves_eve_guessing(sealed):
    result = audit(sealed)
    assert result.is_sound
    assert len(result.findings["table"].scores) == 2
    for attack in ("table", "prediction"):
        accuracy, information = per_bit(result, attack)
        assert accuracy == pytest.approx(0.5, abs=0.025)
        assert information < 0.002


@pytest.mark.parametrize(
    "settings",
    [
        {"links": 3, "guard": 1},
        {"profile": "multilevel"},
        {"profile": "multilevel", "links": 3, "phase4": "control", "qam_bits": 6},
        {"code": "paper"},
        {"profile": "pooled", "tones": 2},
        {"nodes": 2},
        pytest.param({"nodes": 4}, marks=pytest.mark.slow),
        {"feature": "amplitude", "tones": 2, "spacing": 2},
    ],
)
def test_the_ledger_covers_every_profile_and_every_raw_bit_is_attacked(settings):
    result = audit(recorded(1200, Channel(paths=2), eve=0.3, **settings))
    assert result.is_sound
    assert result.findings["decoder"].total.bits == result.ledger.raw > 1000


def test_the_papers_guard_gives_the_bits_away_and_the_ledger_pays_for_it():
    result = audit(recorded(3000, profile="paper", guard=4))
    # An independent model of the paper's protocol gives 89%.
    assert per_bit(result, "table")[0] == pytest.approx(0.89, abs=0.025)
    assert result.is_sound


def test_c_sum_alone_gives_away_half_the_bits_of_the_printed_quantiser():
    # Nearly all levels are 15 or 16, so half the sums are 30 or 0, which name both levels.
    result = audit(recorded(profile="paper-fixed", quantiser="nearest"))
    assert per_bit(result, "table") == pytest.approx((0.75, 0.5), abs=0.035)
    assert result.is_sound


def test_a_flag_by_strength_in_sealed_is_caught(monkeypatch):
    monkeypatch.setattr(
        Sealed, "prefers_second", lambda rule, levels, snrs: consensus.prefer_by_strength(snrs)
    )
    result = audit(recorded(8000, qam_bits=6))
    assert result.ledger.secret > 0
    assert "table" in uncovered(result)


def test_a_guard_on_one_boundary_in_sealed_is_caught(monkeypatch):
    monkeypatch.setattr(
        Sealed, "index_sets", lambda rule, levels: consensus.outside_guard(levels, rule.ring, 4)
    )
    assert "table" in uncovered(audit(recorded()))


def test_a_rotation_that_uses_a_sample_twice_is_caught(monkeypatch):
    monkeypatch.setitem(topology.ROTATION, 2, (0, 0))
    result = audit(recorded(1200, profile="multilevel", links=3, phase4="control", qam_bits=6))
    assert "prediction" in uncovered(result)
    assert "table" not in uncovered(result)


def test_parity_that_is_not_charged_is_caught(monkeypatch):
    monkeypatch.setattr(SyndromeParts, "total", property(lambda parts: parts.calibration + parts.parity // 2))
    assert uncovered(audit(recorded())) == {"published"}


@pytest.mark.parametrize(
    ("channel", "settings"),
    [
        (Channel(doppler=0.1), {"conditioning": "nominal"}),
        (Channel(), {"conditioning": "nominal", "tones": 4}),
    ],
    ids=["slow fading", "tones alike"],
)
def test_a_source_that_the_past_predicts_is_caught_if_the_ledger_misses_it(blind_ledger, channel, settings):
    assert "prediction" in uncovered(audit(recorded(600, channel, **settings)))


def test_a_trace_that_repeats_is_caught_if_the_ledger_misses_it(blind_ledger):
    rng = np.random.default_rng(1)
    links = {link: np.tile(rng.normal(-60, 5, (500, 1)), (4, 1)) for link in ("h12", "h13")}
    names = ("h12_at_1", "h12_at_2", "h13_at_1", "h13_at_3")
    trace = Trace({name: links[name[:3]] + rng.normal(0, 0.3, (2000, 1)) for name in names})
    assert "prediction" in uncovered(audit(record_trace(settings_for_trace(trace), trace=trace, seed=1)))


@pytest.mark.parametrize(("profile", "attack"), [("sealed", "later"), ("pooled", "prediction")])
def test_a_later_repeat_is_caught_if_the_nodes_miss_it(monkeypatch, profile, attack):
    rng, turns = np.random.default_rng(1), iter([[0, 0, 0, 0], [0, 1.3, 2.1, 4]])
    columns = logged(
        rng, lambda: np.outer(np.exp(1j * np.array(next(turns))), rayleigh(rng, 1000)).reshape(-1, 1)
    )
    trace = Trace(columns)
    settings = settings_for_trace(trace, profile=profile, epoch_blocks=1000)
    assert audit(record_trace(settings, trace=trace, seed=1)).is_sound
    monkeypatch.setattr(History, "is_tied", lambda *arguments: False)
    result = audit(record_trace(settings, trace=trace, seed=1))
    assert attack in uncovered(result)
    assert per_bit(result, attack)[0] > (0.8 if attack == "later" else 0.6)


def test_eves_readings_are_covered_only_if_the_ledger_knows_them():
    known, hidden = (audit(recorded(eve=0.6, hidden=hidden, qam_bits=6)) for hidden in (False, True))
    assert known.is_sound
    assert "prediction" in uncovered(hidden)
    by_her_reading_alone = 1 - math.acos(0.6 / 1.01) / math.pi
    assert per_bit(hidden, "prediction")[0] > by_her_reading_alone - 0.02


@pytest.mark.parametrize("settings", [{}, {"profile": "multilevel", "links": 3}])
def test_eve_decodes_the_syndromes_when_her_channel_is_as_good_as_the_nodes(settings):
    result = audit(recorded(1200, Channel(10), eve=1, hidden=True, **settings))
    assert per_bit(result, "prediction")[0] < 0.98
    assert per_bit(result, "decoder") == (1, 1)


def test_a_hidden_eve_beside_a_pooled_link_is_caught():
    known, hidden = (audit(recorded(1500, eve=0.8, hidden=each, profile="pooled")) for each in (False, True))
    assert known.is_sound
    assert "prediction" in uncovered(hidden)


def test_messages_of_unknown_kinds_change_nothing(sealed):
    strangers = [b"", msgpack.packb([1, 2, b"", 1, 3, "Novelty", [7]])]
    assert audit(replace(sealed, messages=strangers + sealed.messages + strangers)) == audit(sealed)


def test_one_epochs_spare_bits_do_not_cover_another():
    learnt = [Score(1000, Total(), Total(value, 4)) for value in (0, 150)]
    assert not Finding(learnt, [500, 100]).is_covered
    assert Finding(learnt, [0, 145]).is_covered


def test_the_bounds_allow_for_samples_that_move_together():
    rng = np.random.default_rng(2)
    totals = [Total.of(np.repeat(rng.normal(size=(1, 400)), 16, axis=1)) for _ in range(50)]
    assert np.mean([each.variance for each in totals]) == pytest.approx(400 * 16**2, rel=0.1)


@pytest.mark.parametrize("profile", ["sealed", "multilevel", "pooled"])
def test_the_ledger_covers_the_measured_trace(measured_traces, profile):
    trace = read_trace(measured_traces / "basement-walking.csv")
    recording = record_trace(settings_for_trace(trace, profile=profile), trace=trace, seed=1)
    assert len(recording.readings) == 3
    assert recording.run.keys
    assert audit(recording).is_sound


def test_both_propositions_hold_for_uniform_levels(sealed):
    found = check_propositions(sealed.run)
    assert (found["proposition_1_holds"], found["proposition_2_holds"]) == (True, True)
    expected = {"first": 0, "second": 0, "pair": 5, "entropy_of_second": 5}
    assert found["computed"] == pytest.approx(expected, abs=1e-9)
    assert found["measured"] == pytest.approx(expected, abs=0.03)


def test_proposition_1_fails_for_two_likely_levels_of_many():
    # The sum of two fair bits has 1.5 bits of entropy, and 1 bit once either is known.
    found = check_propositions(recorded(quantiser="nearest", quantiser_scale=0.2).run)
    assert (found["proposition_1_holds"], found["proposition_2_holds"]) == (False, True)
    expected = {"first": 0.5, "second": 0.5, "pair": 1.5, "entropy_of_second": 1}
    assert found["computed"] == pytest.approx(expected, abs=1e-6)
    assert found["measured"] == pytest.approx(expected, abs=0.03)


def test_final_keys_pass_sp_800_22():
    run = recorded(5000, Channel(35), profile="multilevel", phase4="control").run
    found = check_keys(run.keys)
    assert found["passed"]
    assert len(found["p_values"]) == 9
    # The standard's level of 0.01, shared among the tests.
    assert min(found["p_values"].values()) > 0.01 / 11


def keys_of(bits):
    return [Key("", np.packbits(each).tobytes(), "simulated") for each in bits.reshape(-1, 256)]


def test_biased_keys_fail_sp_800_22():
    bits = np.random.default_rng(1).random(256 * 40) < 0.54
    found = check_keys(keys_of(bits))
    assert found["passed"] is False
    excess = abs(2 * int(bits.sum()) - len(bits))
    assert found["p_values"]["frequency"] == pytest.approx(math.erfc(excess / math.sqrt(2 * len(bits))))


def test_keys_that_anybody_can_recompute_pass_sp_800_22_too():
    found = check_keys(keys_of(np.random.default_rng(0).random(1 << 20) < 0.5))
    assert found["passed"]
    assert len(found["p_values"]) >= 12


def test_without_the_suite_the_report_says_what_to_install(sealed, monkeypatch):
    monkeypatch.setitem(sys.modules, "sp80022suite", None)
    found = check_keys(sealed.run.keys)
    assert found["passed"] is None
    assert "pip install sp80022suite" in found["not_run"]
