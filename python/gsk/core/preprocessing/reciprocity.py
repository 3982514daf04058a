"""How alike the two ends of a link are, and the noise and phase between them, from disclosed samples."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, ndtr

from ..arrays import Complexes, Floats, Indices
from ..quantiser import Quantiser

_PRIOR_MEANS = np.array([0, 1, 0, -3.5])
_PRIOR_PRECISIONS = np.array([0, 0.4**-2, 0.2**-2, 1.2**-2])
"""Of the offset, the two slopes and the logit of the outliers. They steady a fit on few samples."""


@dataclass(frozen=True)
class NoiseModel:
    """Given a peer's score z, the facilitator's is normal with mean √(1-v)·z and variance v.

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


_WIDTHS = (1.0, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64)
"""Smoothing widths to try, as shares of the epoch."""


def fit_phase(products: Complexes, blocks: Indices, tones: Indices, span: int, tone_count: int) -> Floats:
    """(blocks, tones) angles that turn our samples onto the facilitator's.

    `products` are theirs · conj(ours) at the disclosed cells, which lie at `blocks` and `tones`. Such a
    cell's drift comes from the other cells alone, so that the fit looks no better there than it is.
    """
    rate = _steady_rate(products, blocks, tones, (span, tone_count))
    products = products * np.exp(-1j * rate * blocks)
    drift = np.zeros(span)
    per_tone = np.zeros(tone_count)
    for _ in range(2):
        steadied = products * np.exp(-1j * drift[blocks])
        per_tone = np.angle([steadied[tones == tone].sum() for tone in range(tone_count)])
        drift, held_out = _smooth_angle(products * np.exp(-1j * per_tone[tones]), blocks, span)
    angles = drift[:, None] + per_tone
    angles[blocks, tones] = held_out + per_tone[tones]
    return np.add(angles, rate * np.arange(span)[:, None])


def _steady_rate(products: Complexes, blocks: Indices, tones: Indices, shape: tuple[int, int]) -> float:
    """Radians a block. Only a few turns an epoch are sought: more is no shared reference."""
    rates = np.linspace(-8, 8, 257) * np.pi / shape[0]
    turned = np.exp(-1j * rates[:, None] * blocks) * products
    fits = np.abs(turned @ (tones[:, None] == np.arange(shape[1]))).sum(axis=1)
    return float(rates[np.argmax(fits)])


def _smooth_angle(products: Complexes, blocks: Indices, span: int) -> tuple[Floats, Floats]:
    """A kernel average of the phase at every block, and at each product without that product."""

    def kernel(at: Floats, width: float) -> Floats:
        return np.exp(-0.5 * ((at[:, None] - blocks) / (width * span)) ** 2)

    held_out = {
        width: np.angle(kernel(blocks.astype(float), width) @ products - products) for width in _WIDTHS
    }
    best = max(_WIDTHS, key=lambda width: (products * np.exp(-1j * held_out[width])).real.sum())
    knots = np.linspace(0, span - 1, 257)
    angles = np.unwrap(np.angle(kernel(knots, best) @ products))
    return np.interp(np.arange(span), knots, angles), held_out[best]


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
