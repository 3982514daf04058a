from dataclasses import replace

import numpy as np
import pytest
from gnuradio import gsk
from gnuradio.gsk import InputError, Settings
from gnuradio.gsk.core import consensus
from gnuradio.gsk.core.batches import Cutter, Estimates
from gnuradio.gsk.core.profiles import PROFILES
from gnuradio.gsk.core.profiles.sealed import Sealed
from gnuradio.gsk.core.radio_specs import RADIOS
from gnuradio.gsk.core.radio_specs.base import NARROW, OUTLINES, Probing
from gnuradio.gsk.phy import waveform
from gnuradio.gsk.protocol.dialogue import bound_code, bound_of
from gnuradio.gsk.runtime.config import node_settings
from hypothesis import given
from hypothesis import strategies as st


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"profile": "fast"}, "profile must be one of"),
        ({"qam_bits": 7}, "even"),
        ({"guard": 8}, "takes 0 to 7"),
        ({"guard": 16, "profile": "paper"}, "takes 0 to 15"),
        ({"guard": 1.5}, "whole number"),
        ({"guard": 1, "initial_error_rate": 0.1}, "not both"),
        ({"guard": 1, "profile": "multilevel"}, "keeps every sample"),
        ({"initial_error_rate": float("nan")}, "initial_error_rate"),
        ({"links": 3, "profile": "paper"}, "sealed or multilevel"),
        ({"conditioning": "nominal", "feature": "amplitude"}, "needs the iq feature"),
        ({"radio": "usrp", "lag": 10}, "shorter than the epoch"),
        ({"epoch_blocks": 10}, "epoch_blocks must be from 64"),
        ({"code": "mine"}, "code must be one of"),
    ],
)
def test_a_bad_setting_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        Settings(**arguments)


def test_numpy_scalars_are_as_good_as_pythons():
    given = Settings(qam_bits=np.int32(8), min_fading_db=np.float32(0.5), profile=np.str_("paper"))
    assert repr(given.described()) == repr(Settings(qam_bits=8, profile="paper").described())


def test_the_radio_sets_the_usual_feature():
    features = [Settings(radio=radio).feature for radio in ("ideal", "usrp-locked", "usrp", "hackrf")]
    assert features == ["iq", "iq", "amplitude", "amplitude"]


@given(st.integers(1, 10**6), st.integers(1, 16), st.integers(1, 256))
def test_a_finite_run_gets_no_more_epochs_for_making_them_equal(blocks, tones, spacing):
    usual = Settings(tones=tones, spacing=spacing)
    length = usual.for_run(blocks).epoch_blocks
    assert length <= usual.epoch_blocks
    assert -(-blocks // length) == -(-blocks // usual.epoch_blocks)


@given(st.integers(0, 300), st.lists(st.integers(1, 150), min_size=1, max_size=8))
def test_epochs_hold_every_block_once_and_in_its_place(first, sizes):
    cutter, epochs, block = Cutter(64), [], first
    for index, size in enumerate(sizes):
        values = np.arange(block, block + size, dtype=float)
        epochs += cutter.add(Estimates(block, values, values, last=index == len(sizes) - 1))
        block += size
    assert [each.first_block for each in epochs] == list(range(first - first % 64, block, 64))
    assert [each.last for each in epochs] == [False] * (len(epochs) - 1) + [True]
    expected = [np.nan] * (first % 64) + list(range(first, block))
    assert np.array_equal(np.concatenate([each.values for each in epochs]), expected, equal_nan=True)


@given(st.integers(1, 7 * 2 * 2**18))
def test_a_published_bound_is_never_rounded_down(bits):
    assert bits <= bound_of(bound_code(bits)) <= 1.016 * bits + 1


@given(st.sampled_from(list(RADIOS)), st.sampled_from(list(RADIOS)), st.integers(1, 16), st.integers(0, 40))
def test_a_copy_is_resolved_as_if_it_had_been_made_so(first, second, tones, spacing):
    copy = Settings(radio=first, spacing=spacing).replace(radio=second).replace(tones=tones)
    assert copy == Settings(radio=second, tones=tones, spacing=spacing)


def test_a_copy_keeps_what_was_chosen_and_names_an_unknown_setting():
    assert Settings(feature="iq", epoch_blocks=100).replace(radio="usrp").feature == "iq"
    with pytest.raises(InputError, match="no setting radios"):
        Settings().replace(radios="usrp")


@pytest.mark.parametrize(("radio", "minutes"), [("usrp", 5), ("usrp-locked", 5), ("hackrf", 10)])
def test_a_real_radios_epoch_takes_as_long_from_python_as_from_a_file(radio, minutes):
    given = {"radio": radio, "phase4": "control", "spacing": 0}
    settings = Settings(**given)
    assert settings == node_settings(given, hardware=True)
    assert round(settings.epoch_blocks * gsk.frame_for(settings, hardware=True).block_seconds / 60) == minutes


def test_every_setting_is_an_option_and_a_slot_holds_the_longest_burst():
    from gnuradio.gsk.cli.simulate import command

    assert {*Settings.declared(), *gsk.Channel.declared()} <= {option.name for option in command.params}
    for name, each in waveform.WAVEFORMS.items():
        assert each.length(2) <= OUTLINES[name].longest


def test_a_new_radio_and_a_new_profile_need_only_their_line_in_the_table(monkeypatch):
    class Cautious(Sealed):
        def index_sets(self, levels):
            return consensus.boundary_margin(levels, self.ring) >= 4

    monkeypatch.setitem(PROFILES, "cautious", Cautious)
    monkeypatch.setitem(
        RADIOS, "lime", replace(RADIOS["usrp-locked"], title="LimeSDR", probing={NARROW: Probing(2e6)})
    )
    for name, new in (("profile", "cautious"), ("radio", "lime")):  # as the import would have seen them
        monkeypatch.setitem(vars(Settings.declared()[name]), "choices", (new,))
    run = gsk.simulate(
        Settings("cautious", radio="lime", phase4="control"), gsk.Channel(30), blocks=900, seed=1
    )
    assert run.keys
    assert run.report()["raw_key_rate"] == pytest.approx(1 - 0.5**2, abs=0.05)
