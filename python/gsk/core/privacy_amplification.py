"""Toeplitz hashing over GF(2): the extractor, and the universal hash that confirms agreement."""

import numpy as np

from .arrays import Bits
from .errors import GskError, InputError

_LONGEST_DIRECT = 256
"""Above this many output bits, transforms are quicker than one product for each row."""
_BLOCKS = 8
"""Along the longer side. Several short transforms fit the cache and run side by side in vectors."""
_LONGEST_SINGLE = 1 << 20
"""Up to here single precision errs by under 0.001 for a random seed, and under 0.2 for periodic inputs."""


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
    """Cuts T into square blocks, and multiplies by each in a cyclic convolution of twice its side."""
    from scipy import fft

    side = fft.next_fast_len(-(-max(len(bits), length) // _BLOCKS), real=True)
    wide, high = -(-len(bits) // side), -(-length // side)
    precision = np.float32 if len(bits) <= _LONGEST_SINGLE else np.float64
    padding = wide * side - len(bits)
    pieces = np.pad(bits, (0, padding)).reshape(wide, side)[::-1]
    # With ±1 for the seed's bits, sums stay near zero, where floats are finest.
    signs = np.pad(1 - 2 * diagonals.astype(np.int8), (padding + 1, high * side - length))
    blocks = fft.rfft(np.lib.stride_tricks.sliding_window_view(signs, 2 * side)[::side].astype(precision))
    spectra = np.zeros((high, side + 1), blocks.dtype)
    for number, piece in enumerate(fft.rfft(pieces.astype(precision), 2 * side)):
        spectra += blocks[number : number + high] * piece
    sums = fft.irfft(spectra, overwrite_x=True)[:, side:].astype(np.float64).ravel()[:length]
    counts = (np.count_nonzero(bits) - sums) / 2
    rounded = np.rint(counts)
    if np.abs(counts - rounded).max() > 0.25:
        raise GskError(f"the transform lost precision while hashing {len(bits)} bits to {length}")
    return (rounded.astype(np.int64) & 1).astype(np.uint8)
