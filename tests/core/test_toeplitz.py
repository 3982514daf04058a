import itertools

import numpy as np
import pytest
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.core.privacy_amplification import toeplitz_hash
from hypothesis import given
from hypothesis import strategies as st


def random_bits(rng, *counts):
    return [rng.integers(0, 2, count, np.uint8) for count in counts]


def matrix_product(bits, seed, rows):
    return np.array([seed[(row - np.arange(len(bits))) % len(seed)] @ bits.astype(int) % 2 for row in rows])


@given(st.integers(1, 900), st.integers(1, 256) | st.integers(257, 900), st.integers(0, 2**32))
def test_the_hash_is_the_product_with_the_toeplitz_matrix(count, length, entropy):
    bits, seed = random_bits(np.random.default_rng(entropy), count, count + length - 1)
    assert np.array_equal(toeplitz_hash(bits, seed, length), matrix_product(bits, seed, range(length)))


@given(st.integers(1, 5000), st.integers(1, 2000), st.integers(0, 2**32))
def test_the_hash_is_linear(count, length, entropy):
    one, other, seed = random_bits(np.random.default_rng(entropy), count, count, count + length - 1)
    hashes = [toeplitz_hash(bits, seed, length) for bits in (one, other, one ^ other)]
    assert np.array_equal(hashes[0] ^ hashes[1], hashes[2])


@pytest.mark.parametrize("count", [2**20, 2**20 + 1])
def test_a_million_bits_hash_exactly_in_either_precision(count):
    length = 400_000
    bits, seed = random_bits(np.random.default_rng(0), count, count + length - 1)
    rows = np.linspace(0, length - 1, 20).astype(int)
    assert np.array_equal(toeplitz_hash(bits, seed, length)[rows], matrix_product(bits, seed, rows))


def test_the_largest_sums_keep_their_last_bit():
    count, length = 2**20 - 1, 300_000
    assert toeplitz_hash(np.ones(count, np.uint8), np.ones(count + length - 1, np.uint8), length).all()


def test_every_difference_collides_for_one_seed_in_two_to_the_length():
    seeds = np.array(list(itertools.product((0, 1), repeat=6)), np.uint8)
    for difference in seeds[1:16, 2:]:
        assert sum(not toeplitz_hash(difference, seed, 3).any() for seed in seeds) == len(seeds) // 8


def test_empty_inputs_and_outputs_are_allowed():
    assert toeplitz_hash(np.ones(5, np.uint8), np.ones(4, np.uint8), 0).shape == (0,)
    assert toeplitz_hash(np.ones(0, np.uint8), np.ones(2, np.uint8), 3).tolist() == [0, 0, 0]


def test_a_seed_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="seed of 13 bits, not 12"):
        toeplitz_hash(np.ones(10, np.uint8), np.ones(12, np.uint8), 4)
