import numpy as np
import pytest
from gnuradio.gsk import InputError, Settings
from gnuradio.gsk.core.batches import Estimates
from gnuradio.gsk.protocol import scales
from gnuradio.gsk.protocol.cutter import Cutter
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
    assert bits <= scales.bound_of(scales.bound_code(bits)) <= 1.016 * bits + 1
