"""Toeplitz hashing over GF(2): the extractor, and the universal hash that confirms agreement."""

import numpy as np

from .arrays import Bits
from .errors import GskError, InputError

_LONGEST_DIRECT = 256
"""Above this many output bits, transforms are quicker than one product for each row."""


def toeplitz_hash(bits: Bits, seed: Bits, length: int) -> Bits:
    """The product T · bits over GF(2), where T[i, j] = seed[(i - j) mod len(seed)] has `length` rows.

    The seed has len(bits) + length - 1 bits. Over a uniform seed, two different inputs collide with
    probability 2^-length.
    """
    if length < 0 or len(seed) != max(len(bits) + length - 1, 0):
        raise InputError(
            f"hashing {len(bits)} bits to {length} needs a length of 0 or more and a seed of "
            f"{len(bits) + length - 1} bits, not {len(seed)}"
        )
    if length == 0 or len(bits) == 0:
        return np.zeros(length, np.uint8)
    # From the top right corner of T to the bottom left: T[i, j] = diagonals[i - j + len(bits) - 1].
    diagonals = np.concatenate([seed[length:], seed[:length]])
    multiply = _by_rows if length <= _LONGEST_DIRECT else _by_transform
    return multiply(bits, diagonals, length)


def _by_rows(bits: Bits, diagonals: Bits, length: int) -> Bits:
    """Row i is the diagonals from the i-th on, so it is a shift of one long integer."""
    vector, row = _as_integer(bits[::-1]), _as_integer(diagonals)
    return np.array([(row >> shift & vector).bit_count() & 1 for shift in range(length)], np.uint8)


def _as_integer(bits: Bits) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def _by_transform(bits: Bits, diagonals: Bits, length: int) -> Bits:
    """A cyclic convolution as long as the diagonals, which wraps only into terms that are not wanted."""
    from scipy import fft

    size = fft.next_fast_len(len(diagonals), real=True)
    spectrum = fft.rfft(diagonals.astype(np.float64), size)
    spectrum *= fft.rfft(bits.astype(np.float64), size)
    sums = fft.irfft(spectrum, size, overwrite_x=True)[len(bits) - 1 : len(diagonals)]
    counts = np.rint(sums)
    # Rounding errors are near 1e-10 for a million bits, so only a faulty transform trips this.
    if np.abs(sums - counts).max() > 0.25:
        raise GskError(f"the transform lost precision while hashing {len(bits)} bits to {length}")
    return (counts.astype(np.int64) & 1).astype(np.uint8)
