import contextlib

import numpy as np
import pytest
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.core.ldpc.fixed import ParityMatrix
from gnuradio.gsk.formats.alist import parse_alist
from hypothesis import given
from hypothesis import strategies as st

HAMMING = """\
7 3
3 4
1 1 2 1 2 2 3
4 4 4
1 0 0
2 0 0
1 2 0
3 0 0
1 3 0
2 3 0
1 2 3
1 3 5 7
2 3 6 7
4 5 6 7
"""
HAMMING_MATRIX = ParityMatrix(7, ((0, 2, 4, 6), (1, 2, 5, 6), (3, 4, 5, 6)))


def with_line(number, text):
    lines = HAMMING.splitlines()
    lines[number - 1 : number] = [text]
    return "\n".join(lines)


def test_the_hamming_code_is_read():
    assert parse_alist(HAMMING) == HAMMING_MATRIX


def test_layout_changes_neither_the_matrix_nor_its_digest():
    text = "\ufeff# Hamming\r\n" + HAMMING.replace(" 0", "").replace(" ", "\t").replace("\n", " # x\r\n\r\n")
    assert parse_alist(text).digest == HAMMING_MATRIX.digest
    assert ParityMatrix(7, HAMMING_MATRIX.rows[::-1]).digest != HAMMING_MATRIX.digest


@given(st.integers(1, 8), st.integers(1, 12), st.booleans(), st.integers(0, 2**32))
def test_any_written_matrix_is_read_back(checks, more, padded, seed):
    rng = np.random.default_rng(seed)
    dense = rng.random((checks, checks + more)) < 0.3
    dense[np.arange(checks + more) % checks, np.arange(checks + more)] = True
    weights = dense.sum(axis=0), dense.sum(axis=1)
    lines = [dense.shape[::-1], [each.max() for each in weights], *weights]
    for side, sums in zip((dense.T, dense), weights, strict=True):
        for line in side:
            lines.append(
                [*rng.permutation(np.flatnonzero(line) + 1), *[0] * (sums.max() - line.sum()) * padded]
            )
    matrix = parse_alist("\n".join(" ".join(map(str, line)) for line in lines))
    assert matrix == ParityMatrix(checks + more, tuple(tuple(np.flatnonzero(row)) for row in dense))


@pytest.mark.parametrize(
    ("number", "text", "cause"),
    [
        (1, "3 7", "transpose"),
        (1, "7", "2 numbers, found 1"),
        (1, "999999 3", "more than the limit"),
        (2, "3 four", "found 'four'"),
        (2, "3 -4", "found '-4'"),
        (3, "1 1 2 1 2 2 0", "column 7 has weight 0"),
        (4, "4 4 3", "rows hold 11 ones, but the columns hold 12"),
        (5, "4 0 0", "column 1 lists 4, outside 1 to 3"),
        (5, "1 2 0", "its list has 2 entries"),
        (7, "1 1 0", "twice"),
        (12, "1 3 5 6", "row 1 disagrees"),
        (15, "1", "more after the last row"),
    ],
)
def test_a_fault_is_named_with_its_line(number, text, cause):
    with pytest.raises(InputError, match=f"line {number}: .*{cause}"):
        parse_alist(with_line(number, text))


@pytest.mark.parametrize("lines", [0, 3, 13])
def test_a_file_cut_short_is_refused(lines):
    with pytest.raises(InputError, match="the file ends before"):
        parse_alist("\n".join(HAMMING.splitlines()[:lines]))


@given(st.integers(1, 14), st.text("012347 \n#-x²\0", max_size=14))
def test_one_damaged_line_never_gives_another_matrix(number, text):
    with contextlib.suppress(InputError):
        assert parse_alist(with_line(number, text)) == HAMMING_MATRIX
