"""Log-likelihood ratios, log P(0)/P(1): from unquantised estimates, and as the paper has them from levels.

`own` is (n, M): a peer's belief about the facilitator's level of their common link. `sums` is (n, M)
likelihoods of c_sum, or the (n,) sums themselves where they came over the control plane.
"""

import math

import numpy as np
from scipy.special import ndtri

from .arrays import Array, Floats, Indices, Levels, Mask
from .consensus import outside_guard
from .quantiser import Quantiser, cell_masses, decision_edges

_TINY = 1e-300


def bit_llrs(quantiser: Quantiser, own: Floats, sums: Array, cases: Indices, outcomes: Mask) -> Floats:
    """The LLR of each key bit, given all that the consensus published about its sample.

    outcomes[case, bit, x, y] says whether a facilitator with level x on the peer's link and y on the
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
    """(n, M): a peer's belief about the facilitator's level of link 0."""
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


_NODES_PER_CELL = 32


def joint_levels(quantiser: Quantiser, correlation: float) -> Floats:
    """P(X, Y): the (M, M) joint PMF of the levels at the facilitator and at the reciprocal node."""
    prior = quantiser.prior
    within = (np.arange(_NODES_PER_CELL) + 0.5) / _NODES_PER_CELL
    quantiles = (np.cumsum(prior) - prior)[:, None] + prior[:, None] * within
    scores = ndtri(np.clip(quantiles, 1e-15, 1 - 1e-15)).ravel()
    deviation = math.sqrt(max(1 - correlation**2, 1e-12))
    given = cell_masses(quantiser.edges, correlation * scores, np.full(scores.size, deviation))
    return given.reshape(len(prior), _NODES_PER_CELL, -1).mean(axis=1).T * prior


def reciprocal_llrs(quantiser: Quantiser, joint: Floats, own: Levels, guard: int) -> Floats:
    """LLRs at the node that measures the chosen link itself, from its levels `own`."""
    return _side_ratio(quantiser, joint.T, guard)[own]


def decoding_llrs(
    quantiser: Quantiser, own: Levels, recovered: Levels, variances: Floats, guard: int
) -> Floats:
    """Theorem 2: LLRs at the node that `recovered` the chosen link by subtracting its levels `own`.

    As printed, this takes `own` to equal the facilitator's level of that link.
    """
    ring = quantiser.ring
    decided = ring.add(recovered, own)
    cell = decision_edges(ring)[np.stack([decided, decided + 1], axis=1)]
    hypotheses = ring.add(ring.levels, own[:, None])
    offsets = (cell[:, None, :] - hypotheses[:, :, None]) / np.sqrt(variances)[:, None, None]
    return _side_ratio(quantiser, _mass_between(offsets) * quantiser.prior, guard)


def with_error_floor(llrs: Floats, floor: Floats | float) -> Floats:
    """The LLRs of a bit that is also flipped with probability `floor`."""
    return 2 * np.arctanh(np.tanh(llrs / 2) * (1 - 2 * np.clip(floor, 1e-9, 0.5)))


def _mass_between(offsets: Floats) -> Floats:
    flat = offsets.reshape(-1, 2)
    return cell_masses(flat, np.zeros(len(flat)), np.ones(len(flat))).reshape(offsets.shape[:-1])


def _side_ratio(quantiser: Quantiser, weights: Floats, guard: int) -> Floats:
    """The log ratio of the weights below the guard band to those above it, along the last axis."""
    ring = quantiser.ring
    kept, upper = outside_guard(ring.levels, ring, guard), ring.levels >= ring.half
    return np.log(weights @ (kept & ~upper) + _TINY) - np.log(weights @ (kept & upper) + _TINY)


def bit_beliefs(llrs: Floats) -> Floats:
    """(n, 2): P(0) and P(1)."""
    return 1 / (1 + np.exp(np.clip(llrs, -50, 50)[:, None] * [-1, 1]))
