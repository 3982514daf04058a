"""Quantisers from normal scores to the ring's levels."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from .arrays import Floats, Levels
from .ring import Ring

LOST = -1
"""The level of a sample that is not there."""


@dataclass(frozen=True, eq=False)
class Quantiser:
    """Cells on the axis of a score, a sample scaled to unit variance."""

    ring: Ring
    edges: Floats
    """(M + 1,), from -∞ to ∞."""

    def levels(self, scores: Floats) -> Levels:
        return np.where(np.isnan(scores), LOST, np.searchsorted(self.edges[1:-1], scores, side="right"))

    @property
    def prior(self) -> Floats:
        """P(level) for a normal score."""
        return cell_masses(self.edges, np.zeros(1), np.ones(1))[0]

    @property
    def sum_prior(self) -> Floats:
        """P(c_sum) for two independent links."""
        levels = self.ring.levels
        return self.prior[self.ring.subtract(levels[:, None], levels)] @ self.prior


def equiprobable(ring: Ring) -> Quantiser:
    """Cells of equal probability. The ring sum hides a level only if levels are uniform."""
    return Quantiser(ring, ndtri(np.arange(ring.size + 1) / ring.size))


def nearest_point(ring: Ring, scale: float = 1.0) -> Quantiser:
    """The paper's φ: the QAM point nearest to `scale` times an estimate of unit power."""
    return Quantiser(ring, (decision_edges(ring) - (ring.size - 1) / 2) * 2 * math.sqrt(2) / scale)


def decision_edges(ring: Ring) -> Floats:
    """The edges of nearest-point decisions, on the axis of levels."""
    return np.concatenate([[-np.inf], ring.levels[1:] - 0.5, [np.inf]])


def cell_masses(edges: Floats, means: Floats, deviations: Floats) -> Floats:
    """The paper's ℧: (n, cells) masses that n normal densities put between the edges."""
    distances = (edges - means[:, None]) / deviations[:, None]
    # Differences of the smaller tail stay exact far from the mean, where the CDF rounds to 1.
    above = distances > 0
    tails = ndtr(-np.abs(distances))
    return np.diff(np.where(above, -tails, tails), axis=1) + (above[:, 1:] & ~above[:, :-1])
