"""The other end's side of the front end: its guess at the speaker's scores, from a few disclosed ones."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import least_squares

from ..arrays import Array, Floats, Mask
from ..ring import join_dims, split_dims
from . import cleaning, transform
from .analysis import Analysis, as_scores
from .cleaning import mean_of
from .description import Description, variance_of
from .innovations import Whitener
from .reciprocity import NoiseModel, fit_noise
from .scores import moving_mean, rank_scores, rank_slopes

MOST_ROWS_APART = 64
_TURNS = np.linspace(-cleaning.MOST_TURNS, cleaning.MOST_TURNS, 33)
_DRIFT_TERMS, _SMALL_DRIFT = 6, 0.2
_SMALL_FRACTION = 0.05
_ERASED_HINT = 30.0
_MIXING = 4.0
_NEAR_TONES, _SPELL_CELLS = 8, 56


@dataclass(frozen=True)
class View:
    scores: Floats
    """(blocks, tones, dims): the guess, before allowing for noise. 0 where this end knows nothing."""
    hints: Floats
    """The same shape."""
    model: NoiseModel
    information: Floats
    """(bands,): the bits that the two ends share in a real sample."""
    shared_db: float
    """The depth of the fading that both ends see."""
    own_db: float
    """The depth of this end's changes, noise included."""
    analysis: Analysis
    """The guess as this end's own analysis."""


def follow(readings: Array, description: Description, theirs: Floats, may_shift: bool = True) -> View:
    """`theirs` are the speaker's (blocks, tones, dims) scores, NaN but for those that it disclosed."""
    if description.dims == 1 and np.iscomplexobj(readings):
        readings = np.abs(readings)
    if description.dims == 2:
        readings = cleaning.steadied(readings)
    target = _Target(description, theirs)
    shift = _whole_shift(readings, target) if may_shift else 0
    shifted = _shifted(readings, shift)
    ours, fraction, drift = _guess(shifted, target)
    if np.ptp(drift) > _SMALL_DRIFT:
        # The fixed part has turned with it, and has bent this end's eigenvectors.
        shifted[description.lively] *= np.exp(1j * drift)[:, None]
        ours = _guess(shifted, target)[0]
    if description.dims == 1 and abs(fraction) > _SMALL_FRACTION:
        shifted[description.lively] = _amplitudes_later(shifted[description.lively], fraction)
        ours = min(ours, _guess(shifted, target)[0], key=target.distance)
    return viewed(ours, theirs)


def _amplitudes_later(amplitudes: Floats, fraction: float) -> Floats:
    """By way of the power, whose spectrum ends at twice the Doppler shift. An amplitude's never ends."""
    means = np.maximum(mean_of(amplitudes**2), 1e-300)
    powers = amplitudes**2 / means - 1
    powers = transform.later(transform.filled(powers, transform.eigenmodes(powers)[1]), fraction).real
    return np.sqrt(np.maximum(powers + 1, 0) * means)


def _guess(readings: Array, target: "_Target") -> tuple[Analysis, float, Floats]:
    """And what it took out between the ends: a fraction of a row, and the phase in each lively row."""
    description, lively = target.description, readings[target.description.lively]
    modes = values = transform.standardised(lively, description.dims)
    if description.whitened:
        whitener, tones = Whitener.fitted(values), description.tones
        scores = rank_scores(whitener(values))
        return (
            Analysis(description, readings, scores, np.eye(tones), np.zeros(tones), 1.0, whitener),
            0.0,
            np.zeros(1),
        )
    variances, basis = _basis(values, description)
    kept = basis[:, : description.band_of.shape[1]]
    if not description.is_plain:
        modes = (transform.filled if description.transformed else transform.filled_across)(
            values, basis
        ) @ kept
    fixed: Array = np.zeros(kept.shape[1])
    if description.dims == 2:
        fixed = (mean_of(lively) / transform.tone_scales(lively - mean_of(lively))) @ kept
    components, fraction, drift = _aligned(modes, fixed, target)
    components, spectrum = _matched(components, variances, target), variance_of(description.levels)
    if description.transformed and (idle := description.ranks >= description.counted)[1:].any():
        spectrum[idle] = transform.spectrum_of(transform.fitted_bands(components), len(components))[idle]
    deviations = np.sqrt(spectrum)
    return (
        Analysis(description, readings, components / deviations, kept, np.zeros(kept.shape[1]), deviations),
        fraction,
        drift,
    )


def viewed(ours: Analysis, theirs: Floats) -> View:
    """From this end's components on the speaker's grid."""
    description = ours.description
    guess = as_scores(ours.components, description.dims)
    disclosed, variances = description.off_grid(theirs), variance_of(description.levels)
    present = np.isfinite(guess)
    known = np.isfinite(disclosed) & present
    hints = np.repeat(-np.log(variances)[..., None], description.dims, axis=-1)
    if description.is_plain and description.dims == 1:
        noisiness = rank_slopes(ours.readings[description.lively]) ** 2
        hints += np.log(ours.whitener.noise(noisiness) if ours.whitener else noisiness)[..., None]
    hints -= hints[known].mean() if known.any() else 0
    model = NoiseModel(3.0)
    if known.sum() > 4:
        model = fit_noise(disclosed[known], guess[known], hints[known], description.transformed)
    if hints.shape[1] > 1:
        hints += _noise_of_modes(model, disclosed, guess, hints, known)[:, None]
    noise = model.variances(np.zeros(1), hints[..., 0])
    bands = description.band_of.ravel()
    information = np.bincount(bands, -np.log2(noise).ravel() / 2) / np.bincount(bands) * (1 - model.outliers)
    share = float((variances * np.sqrt(1 - noise)).sum() / variances.sum()) * (1 - model.outliers)
    if description.is_plain and description.dims == 1 and not description.whitened:
        shares = 1 - np.sqrt(1 - model.variances(guess, hints))
        guess = guess + shares * (guess - _surprises(np.nan_to_num(guess[..., 0]))[..., None])
    own_db = cleaning.fading_db(ours.readings[description.lively])
    scores = description.on_grid(np.where(present, guess, 0), 0)
    hints = description.on_grid(np.where(present, hints, _ERASED_HINT), _ERASED_HINT)
    return View(scores, hints, model, information, own_db * math.sqrt(share), own_db, ours)


def _surprises(scores: Floats) -> Floats:
    """How far each (rows, tones) score lies from what its neighbours predict, over how far those near it do.

    The noise has likely had a part in that, and more so in a quiet spell.
    """
    errors = np.zeros(scores.shape)
    for tone, own in enumerate(scores.T):
        near = np.s_[max(tone - _NEAR_TONES, 0) : tone], np.s_[tone + 1 : tone + 1 + _NEAR_TONES]
        inputs = np.column_stack([*(scores[:, each] for each in near), np.roll(own, 1), np.roll(own, -1)])
        errors[:, tone] = own - inputs @ np.linalg.lstsq(inputs, own, rcond=None)[0]
    powers = moving_mean((errors**2).mean(axis=1, keepdims=True), -(-_SPELL_CELLS // scores.shape[1]) | 1)
    return errors * 1.2 / (powers / max(powers.mean(), 1e-12) + 0.2)


def _noise_of_modes(model: NoiseModel, theirs: Floats, ours: Floats, hints: Floats, known: Mask) -> Floats:
    """(modes,): what to add to each one's hints. Most are as the others, but a tone may be jammed or dead."""
    offsets, mode_of = np.r_[-3:-0.6:0.5, -0.5:0.6:0.125, 1:9:0.5], np.nonzero(known)[1]
    prior = np.log(np.exp(-8 * offsets**2) + 1e-3)
    fits = [
        np.bincount(
            mode_of, model.log_density(theirs[known], ours[known], hints[known] + each), hints.shape[1]
        )
        for each in offsets
    ]
    return offsets[np.argmax(np.transpose(fits) + prior, axis=1)]


class _Target:
    """The disclosed components, and how far a guess is from them."""

    def __init__(self, description: Description, theirs: Floats) -> None:
        self.description = description
        scores = description.off_grid(theirs)
        self.rows, self.modes = np.nonzero(np.isfinite(scores[..., 0]))
        self.variances = variance_of(description.levels[self.rows, self.modes])
        values = join_dims(scores[self.rows, self.modes]) * np.sqrt(self.variances / description.dims)
        self.values = values if description.dims == 2 else values.real

    def components(self, modes: Array) -> Array:
        return transform.dct(modes) if self.description.transformed else modes

    def by_mode(self, terms: Array) -> Array:
        return np.array(
            [terms[self.modes == mode].sum() for mode in range(self.description.band_of.shape[1])]
        )

    def errors(self, ours: Array) -> Array:
        """Of our values at the disclosed places, once each mode is turned onto the speaker's."""
        ours = np.nan_to_num(ours)
        return self.values - ours * self.turns(ours)[self.modes]

    def turns(self, ours: Array) -> Array:
        if self.description.dims == 1 and not self.description.rotated:
            return np.ones(self.description.tones)
        products = self.by_mode(self.values * ours.conj())
        return np.where(products == 0, 1, products / np.maximum(np.abs(products), 1e-300))

    def misfit(self, modes: Array) -> float:
        return float(np.sum(np.abs(self.errors(self.components(modes)[self.rows, self.modes])) ** 2))

    def distance(self, guess: Analysis) -> float:
        ours = np.nan_to_num(guess.components[self.rows, self.modes]) * np.sqrt(self.variances)
        return float(np.sum(np.abs(self.values - ours) ** 2))

    def is_related(self, misfit: float) -> bool:
        """Beyond what the best of many unrelated guesses reaches."""
        correlation = max(1 - misfit / (2 * np.sum(np.abs(self.values) ** 2) + 1e-300), 0)
        return bool(-math.log(max(1 - correlation**2, 1e-9)) * len(self.values) * self.description.dims > 26)

    def is_better(self, misfit: float, before: float, parameters: int) -> bool:
        return (
            len(self.values) * self.description.dims * math.log(max(before, 1e-300) / max(misfit, 1e-300))
            > 6 * parameters
        )


def _shifted(readings: Array, shift: int) -> Array:
    rows = np.arange(len(readings)) + shift
    inside = (rows >= 0) & (rows < len(readings))
    return np.where(inside[:, None], readings[rows % len(readings)], np.nan)


def _basis(values: Array, description: Description) -> tuple[Floats, Array]:
    if description.rotated:
        return transform.eigenmodes(values)
    return np.ones(description.tones), np.eye(description.tones)


def _whole_shift(readings: Array, target: _Target) -> int:
    description = target.description
    lively = readings[description.lively]
    values = transform.standardised(readings, description.dims)
    if description.whitened:
        values = Whitener.fitted(values)(values)
    if description.dims == 2:
        values = (readings - mean_of(lively)) / transform.tone_scales(lively - mean_of(lively))
    basis = _basis(transform.standardised(lively, description.dims), description)[1]
    modes, rows = (
        cleaning.interpolated(values) @ basis[:, : description.band_of.shape[1]],
        np.flatnonzero(description.lively),
    )

    @cache
    def misfit(shift: int) -> float:
        return target.misfit(modes[np.clip(rows + shift, 0, len(modes) - 1)])

    shift, reach = 0, min(MOST_ROWS_APART, len(rows) // 8)
    if misfit(0) > 0.5 * np.sum(np.abs(target.values) ** 2):
        best = min(range(-reach, reach + 1), key=misfit)
        shift = best if target.is_better(misfit(best), misfit(0), 5) else 0
    # A channel that is oversampled fits a little at every shift near the right one.
    while abs(shift) < reach and target.is_better(
        misfit(step := min((shift - 1, shift + 1), key=misfit)), misfit(shift), 1
    ):
        shift = step
    return shift if target.is_related(misfit(shift)) else 0


def _aligned(modes: Array, fixed: Array, target: _Target) -> tuple[Array, float, Floats]:
    """The components at the speaker's instants and phase, and that fraction of a row and that phase."""
    description = target.description
    time = np.flatnonzero(description.lively) / len(description.lively) - 0.5
    shapes = np.array(
        [2 * np.pi * time, *(np.cos(np.pi * order * (time + 0.5)) for order in range(1, _DRIFT_TERMS + 1))]
    )

    def moved(fraction: float, drift: Floats) -> Array:
        series = transform.later(modes, fraction) if fraction else modes
        if drift.any():
            series = (series + fixed) * np.exp(1j * (drift @ shapes[: len(drift)]))[:, None]
            series = series - mean_of(series)
        return series if description.dims == 2 else series.real

    def refined(fraction: float, drift: Floats) -> tuple[float, Floats]:
        def errors(guess: Floats) -> Floats:
            series = moved(guess[0] * description.transformed, guess[1:])
            return split_dims(target.errors(target.components(series)[target.rows, target.modes])).ravel()

        found = least_squares(errors, np.r_[fraction, drift], max_nfev=6, ftol=1e-3).x
        return float(found[0]) * description.transformed, found[1:]

    best, least = (0.0, np.zeros(0)), target.misfit(modes)
    for terms in (0, 1, len(shapes))[
        0 if description.transformed else 1 : 1 if description.dims == 1 else None
    ]:
        if len(target.values) < 6 * terms:
            break
        drift = np.pad(best[1], (0, terms - len(best[1])))
        if terms == 1 and least > 0.2 * np.sum(np.abs(target.values) ** 2):
            drift[0] = min(_TURNS, key=lambda turns: target.misfit(moved(0, np.array([turns]))))
        tried = refined(best[0], drift)
        if target.is_better(misfit := target.misfit(moved(*tried)), least, max(terms - len(best[1]), 1)):
            best, least = tried, misfit
    return target.components(moved(*best)), best[0], best[1] @ shapes[: len(best[1])]


def _matched(components: Array, variances: Floats, target: _Target) -> Array:
    """Turns each mode onto the speaker's. Modes of nearly equal strength are also mixed a little.

    A disclosed component's own guess leaves that component out, so that the fit looks no better there.
    """
    ours = np.nan_to_num(components[target.rows, target.modes])
    turns, count = target.turns(ours), components.shape[1]
    if target.description.dims == 1 and not target.description.rotated:
        return components
    noise = float(np.median(np.abs(target.errors(ours)) ** 2)) / 0.6 + 1e-12
    matched = components * turns
    for mode in range(count):
        rows, theirs = target.rows[target.modes == mode], target.values[target.modes == mode]
        others = np.arange(count) if target.description.rotated else np.array([mode])
        own, rest = variances[mode], variances[others]
        # How far noise turns two eigenvectors into each other, by first-order perturbation.
        prior = np.minimum(_MIXING * noise * (own + rest) / (len(components) * (own - rest) ** 2 + 1e-300), 1)
        prior[others == mode] = max(noise / own, 1e-4) / 4
        inputs = np.nan_to_num(components[rows][:, others] * turns[others])
        inverse = np.linalg.inv((inputs * prior) @ inputs.conj().T + noise * np.eye(len(rows)))
        weights = inverse @ (theirs - np.nan_to_num(matched[rows, mode]))
        known = np.isfinite(matched[rows, mode])
        matched[:, mode] += np.nan_to_num(components[:, others] * turns[others]) @ (
            prior * (inputs.conj().T @ weights)
        )
        matched[rows[known], mode] = (theirs - weights / np.diag(inverse))[known]
    return matched
