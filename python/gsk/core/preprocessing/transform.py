"""The transforms over tones and over time, the spectrum that they show, and the filling of gaps by it."""

import math

import numpy as np
from scipy import fft

from ..arrays import Array, Floats, Indices, Mask
from ..randomness import Randomness
from ..ring import join_dims
from .cleaning import FEWEST_ROWS, interpolated, mean_of
from .description import level_of, variance_of
from .scores import rank_scores, redrawn_scores

_BAND_PENALTY_BITS = 24
_EDGE_RATIO = 1.06
"""Bands may end at fewer than 256 places, which lie this far apart."""
_SMALLEST_BAND = 4
_FILL_STEPS = 24


def dct(series: Array) -> Array:
    return fft.dct(series, norm="ortho", axis=0)


def inverse_dct(components: Array) -> Array:
    return fft.idct(components, norm="ortho", axis=0)


def later(series: Array, fraction: float) -> Array:
    """A fraction of a row later."""
    spectrum = fft.fft(np.vstack([series, series[::-1]]), axis=0)
    turns = np.exp(2j * np.pi * fraction * fft.fftfreq(len(spectrum)))[:, None]
    return fft.ifft(spectrum * turns, axis=0)[: len(series)]


def standardised(readings: Array, dims: int, rng: Randomness | None = None) -> Array:
    """Each tone without its fixed part and its radio's gain: complex values, or the ranks of amplitudes.

    With `rng`, equal amplitudes are ranked at random. Coarse readings would otherwise agree at both ends to
    more bits than they hold.
    """
    if dims == 1:
        amplitudes = np.abs(readings) if np.iscomplexobj(readings) else readings
        return redrawn_scores(amplitudes, rng) if rng else rank_scores(amplitudes)
    centred = (readings - mean_of(readings)).astype(complex)
    if rng:
        centred = _dithered(centred, rng)
    return centred / tone_scales(centred)


def tone_scales(centred: Array) -> Floats:
    scales = np.sqrt(mean_of(np.abs(centred) ** 2))
    return np.maximum(scales, max(np.median(scales) / 2, 1e-3 * scales.max(), 1e-300))


def _dithered(values: Array, rng: Randomness) -> Array:
    """Complex readings in coarse steps, spread evenly over their step."""
    distinct = np.unique(values[np.isfinite(values[:, 0]), 0].real)
    if not 1 < len(distinct) <= len(values) / 2:
        return values
    return values + np.median(np.diff(distinct)) * join_dims(rng.uniform(*values.shape, 2) - 0.5)


def eigenmodes(values: Array) -> tuple[Floats, Array]:
    """The variances along the eigenvectors over the tones, from the largest, and those vectors as columns."""
    whole = interpolated(values)
    variances, vectors = np.linalg.eigh(whole.conj().T @ whole / len(whole))
    return np.maximum(variances[::-1], 1e-12), vectors[:, ::-1]


def useful_modes(variances: Floats, rows: int) -> int:
    """How many eigenvectors to keep, or 0 where the tones are as good as they are."""
    tones = len(variances)
    if np.log(variances.mean()) - np.log(variances).mean() < 0.1 + tones / rows:
        return 0
    # Noise alone spreads its eigenvalues from their lower quartile up to this (Marchenko and Pastur).
    spread = math.sqrt(tones / rows)
    edge = 1.1 * (1 + spread) ** 2 / max(1 - 0.8 * spread, 0.15) * np.median(variances[tones // 2 :])
    above = int((variances > edge).sum())
    return above if variances[0] > 10 * edge and tones - above >= max(tones // 3, 1) else tones


def fitted_bands(components: Array) -> Indices:
    """(bands, 2): ends and levels of the steps that give (rows, modes) components their shortest code."""
    rows, dims = len(components), 1 + np.iscomplexobj(components)
    steps = np.ceil(_EDGE_RATIO ** np.arange(math.log(rows) / math.log(_EDGE_RATIO)))
    edges = np.unique(np.r_[0, steps[steps < rows], rows]).astype(np.int64)
    totals = np.cumsum(np.vstack([np.zeros(components.shape[1]), np.abs(components) ** 2]), axis=0)[edges]
    best, starts = np.zeros(totals.shape), np.zeros(totals.shape, np.int64)
    for end in range(1, len(edges)):
        lengths = (edges[end] - edges[:end])[:, None]
        costs = best[:end] + lengths * dims / 2 * np.log2((totals[end] - totals[:end]) / lengths + 1e-12)
        costs[lengths[:, 0] * dims < min(_SMALLEST_BAND, rows)] = np.inf
        best[end], starts[end] = costs.min(axis=0) + _BAND_PENALTY_BITS, costs.argmin(axis=0)
    bands = []
    for mode in range(components.shape[1]):
        end, own = len(edges) - 1, []
        while end:
            start = starts[end, mode]
            own.append((edges[end], (totals[end, mode] - totals[start, mode]) / (edges[end] - edges[start])))
            end = start
        bands += own[::-1]
    ends, variances = np.transpose(bands)
    return np.column_stack([ends.astype(np.int64), level_of(variances)])


def leaky_bands(scores: Array, bands: Indices) -> Mask:
    """Those that hold the spill from a series' two ends, which is alike in every second component."""
    products = np.vstack([(scores[2:] * scores[:-2].conj()).real, np.zeros((2, scores.shape[1]))]).T.ravel()
    lengths = bands[:, 0] - np.r_[0, bands[:-1, 0] % len(scores)]
    likeness = np.add.reduceat(products, np.cumsum(lengths) - lengths) / lengths
    return likeness > np.maximum(0.25, 3 / np.sqrt(lengths * (1 + np.iscomplexobj(scores))))


def spectrum_of(bands: Indices, rows: int) -> Floats:
    """(rows, modes) variances."""
    lengths = bands[:, 0] - np.r_[0, bands[:-1, 0] % rows]
    return np.repeat(variance_of(bands[:, 1]), lengths).reshape(-1, rows).T


def filled(values: Array, basis: Array, rng: Randomness | None = None) -> Array:
    """Lost values as the spectrum predicts them from the others, in a full (tones, tones) basis.

    With `rng` they are drawn from that prediction. What is drawn is private noise, like the receiver's own:
    the other end cannot share it, so it adds nothing to a key.
    """
    lost, whole = ~np.isfinite(values), interpolated(values)
    for last in (False, True) if lost.any() else ():
        spectrum = spectrum_of(fitted_bands(dct(whole @ basis)), len(values))
        drawn = np.zeros_like(whole)
        if rng and last:
            dims = 1 + np.iscomplexobj(values)
            noise = join_dims(rng.normal(*values.shape, dims)) / math.sqrt(dims)
            drawn = inverse_dct((noise if dims == 2 else noise.real) * np.sqrt(spectrum)) @ basis.conj().T
        whole = _most_likely(np.where(lost, whole, whole - drawn), lost, basis, spectrum) + drawn
    return whole


def _most_likely(values: Array, lost: Mask, basis: Array, spectrum: Floats) -> Array:
    """Conjugate gradients over the lost values, from those given."""

    def pull(series: Array) -> Array:
        return (inverse_dct(dct(series @ basis) / spectrum) @ basis.conj().T) * lost

    residual = -pull(values)
    direction, size = residual, np.vdot(residual, residual).real
    enough = 1e-3 * lost.sum() * np.min((1 / spectrum).mean(axis=0))
    for _ in range(_FILL_STEPS):
        if size <= enough:
            break
        pulled = pull(direction)
        step = size / np.vdot(direction, pulled).real
        values, residual = values + step * direction, residual - step * pulled
        earlier, size = size, np.vdot(residual, residual).real
        direction = residual + size / earlier * direction
    return values


def fillable(present: Mask) -> Mask:
    """(rows, 1): those with enough tones to fill the others from."""
    return present.mean(axis=1, keepdims=True) >= 0.5


def filled_across(values: Array, basis: Array, rng: Randomness | None = None) -> Array:
    """As `filled`, but rows that are lost stay so."""
    rows, whole = fillable(np.isfinite(values))[:, 0], np.full_like(values, np.nan)
    if rows.sum() >= FEWEST_ROWS:
        whole[rows] = filled(values[rows], basis, rng)
    return whole
