"""The phase between two ends of a link that share a reference: constant per tone, with a slow drift."""

import numpy as np

from .arrays import Complexes, Floats, Indices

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
