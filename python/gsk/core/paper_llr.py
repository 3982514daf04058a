"""The paper's log-likelihood ratios, log P(0)/P(1), from quantised levels alone."""

import math

import numpy as np
from scipy.special import ndtri

from .arrays import Floats, Levels
from .consensus import outside_guard
from .quantiser import Quantiser, cell_masses, decision_edges

_TINY = 1e-300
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
