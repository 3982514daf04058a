import hashlib

import numpy as np
import pytest
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.core.ldpc.adaptive import MAX_ENTROPY, MAX_FRAME, adaptive_code
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import brentq

lengths = st.integers(64, 400) | st.integers(64, MAX_FRAME)
entropies = st.floats(0, MAX_ENTROPY) | st.floats(0, 0.05)
seeds = st.integers(0, 2**32)


def listen(rng, bits, entropy):
    """LLRs of a binary channel with Gaussian noise that leaves this entropy."""
    points, weights = np.polynomial.hermite_e.hermegauss(80)

    def excess(mean):
        nats = weights @ np.logaddexp(0, -mean - np.sqrt(2 * mean) * points) / weights.sum()
        return nats / np.log(2) - entropy

    mean = brentq(excess, 1e-3, 100)
    return (1 - 2.0 * bits) * rng.normal(mean, np.sqrt(2 * mean), len(bits))


def climb(length, estimate, entropy, seed):
    """The parity bits and rounds that one peer needs."""
    rng, code = np.random.default_rng(seed), adaptive_code(length, estimate)
    bits = rng.integers(0, 2, length, np.uint8)
    parity, decoder = code.parity(bits), code.decoder(listen(rng, bits, entropy))
    for rounds, total in enumerate(code.steps[code.first_step(estimate) :], 1):
        if np.array_equal(decoder.decode(parity[:total]), bits):
            return total, rounds
    pytest.fail("the frame was lost")


@given(lengths, entropies, seeds)
@example(64, MAX_ENTROPY, 0)
@example(64, 0.0, 0)
@example(MAX_FRAME, MAX_ENTROPY, 0)
@example(MAX_FRAME, 0.0, 0)
def test_parity_is_linear_and_its_steps_rise_within_the_frame(length, entropy, seed):
    code = adaptive_code(length, entropy)
    one, other = np.random.default_rng(seed).integers(0, 2, (2, length), np.uint8)
    assert np.array_equal(code.parity(one) ^ code.parity(other), code.parity(one ^ other))
    assert len(code.parity(one)) == code.steps[-1] >= min(length - 1, 1.5 * length * entropy)
    assert (np.diff([0, *code.steps, length]) > 0).all()


@given(lengths, entropies, st.floats(0, 1), seeds)
def test_a_peer_who_knows_the_frame_accepts_any_prefix_of_its_parity(length, entropy, share, seed):
    code = adaptive_code(length, entropy)
    bits = np.random.default_rng(seed).integers(0, 2, length, np.uint8)
    total = code.steps[0] + int(share * (code.steps[-1] - code.steps[0]))
    decoder = code.decoder(np.where(bits, -np.inf, np.inf))
    assert np.array_equal(decoder.decode(code.parity(bits)[:total]), bits)


@given(st.integers(64, 300), st.floats(0.05, 0.8), seeds)
def test_a_decoded_word_has_the_parity_even_if_it_is_wrong(length, entropy, seed):
    rng, code = np.random.default_rng(seed), adaptive_code(length, entropy)
    bits = rng.integers(0, 2, length, np.uint8)
    parity, decoder = code.parity(bits), code.decoder(listen(rng, bits, entropy + 0.1))
    for total in code.steps:
        word = decoder.decode(parity[:total])
        assert word is None or np.array_equal(code.parity(word)[:total], parity[:total])


@pytest.mark.parametrize("entropy", [0.001, 0.008, 0.02, 0.04, 0.08, 0.14, *np.arange(2, 10) / 10])
def test_frames_need_little_more_than_their_entropy_in_few_rounds(entropy):
    length = 16_000
    totals, rounds = np.transpose([climb(length, entropy, entropy, seed) for seed in range(5)])
    assert 0 < totals.mean() / length - entropy < 0.006 + 0.13 * entropy * (1 - entropy)
    assert rounds.mean() <= 6


@pytest.mark.parametrize(("estimate", "entropy"), [(0.0, 0.01), (0.02, 0.04), (0.4, 0.5), (0.75, 0.83)])
def test_an_entropy_far_above_its_estimate_is_still_reached(estimate, entropy):
    total, rounds = climb(16_000, estimate, entropy, 0)
    assert total / 16_000 < entropy + 0.02 + 0.5 * entropy * (1 - entropy)
    assert rounds <= 20


def test_wrong_certainties_and_missing_values_are_mended():
    rng, code = np.random.default_rng(0), adaptive_code(4000, 0.2)
    bits = rng.integers(0, 2, 4000, np.uint8)
    llrs = np.where(bits, -np.inf, np.inf)
    llrs[100:400] = np.nan
    llrs[[7, 2000, 3001]] *= -1
    assert np.array_equal(code.decoder(llrs).decode(code.parity(bits)[: code.steps[0]]), bits)


def test_too_little_parity_gives_no_word_but_a_guess():
    rng, code = np.random.default_rng(0), adaptive_code(4000, 0.2)
    bits = rng.integers(0, 2, 4000, np.uint8)
    decoder = code.decoder(listen(rng, bits, 0.4))
    assert decoder.decode(code.parity(bits)[: code.steps[0]]) is None
    assert 0.02 < (decoder.guess != bits).mean() < 0.12


def test_the_codes_are_those_of_every_other_installation():
    # Recorded under numpy 1.24 and 2.4 alike. Nodes with another digest cannot reconcile with these.
    digest = hashlib.sha256()
    for length in (64, 1000, 3500, 20_001):
        bits = np.frombuffer(hashlib.shake_128(b"frame").digest(length), np.uint8) & 1
        for entropy in (0.0, 0.003, 0.02, 0.08, 0.2, 0.45, 0.7, 0.9):
            code = adaptive_code(length, entropy)
            digest.update(repr((code.steps, code.first_step(entropy))).encode() + code.parity(bits).tobytes())
    assert digest.hexdigest()[:16] == "4496721fbbda078e"


@pytest.mark.parametrize(
    ("length", "entropy"), [(63, 0.5), (MAX_FRAME + 1, 0.5), (100, -0.1), (100, 0.95), (100, np.nan)]
)
def test_a_code_outside_the_family_is_refused(length, entropy):
    with pytest.raises(InputError, match=f"not ({length}|{entropy})"):
        adaptive_code(length, entropy)


def test_arrays_of_the_wrong_length_are_refused():
    code = adaptive_code(1000, 0.3)
    with pytest.raises(InputError, match="1000 bits"):
        code.parity(np.zeros(999, np.uint8))
    with pytest.raises(InputError, match="1000 soft values"):
        code.decoder(np.zeros(1001))
    with pytest.raises(InputError, match="parity bits, not 3"):
        code.decoder(np.zeros(1000)).decode(np.zeros(3, np.uint8))
