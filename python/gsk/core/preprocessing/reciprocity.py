"""How alike the two ends of a link are, and the noise between them, from disclosed scores."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, ndtr

from ..arrays import Complexes, Floats
from ..quantiser import Quantiser

_OF_READINGS = np.array([0, 1, 0, -4.5, -20]), np.array([0, 0.2**-2, 0.2**-2, 1.0, 1.0])
"""Prior means and precisions of the offset, the two slopes, the outliers' logit and the distortion's log."""
_OF_TRANSFORMS = np.array([0, 1, 0, -9.0, -10]), np.array([0, 0.02**-2, 0.01**-2, 1.5**-2, 3.0**-2])
"""A transform over time makes all errors normal, and the same for every score. A free slope would let
the distortion of the strongest components promise information in the noise floor."""


@dataclass(frozen=True)
class NoiseModel:
    """Given a peer's score z, the facilitator's is normal with mean √(1-v)·z and variance v.

    √(1-v) = 1 - s, where s is the noise's share of the sample's variance. s = distortion + exp(offset +
    by_hint·hint + by_score·z), and the hint is the log of how noisy the front end expects the sample to be.
    A share `outliers` of the samples is unrelated.
    """

    offset: float
    by_hint: float = 0.0
    by_score: float = 0.0
    outliers: float = 0.0
    distortion: float = 0.0

    def variances(self, scores: Floats, hints: Floats) -> Floats:
        noise = np.exp(np.clip(self.offset + self.by_hint * hints + self.by_score * scores, -14, 0))
        shares = np.minimum(noise + self.distortion, 0.999)
        return shares * (2 - shares)

    def log_density(self, theirs: Floats, ours: Floats, hints: Floats) -> Floats:
        variances = self.variances(ours, hints)
        related = np.exp(-((theirs - np.sqrt(1 - variances) * ours) ** 2) / (2 * variances)) / np.sqrt(
            variances
        )
        return np.log((1 - self.outliers) * related + self.outliers * np.exp(-(theirs**2) / 2) + 1e-300)

    def level_posterior(self, quantiser: Quantiser, scores: Floats, hints: Floats) -> Floats:
        """(n, M): the belief about the facilitator's level."""
        variances = self.variances(scores, hints)
        distances = (quantiser.edges - (np.sqrt(1 - variances) * scores)[:, None]) / np.sqrt(variances)[
            :, None
        ]
        # Further out the outliers outweigh the tail.
        near, below = np.abs(distances) < 6, (distances > 0).astype(float)
        below[near] = ndtr(distances[near])
        masses = np.diff(below, axis=1)
        return (1 - self.outliers) * masses + self.outliers * quantiser.prior


def fit_noise(theirs: Floats, ours: Floats, hints: Floats, transformed: bool = False) -> NoiseModel:
    """The most probable model for pairs of scores. Hints have zero mean over the epoch."""
    unrelated = np.exp(-(theirs**2) / 2)
    means, precisions = _OF_TRANSFORMS if transformed else _OF_READINGS
    start = np.array([_robust_offset(theirs, ours, hints), *means[1:]])

    def model(parameters: Floats) -> NoiseModel:
        offset, by_hint, by_score, outliers, distortion = parameters
        return NoiseModel(offset, by_hint, by_score, float(expit(outliers)), math.exp(distortion))

    def cost(parameters: Floats) -> tuple[float, Floats]:
        """The negative log posterior, and its gradient."""
        candidate = model(parameters)
        variances = candidate.variances(ours, hints)
        gains = np.sqrt(1 - variances)
        errors = theirs - gains * ours
        related = np.exp(-(errors**2) / (2 * variances)) / np.sqrt(variances)
        density = (1 - candidate.outliers) * related + candidate.outliers * unrelated + 1e-300
        shares = (1 - candidate.outliers) * related / density
        by_logit = shares * ((1 - variances) * (errors**2 / variances - 1) - gains * errors * ours) / 2
        by_share = by_logit * 2 / (gains * variances) * (gains > 1.001e-3)
        by_offset, by_distortion = by_share * (1 - gains - candidate.distortion), by_share.sum()
        by_outliers = np.sum(1 - shares - candidate.outliers)
        gradient = np.array(
            [
                by_offset.sum(),
                by_offset @ hints,
                by_offset @ ours,
                by_outliers,
                by_distortion * candidate.distortion,
            ]
        )
        pulls = (parameters - means) * precisions
        return float(pulls @ (parameters - means) / 2 - np.log(density).sum()), pulls - gradient

    bounds = [(-14, 8), (0.2, 2.5), (-1.5, 1.5), (-11, 3), (-20, -1)]
    return model(minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds).x)


def _robust_offset(theirs: Floats, ours: Floats, hints: Floats) -> float:
    share = np.median((theirs - ours) ** 2 / np.exp(hints)) / 0.6745**2 / 2
    return float(np.log(np.clip(share, 1e-5, 0.8)))


_FEWEST_BLOCKS = 16
_PHASE_BLOCKS = 128
"""A drift of phase that is slower than this is followed by the calibration."""


def amplitude_likeness(one: Complexes, other: Complexes) -> float:
    """The correlation of the amplitudes, averaged over the tones. NaN from too few readings."""
    both = np.isfinite(one * other).all(axis=1)
    if both.sum() < _FEWEST_BLOCKS:
        return math.nan
    x, y = (np.abs(end[both]) - np.abs(end[both]).mean(axis=0) for end in (one, other))
    scales = np.sqrt((x**2).sum(axis=0) * (y**2).sum(axis=0))
    return float(np.mean((x * y).sum(axis=0) / np.maximum(scales, 1e-300)))


def phase_likeness(one: Complexes, other: Complexes) -> float:
    """|Σ x·conj(y)| / Σ |x·y|: 1 where the phases differ by a constant, and about 0.1 where unrelated."""
    products = one * other.conj()
    products = products[np.isfinite(products).all(axis=1)]
    if len(products) < _FEWEST_BLOCKS:
        return math.nan
    parts = np.array_split(products, max(len(products) // _PHASE_BLOCKS, 1))
    return float(sum(np.abs(part.sum(axis=0)).sum() for part in parts) / max(np.abs(products).sum(), 1e-300))
