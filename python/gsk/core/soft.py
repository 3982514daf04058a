"""Soft values from a listener's unquantised estimates and phase-4 symbols.

`own` is (n, M): the listener's belief about the facilitator's level of their common link. `sums` is
(n, M) likelihoods of c_sum, or the (n,) sums themselves where they came over the control plane.
LLRs are log P(0)/P(1).
"""

import numpy as np

from .arrays import Array, Floats, Indices, Levels, Mask
from .quantiser import Quantiser

_TINY = 1e-300


def bit_llrs(quantiser: Quantiser, own: Floats, sums: Array, cases: Indices, outcomes: Mask) -> Floats:
    """The LLR of each key bit, given all that the consensus published about its sample.

    outcomes[case, bit, x, y] says whether a facilitator with level x on the listener's link and y on the
    other would have published `case` and got `bit`.
    """
    ring = quantiser.ring
    other = ring.subtract(ring.levels, ring.levels[:, None])
    llrs = np.zeros(len(own))
    for case in np.unique(cases):
        rows = np.flatnonzero(cases == case)
        # Only a contiguous table is multiplied by BLAS.
        by_level_and_sum = (outcomes[case] * quantiser.prior)[:, ring.levels[:, None], other].copy()
        zero, one = (
            np.einsum("nx,nx->n", own[rows], _given_sums(table, sums[rows])) for table in by_level_and_sum
        )
        llrs[rows] = np.log(zero + _TINY) - np.log(one + _TINY)
    return llrs


def first_link_posterior(quantiser: Quantiser, own: Floats, own_link: int, sums: Array) -> Floats:
    """(n, M): a listener's belief about the facilitator's level of link 0."""
    ring, prior = quantiser.ring, quantiser.prior
    if own_link == 0:
        belief = own * _given_sums(prior[ring.subtract(ring.levels, ring.levels[:, None])], sums)
    elif sums.ndim == 1:
        belief = prior * np.take_along_axis(own, ring.subtract(sums[:, None], ring.levels), axis=1)
    else:
        spectrum = np.fft.rfft(sums) * np.fft.rfft(own).conj()
        belief = prior * np.maximum(np.fft.irfft(spectrum, ring.size), 1e-15)
    belief += _TINY
    return belief / belief.sum(axis=1, keepdims=True)


def plane_llrs(posterior: Floats, rows: Indices, plane: int, lower: Levels) -> Floats:
    """The LLR of one bit of the levels at `rows`, given the value `lower` of the bits below it."""
    candidates = posterior.reshape(len(posterior), -1, 1 << plane)[rows, :, lower]
    zero, one = (candidates @ np.tile(np.eye(2), (candidates.shape[1] // 2, 1))).T
    return np.log(zero + _TINY) - np.log(one + _TINY)


def plane_entropies(posterior: Floats) -> Floats:
    """The mean entropy of each bit of the level given the bits below it, lowest first."""
    residues, entropies = posterior.astype(np.float32), []
    while (size := residues.shape[1]) > 1:
        entropies.append(
            -(residues * np.log2(residues + np.float32(1e-30))).sum(dtype=float) / len(posterior)
        )
        residues = residues[:, : size // 2] + residues[:, size // 2 :]
    return np.diff([0.0, *entropies[::-1]])


def _given_sums(table: Floats, sums: Array) -> Floats:
    """(n, M): table[x, c] averaged over each sample's c."""
    return table.T[sums] if sums.ndim == 1 else sums @ table.T
