"""The 64-bit word that names a burst's block and slot, and the sender's settings.

From the lowest bit: the block (36 bits, signed), the slot (3), a digest of the frame (8), and the header's
version (17), which is also the check. SplitMix64's finaliser then mixes the word. It is no cipher: it makes
the headers of any two bursts unlike, and turns any bit error into a failed check.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Indices
from .waveform import Words

VERSION = 1
_BLOCK_BITS, _SLOT_BITS, _DIGEST_BITS = 36, 3, 8
_VERSION_SHIFT = _BLOCK_BITS + _SLOT_BITS + _DIGEST_BITS
_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))
_DOUBTFUL_BITS = 5
_FLIPS = (np.arange(2**_DOUBTFUL_BITS)[:, None] >> np.arange(_DOUBTFUL_BITS) & 1).astype(np.uint64)


@dataclass(frozen=True)
class Header:
    block: int
    slot: int
    digest: int


def encode(blocks: Indices, slot: int, digest: int) -> Words:
    fixed = (VERSION << _VERSION_SHIFT) | ((digest << _SLOT_BITS | slot) << _BLOCK_BITS)
    words = (blocks % 2**_BLOCK_BITS).astype(np.uint64) | np.uint64(fixed)
    for shift, factor in _ROUNDS:
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words


def decode(soft_bits: Floats) -> tuple[int, Header] | None:
    """The first of (guesses, 64) soft words that passes the check. Its weakest bits are tried both ways."""
    weights = np.uint64(1) << np.arange(64, dtype=np.uint64)
    doubtful = weights[np.argsort(np.abs(soft_bits), axis=1)[:, :_DOUBTFUL_BITS]]
    words = ((soft_bits < 0).astype(np.uint64) @ weights)[:, None] ^ (doubtful @ _FLIPS.T)
    for shift, factor in reversed(_ROUNDS):
        words = words * np.uint64(pow(factor, -1, 2**64))
        words = words ^ (words >> np.uint64(shift)) ^ (words >> np.uint64(2 * shift))
    passed = np.argwhere(words >> np.uint64(_VERSION_SHIFT) == VERSION)
    if not len(passed):
        return None
    rest, block = divmod(int(words[tuple(passed[0])]), 2**_BLOCK_BITS)
    digest, slot = divmod(rest % 2 ** (_SLOT_BITS + _DIGEST_BITS), 2**_SLOT_BITS)
    return int(passed[0, 0]), Header(block - (block >> (_BLOCK_BITS - 1) << _BLOCK_BITS), slot, digest)
