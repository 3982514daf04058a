import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.formats.traces import trace
from gnuradio.gsk.formats.traces.reader import read_trace
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.io import savemat

NAMES = ["h12_at_1", "h12_at_2", "h13_at_1", "h13_at_3"]
SAVERS = {
    "npz": lambda file, arrays: np.savez(file, **arrays),
    "compressed npz": lambda file, arrays: np.savez_compressed(file, **arrays),
    "mat": savemat,
    "mat of columns": lambda file, arrays: savemat(file, arrays, oned_as="column"),
    "compressed mat": lambda file, arrays: savemat(file, arrays, do_compression=True),
    "mat struct": lambda file, arrays: savemat(file, {"run": arrays, "note": "text"}),
}
every_format = pytest.mark.parametrize("kind", SAVERS)


def sample(shape=(5, 3), dtype=float):
    values = np.arange(4 * np.prod(shape)).reshape(4, *shape) - 7
    if np.issubdtype(dtype, np.complexfloating):
        values = values * (1 - 2j)
    return dict(zip(NAMES, values.astype(dtype), strict=True))


def saved(kind, arrays):
    file = io.BytesIO()
    SAVERS[kind](file, arrays)
    return file.getvalue()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("traces") / "trace.mat"

    def read_content(content, **options):
        path.write_bytes(content)
        return read_trace(path, **options)

    return read_content


@every_format
@pytest.mark.parametrize(("shape", "dtype"), [((5,), np.int8), ((5, 3), float), ((5, 3), np.complex64)])
def test_arrays_come_back_as_blocks_by_tones_in_double_precision(read, kind, shape, dtype):
    arrays = sample(shape, dtype)
    for name, values in read(saved(kind, arrays)).readings.items():
        assert_array_equal(values, arrays[name].reshape(5, -1))
        assert values.dtype == (complex if dtype is np.complex64 else float)


@every_format
def test_block_and_tone_label_the_axes_of_a_matrix(read, kind):
    arrays = sample((2, 2)) | {"block": np.array([3, 1]), "tone": np.array([9, 4])}
    assert_array_equal(read(saved(kind, arrays)).readings["h12_at_1"], [[-4, -5], [np.nan] * 2, [-6, -7]])


@every_format
def test_block_and_tone_label_the_rows_of_vectors(read, kind):
    arrays = sample((4,)) | {"block": np.array([0, 1, 0, 1]), "tone": np.array([0, 0, 1, 1])}
    assert_array_equal(read(saved(kind, arrays)).readings["h12_at_1"], [[-7, -5], [-6, -4]])


@every_format
def test_a_single_tone_may_have_its_label(read, kind):
    result = read(saved(kind, sample((5, 1)) | {"tone": np.array([915e6])}))
    assert (result.blocks, result.tones) == (5, 1)


@every_format
def test_names_are_mapped_and_other_arrays_are_ignored(read, kind):
    arrays = sample() | {"settings": np.array([{"gain": 3}], dtype=object)}
    arrays["Mine"] = arrays.pop("h13_at_3")
    result = read(saved(kind, arrays), columns={"h13_at_3": "mine"})
    assert_array_equal(result.readings["h13_at_3"], arrays["Mine"])


@pytest.mark.parametrize("kind", ["npz", "mat struct"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"h13_at_3": np.ones((4, 3))}, r"h13_at_3 has the shape \(4, 3\)"),
        ({"h13_at_3": np.ones((5, 3, 2))}, r"not \(blocks,\) or \(blocks, tones\)"),
        ({"h13_at_3": np.full((5, 3), np.inf)}, "row 0.*h13_at_3 is infinite"),
        ({"h13_at_3": np.array(["a"])}, "not numbers|not a full numeric"),
        ({"h1e_at_e": np.array([{"a": 1}], dtype=object)}, "pickled|not a full numeric"),
        ({"h1e_at_eve": np.ones((5, 3))}, "eavesdropper"),
        ({"tone": np.arange(5)}, "each of the 3 tones"),
        ({"tone": np.zeros(3)}, "all different"),
        ({"block": np.arange(4)}, "5 rows"),
        ({"trace_version": 2}, "version 2.*Upgrade"),
    ],
)
def test_a_bad_array_is_named(read, kind, change, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(kind, sample() | change))


@pytest.mark.parametrize(
    ("shape", "cause"), [((10**6, 10**6), "over the limit"), ((10**6,), "data is shorter")]
)
def test_a_declared_shape_is_checked_before_memory_is_taken(read, shape, cause):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in NAMES:
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array_header_1_0(
                    member, {"descr": "<f8", "fortran_order": False, "shape": shape}
                )
    with pytest.raises(InputError, match=cause):
        read(file.getvalue())


@pytest.mark.parametrize("kind", ["compressed npz", "compressed mat"])
def test_a_small_file_that_unpacks_past_the_limit_is_refused(read, kind, monkeypatch):
    monkeypatch.setattr(trace, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match=r"unpacks to 32\d,\d{3} bytes"):
        read(saved(kind, dict.fromkeys(NAMES, np.zeros(10_000))))


def test_a_mat_variable_is_not_unpacked_past_its_declared_size(read):
    packed = zlib.compress(struct.pack("<II", 14, 64) + bytes(1 << 20))
    with pytest.raises(InputError, match="damaged"):
        read(saved("mat", sample()) + struct.pack("<II", 15, len(packed)) + packed)


def test_other_matlab_formats_are_refused_with_the_cure(read):
    level4 = io.BytesIO()
    savemat(level4, sample(), format="4")
    for content in (level4.getvalue(), b"MATLAB 7.3 MAT-file".ljust(512), b"# Created by Octave 8\n"):
        with pytest.raises(InputError, match="-v7"):
            read(content)


@every_format
def test_a_file_cut_short_is_refused(read, kind):
    with pytest.raises(InputError, match="cut short"):
        read(saved(kind, sample())[:-9])


@pytest.mark.parametrize("kind", ["compressed npz", "mat struct", "compressed mat"])
@given(st.integers(0, 10_000), st.integers(0, 255))
def test_any_changed_byte_gives_the_right_shape_or_an_input_error(read, kind, position, byte):
    content = bytearray(saved(kind, sample((2, 2), complex)))
    content[position % len(content)] = byte
    try:
        result = read(content)
    except InputError as error:
        assert "trace.mat" in str(error)
    else:
        assert (result.blocks, result.tones) == (2, 2)
