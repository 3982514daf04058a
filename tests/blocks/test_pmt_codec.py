from dataclasses import dataclass

import numpy as np
import pmt
import pytest
from gnuradio.gsk import InputError
from gnuradio.gsk.blocks import pmt_codec
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

ELEMENTS = {
    np.bool_: pmt.u8vector_elements,
    np.int32: pmt.s32vector_elements,
    np.float64: pmt.f64vector_elements,
    np.complex128: pmt.c64vector_elements,
}


@dataclass
class Record:
    values: np.ndarray
    text: str = "σ²"
    data: bytes = b""


@given(arrays(st.sampled_from([np.dtype(each) for each in ELEMENTS]), array_shapes(min_side=0)), st.binary())
def test_an_array_is_a_plain_pmt_vector_and_comes_back_whole(values, data):
    message = pmt_codec.encode(Record(values.T, data=data))
    vector = pmt.cdr(pmt.dict_ref(message, pmt.intern("values"), pmt.PMT_NIL))
    assert np.array_equal(ELEMENTS[values.dtype.type](vector), values.T.ravel(), equal_nan=True)
    back = pmt_codec.decode(message, Record)
    assert np.array_equal(back.values, values.T, equal_nan=True)
    assert (back.text, back.data) == ("σ²", data)


@pytest.mark.parametrize(
    "values",
    [
        pmt.intern("text"),
        pmt.cons(pmt.init_s32vector(1, [2]), pmt.init_f32vector(2, [1, 2])),
        pmt.cons(pmt.init_s32vector(1, [3]), pmt.init_f64vector(2, [1, 2])),
    ],
)
def test_a_field_of_another_form_is_named(values):
    message = pmt.dict_add(pmt_codec.encode(Record(np.zeros(2))), pmt.intern("values"), values)
    with pytest.raises(InputError, match="its 'values' is wrong"):
        pmt_codec.decode(message, Record)
