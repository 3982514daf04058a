"""The speaker's side of the front end: the transform that suits its readings, and the scores that it gives.

Nothing here is trusted. The source estimate measures the scores again, and charges what is left.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Floats, Mask
from ..randomness import Randomness
from ..ring import split_dims
from . import cleaning, transform
from .cleaning import mean_of
from .description import Description, level_of
from .innovations import Whitener
from .scores import redrawn_scores

_RAYLEIGH_DB = 4.54
_DISTORTION = 0.02
"""How far under the usual component of a Rayleigh amplitude its harmonics lie."""
_LEAST_GAIN_BITS = 0.03
_LIKELY_NOISE = 0.04
"""Between the two ends."""


@dataclass(frozen=True)
class Analysis:
    description: Description
    readings: Array
    components: Array
    """(rows, modes) at unit variance, complex for two dimensions. NaN is lost."""
    basis: Array
    """(tones, modes)."""
    fitted: Floats
    """(modes,): real numbers that were fitted and not published. Each ties the scores once."""
    deviations: Floats | float = 1.0
    """What the components were divided by."""
    whitener: Whitener | None = None

    @property
    def scores(self) -> Floats:
        """(blocks, tones, dims)."""
        return self.description.on_grid(as_scores(self.components, self.description.dims))

    @property
    def counted_scores(self) -> Floats:
        return np.where(self.description.counted_cells[..., None], self.scores, np.nan)

    def project(self, readings: Array) -> Array:
        """What the same transform makes of other readings, such as Eve's."""
        description = self.description
        values = transform.standardised(readings[description.lively], description.dims)
        if description.is_plain:
            return self.whitener(values) if self.whitener else values
        modes = (
            cleaning.interpolated(values) if description.transformed else np.nan_to_num(values)
        ) @ self.basis
        return (transform.dct(modes) if description.transformed else modes) / self.deviations


def as_scores(components: Array, dims: int) -> Floats:
    lost = ~np.isfinite(components)[..., None]
    return np.where(lost, np.nan, split_dims(components, dims) * math.sqrt(dims))


def _flat(lively: Mask, tones: int, dims: int) -> Description:
    rows = int(lively.sum())
    return Description(
        tones, dims, lively, False, False, np.tile([rows, level_of(np.ones(1))[0]], (tones, 1)), rows * tones
    )


def nominal(readings: Array, noise: Floats) -> Analysis:
    """The paper's channel, taken on trust: CN(0, 1) plus noise of the given variance in each block."""
    description = _flat(np.ones(len(readings), bool), readings.shape[1], 2)
    components = readings / np.sqrt(1 + np.nan_to_num(noise))[:, None]
    return Analysis(description, readings, components, np.eye(readings.shape[1]), np.zeros(readings.shape[1]))


def analyse(readings: Array, lively: Mask, dims: int, rng: Randomness, plain: bool = False) -> Analysis:
    """With `plain`, each score stays the reading of one block and tone."""
    readings = cleaning.steadied(readings) if dims == 2 else readings
    values = transform.standardised(readings[lively], dims, rng)
    rows, tones = values.shape
    variances, basis = transform.eigenmodes(values)
    gaps = float(np.mean(~np.isfinite(values) & transform.fillable(np.isfinite(values))))
    modes = (
        transform.useful_modes(variances, rows)
        if not plain and _pays(variances / variances.mean(), gaps)
        else 0
    )
    basis = basis if modes else np.eye(tones)
    kept = basis[:, : modes or tones]
    transformed = not plain and _gains_by_time(values, kept)
    # A mean, a scale, and the angles to the stronger modes. Ranks are drawn afresh, and so tie nothing.
    fitted = np.arange(kept.shape[1]) * dims * bool(modes) + (3.0 if dims == 2 else float(bool(modes)))
    if not modes and not transformed:
        return Analysis(_flat(lively, tones, dims), readings, values, basis, fitted)
    if transformed:
        components = transform.dct(transform.filled(values, basis, rng) @ kept)
        bands = transform.fitted_bands(components)
    else:
        components = transform.filled_across(values, basis, rng) @ kept
        bands = np.column_stack([np.full(modes, rows), level_of(mean_of(np.abs(components) ** 2))])
    spectrum = transform.spectrum_of(bands, rows)
    counted = (
        spectrum.size
        if dims == 2
        else _amplitude_count(spectrum, cleaning.fading_db(readings[lively]), tones)
    )
    if transformed:
        counted, fitted = min(counted, spectrum[1:].size), fitted - 2 * (dims == 2)
        if (leaky := transform.leaky_bands(components / np.sqrt(spectrum), bands)).any():
            bands[leaky, 1] = bands[:, 1].min()
            levels = transform.spectrum_of(bands, rows)[1:]
            counted = min(counted, int((levels > levels.min()).sum()))
    description = Description(tones, dims, lively, bool(modes), transformed, bands, counted)
    if modes:
        # A mode of which nothing counts need not be described.
        modes = int(np.flatnonzero((description.ranks < max(counted, 1)).any(axis=0))[-1]) + 1
        description = replace(description, bands=bands[: description.band_of[-1, modes - 1] + 1])
    if transformed and counted < description.band_of[1:].size:
        description = _without_idle_bands(description)
    some = np.s_[..., : modes or tones]
    deviations = np.sqrt(spectrum[some])
    return Analysis(
        description, readings, components[some] / deviations, kept[some], fitted[some], deviations
    )


def whitened(analysis: Analysis, shared: Mask, rng: Randomness) -> Analysis:
    """Plain amplitudes as innovations, where that changes much. Only the `shared` cells serve to predict."""
    description = analysis.description
    if not description.is_plain or description.dims == 2:
        return analysis
    scores = np.where(shared[description.lively], analysis.components, np.nan)
    whitener = Whitener.fitted(scores, rng)
    if -np.log2(whitener.sizes).mean() < 2 * _LEAST_GAIN_BITS:
        return analysis
    description, scores = replace(description, whitened=True), redrawn_scores(whitener(scores), rng)
    return replace(analysis, description=description, components=scores, whitener=whitener)


def _without_idle_bands(description: Description) -> Description:
    """Neighbouring bands of which nothing counts become one, at the level of the weakest of all."""
    ends, levels = description.bands.T
    idle = ~np.isin(np.arange(len(ends)), description.band_of[description.ranks < description.counted])
    merged = idle & np.roll(idle, -1) & (ends < ends[-1])
    return replace(description, bands=np.column_stack([ends, np.where(idle, levels.min(), levels)])[~merged])


def _gains_by_time(values: Array, basis: Array) -> bool:
    spectrum = transform.spectrum_of(
        transform.fitted_bands(transform.dct(cleaning.interpolated(values) @ basis)), len(values)
    )
    strong = spectrum[:, spectrum.mean(axis=0) > 0.01 * spectrum.mean(axis=0).max()]
    return _pays(strong / strong.mean(axis=0), float(np.mean(~np.isfinite(values))))


def _pays(variances: Floats, lost: float) -> bool:
    """A transform spreads each lost reading over all components, so it has to gain more than that costs."""
    unpredicted = 1 / np.mean(1 / variances)
    # The speaker's drawn fill errs twice as much as the other end's.
    cost = math.log2(1 + 3 * lost * unpredicted / max(_LIKELY_NOISE, unpredicted / 5)) / 2
    return bool(-np.log2(variances).mean() / 2 > _LEAST_GAIN_BITS + cost)


def _amplitude_count(spectrum: Floats, fading_db: float, tones: int) -> int:
    """How many components of amplitudes may count, since they are a non-linear function of the paths.

    Their harmonics reach both ends alike but hold nothing new. And where both tones and time are oversampled,
    n complex unknowns show as up to 4n real components.
    """
    rising = np.sort(spectrum, axis=None)
    usual = min(rising[np.searchsorted(np.cumsum(rising), rising.sum() / 2)], rising @ rising / rising.sum())
    strong = spectrum >= usual * _DISTORTION * min(fading_db / _RAYLEIGH_DB, 1) ** 4
    modes = int(strong.any(axis=0).sum())
    both_oversampled = modes < tones and strong.any(axis=1).mean() < 0.9
    if tones > 1:
        return int(strong.sum() * (modes + 1) // (2 * modes) if both_oversampled else strong.sum())
    # Harmonics fall off faster than first-order memory does, so a tail as slow as that is the channel's own.
    variances, lengths = (each[::-1] for each in np.unique(spectrum, return_counts=True))
    slowest = usual / 3 * np.minimum((spectrum >= usual).sum() / (np.cumsum(lengths) - lengths / 2), 1) ** 2
    return int(max(strong.sum(), lengths @ np.logical_and.accumulate(variances >= slowest)))
