"""How well a listener's scores predict the facilitator's, fitted on disclosed samples."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, ndtr

from .arrays import Floats
from .quantiser import Quantiser

_PRIOR_MEANS = np.array([0, 1, 0, -3.5])
_PRIOR_PRECISIONS = np.array([0, 0.4**-2, 0.2**-2, 1.2**-2])
"""Of the offset, the two slopes and the logit of the outliers. They steady a fit on few samples."""


@dataclass(frozen=True)
class NoiseModel:
    """Given a listener's score z, the facilitator's is normal with mean √(1-v)·z and variance v.

    log(-log(1-v)) = offset + by_hint·hint + by_score·z, where the hint is the log of how noisy conditioning
    expects the sample to be. So v grows in step with the noise until it nears 1. A share `outliers` of the
    samples is unrelated.
    """

    offset: float
    by_hint: float = 0.0
    by_score: float = 0.0
    outliers: float = 0.0

    def variances(self, scores: Floats, hints: Floats) -> Floats:
        return -np.expm1(
            -np.exp(np.clip(self.offset + self.by_hint * hints + self.by_score * scores, -14, 3))
        )

    def information(self, scores: Floats, hints: Floats) -> Floats:
        """About how many bits each score tells of the facilitator's."""
        return -0.5 * np.log2(self.variances(scores, hints)) * (1 - self.outliers)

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


def fit_noise(theirs: Floats, ours: Floats, hints: Floats) -> NoiseModel:
    """The most probable model for pairs of scores. Hints have zero mean over the epoch."""
    unrelated = np.exp(-(theirs**2) / 2)
    start = np.array([_robust_offset(theirs, ours), *_PRIOR_MEANS[1:]])

    def model(parameters: Floats) -> NoiseModel:
        offset, by_hint, by_score, outliers = parameters
        return NoiseModel(offset, by_hint, by_score, float(expit(outliers)))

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
        by_offset = by_logit * -np.log1p(-variances) / variances
        by_outliers = np.sum(1 - shares - candidate.outliers)
        gradient = np.array([by_offset.sum(), by_offset @ hints, by_offset @ ours, by_outliers])
        pulls = (parameters - _PRIOR_MEANS) * _PRIOR_PRECISIONS
        return float(pulls @ (parameters - _PRIOR_MEANS) / 2 - np.log(density).sum()), pulls - gradient

    bounds = [(-13, 8), (0, 2.5), (-1.5, 1.5), (-11, 3)]
    return model(minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds).x)


def _robust_offset(theirs: Floats, ours: Floats) -> float:
    variance = np.clip((np.median(np.abs(theirs - ours)) / 0.6745) ** 2, 1e-5, 0.8)
    return float(np.log(-np.log1p(-variance)))
