import itertools

import numpy as np
import pytest
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.core.ldpc.fixed import ParityMatrix, fixed_code, paper_matrix
from gnuradio.gsk.core.ldpc.graph import Graph, Layer, Propagation, Schedule, soft_values
from hypothesis import given
from hypothesis import strategies as st
from ldpc import BpDecoder
from scipy.special import expit

WORDS = np.array(list(itertools.product((0, 1), repeat=12)), np.uint8)


def dense(matrix):
    return np.array([np.isin(np.arange(matrix.length), row) for row in matrix.rows], np.uint8)


def noisy(rng, bits, mean):
    return (1 - 2.0 * bits) * rng.normal(mean, np.sqrt(2 * mean), bits.shape)


def test_the_papers_code_has_12_bits_and_512_words():
    assert (WORDS @ dense(paper_matrix()).T % 2 == 0).all(axis=1).sum() == 2**9


def test_parity_is_the_syndrome_of_each_word_in_turn():
    parity = fixed_code(paper_matrix(), len(WORDS)).parity(WORDS.ravel())
    assert np.array_equal(parity.reshape(-1, 3), WORDS @ dense(paper_matrix()).T % 2)


def test_the_papers_code_decodes_almost_as_well_as_brute_force():
    rng, matrix = np.random.default_rng(0), dense(paper_matrix())
    words = WORDS[rng.integers(0, len(WORDS), 2000)]
    llrs = noisy(rng, words, 6.0)
    syndromes = WORDS @ matrix.T % 2 @ [1, 2, 4]
    allowed = syndromes == (words @ matrix.T % 2 @ [1, 2, 4])[:, None]
    likeliest = WORDS[np.where(allowed, -llrs @ WORDS.T, -np.inf).argmax(axis=1)]
    code = fixed_code(paper_matrix(), len(words))
    decoder = code.decoder(llrs.ravel())
    decoder.decode(code.parity(words.ravel()))
    ours, best, uncoded = (
        (guess != words).any(axis=1).mean() for guess in (decoder.guess.reshape(-1, 12), likeliest, llrs < 0)
    )
    assert ours < 1.2 * best < uncoded / 2


def test_the_decoder_solves_the_frames_that_the_ldpc_package_solves():
    rng, length = np.random.default_rng(1), 600
    rows = np.concatenate([rng.permutation(length).reshape(-1, 6) for _ in range(3)])
    matrix = ParityMatrix(length, tuple(tuple(sorted(row)) for row in rows.tolist()))
    words = rng.integers(0, 2, (100, length), np.uint8)
    llrs = noisy(rng, words, 2.9)
    code = fixed_code(matrix, len(words))
    decoder = code.decoder(llrs.ravel())
    decoder.decode(code.parity(words.ravel()))
    ours = (decoder.guess.reshape(words.shape) == words).all(axis=1)

    checks, theirs = dense(matrix), []
    peer = BpDecoder(checks, error_rate=0.1, max_iter=50, bp_method="product_sum")
    for errors, soft in zip(words ^ (llrs < 0), llrs, strict=True):
        peer.update_channel_probs(expit(-np.abs(soft)))
        theirs.append(np.array_equal(peer.decode(checks @ errors % 2), errors))
    assert 40 < sum(theirs) < 95
    assert ours.sum() >= sum(theirs)
    assert (ours == theirs).mean() > 0.9


@given(st.integers(1, 70), st.integers(2, 9), st.integers(0, 2**32))
def test_one_row_of_circulants_gives_the_decisions_of_the_tanh_rule(size, degree, seed):
    rng = np.random.default_rng(seed)
    shifts, syndrome = rng.integers(0, size, degree), rng.integers(0, 2, size, np.uint8)
    llrs = rng.normal(0, 3, (degree, size))
    low, high = np.sort(rng.choice(size + 1, 2, replace=False))
    state = Propagation(Graph(degree, size, np.column_stack([range(degree), shifts])), soft_values(llrs))
    state.run(Schedule([Layer(tuple(range(degree)), range(low, high), syndrome)]), 1, 1, 0.0)

    expected = llrs.copy()
    for lane in range(low, high):
        places = np.arange(degree), (lane + shifts) % size
        factors = np.tanh(llrs[places] / 2)
        expected[places] += 2 * np.arctanh((-1.0) ** syndrome[lane] * factors.prod() / factors)
    clear = np.abs(expected) > 0.002
    assert np.array_equal(state.word[clear], expected[clear] < 0)


@pytest.mark.parametrize("rows", [(), ((0, 3),), ((1, 0),), ((1, 1),), ((),), ((0,), (1,), (2,))])
def test_a_malformed_matrix_is_refused(rows):
    with pytest.raises(InputError, match="check"):
        ParityMatrix(3, rows)
