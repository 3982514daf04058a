"""What to leave out of a link's readings: glitches, still stretches, and a phase that is the radio's own."""

import math

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize_scalar

from ..arrays import Array, Floats, Mask

DB_PER_NEPER = 20 / math.log(10)
"""Of an amplitude."""
FEWEST_ROWS = 16
MOST_TURNS = 4
"""Of the phase between the ends, in one epoch. More is no shared reference."""

_GLITCH_STEPS = 10
_STEPS_AT_ONCE = 32
_SMALLEST_STEP = 0.02
_WINDOW_LAGS, _WINDOWS = 16, (48, 512)
_QUIET_SHARE = 0.03


def mean_of(values: Array) -> Array:
    """(tones,), and 0 for a tone that has no reading."""
    present = np.isfinite(values)
    return np.where(present, values, 0).sum(axis=0) / np.maximum(present.sum(axis=0), 1)


def interpolated(values: Array) -> Array:
    """With straight lines across the gaps."""
    present, filled = np.isfinite(values), values.copy()
    for tone in np.flatnonzero(~present.all(axis=0)):
        known, lost = np.flatnonzero(present[:, tone]), np.flatnonzero(~present[:, tone])
        filled[lost, tone] = np.interp(lost, known, values[known, tone]) if len(known) else 0
    return filled


def without_glitches(readings: Array) -> Array:
    """A reading that stands out from its neighbours by many times their usual step counts as lost."""
    amplitudes = interpolated(np.abs(readings))
    blocks = (len(readings) - 1) // _STEPS_AT_ONCE
    if not blocks:
        return readings
    steps = np.abs(np.diff(amplitudes, axis=0))[: blocks * _STEPS_AT_ONCE].reshape(blocks, _STEPS_AT_ONCE, -1)
    usual = ndimage.maximum_filter1d(np.sort(steps, axis=1)[:, _STEPS_AT_ONCE * 5 // 8], 3, axis=0)
    limits = _GLITCH_STEPS * np.maximum(usual, _SMALLEST_STEP * np.median(amplitudes, axis=0))
    limits = limits[np.minimum(np.arange(len(readings)) // _STEPS_AT_ONCE, blocks - 1)]
    if not (np.abs(np.diff(amplitudes, axis=0)) > limits[1:]).any():
        return readings
    errors = np.abs(amplitudes - ndimage.median_filter(amplitudes, (5, 1), mode="mirror"))
    return np.where(errors > limits, np.nan, readings)


def _swings(readings: Array) -> Floats:
    """Each amplitude's distance from its tone's mean, as dB for small ones."""
    amplitudes = np.abs(readings)
    means = mean_of(amplitudes)
    # A tone that holds only noise must not look like one that fades.
    return DB_PER_NEPER * (amplitudes - means) / np.maximum(means, max(float(np.median(means)) / 4, 1e-300))


def fading_db(readings: Array) -> float:
    """The RMS change of the amplitudes, noise included. Rayleigh fading gives 4.5."""
    return math.sqrt(_mean_square(_swings(readings)))


def _mean_square(values: Array) -> float:
    present = values[np.isfinite(values)]
    return float(np.vdot(present, present).real / max(len(present), 1))


def _changes(values: Array) -> tuple[list[int], Floats]:
    """Lags that double, and half the mean square change over each."""
    lags = [1 << power for power in range(max(len(values) // 8, 1).bit_length())][:10]
    some = values[:, :: -(-values.shape[1] // 8)]
    return lags, np.array([_mean_square(some[lag:] - some[:-lag]) / 2 for lag in lags])


def coherence_rows(values: Array, share: float = 0.25) -> int:
    """The rows over which a link makes that share of its change."""
    lags, changes = _changes(values)
    return lags[int(np.argmax(changes >= share * changes.max()))]


def lively_rows(readings: Array, noise: float, least_db: float) -> Mask:
    """The rows that lie in no still stretch and in no long gap. `noise` is a reading's variance, or NaN.

    A radio's own drift and gain steps reach both ends of a link, and Eve too. They must never pass for
    fading, so a stretch has to show a depth of fading that no sound radio makes by itself.
    """
    swings, heard = _swings(readings), np.isfinite(readings).any(axis=1)
    if heard.sum() < FEWEST_ROWS:
        return np.zeros(len(readings), bool)
    _, changes = _changes(swings)
    window = min(int(np.clip(_WINDOW_LAGS * coherence_rows(swings), *_WINDOWS)), len(readings))
    present, values = np.isfinite(swings), np.nan_to_num(swings)
    counts, sums, squares = (_window_sums(each, window) for each in (present, values, values**2))
    freedom = np.maximum(counts - 1, 0).sum(axis=1)
    variances = (squares - sums**2 / np.maximum(counts, 1)).sum(axis=1) / np.maximum(freedom, 1)
    if changes[0] < 0.3 * changes.max():
        # The channel is oversampled, so what changes from one row to the next is mostly noise.
        steps = np.diff(swings, axis=0)
        jumps, pairs = (
            _window_sums(each.sum(axis=1), window - 1)
            for each in (np.nan_to_num(steps) ** 2, np.isfinite(steps))
        )
        variances -= jumps / np.maximum(2 * pairs, 1)
    elif math.isfinite(noise):
        variances -= DB_PER_NEPER**2 * noise / 2 / max(_mean_square(readings), 1e-300)
    # Against each window's own level, but a pause in a deep fade must not make much of its noise.
    variances /= np.maximum(1 + sums.sum(axis=1) / np.maximum(counts.sum(axis=1), 1) / DB_PER_NEPER, 0.5) ** 2
    is_still = variances <= max(least_db**2, _QUIET_SHARE * np.quantile(variances[freedom > 0], 0.75))
    lively = _window_sums(np.pad(is_still, window - 1), window) == 0
    # A quiet window may hold the last of a movement. Without those rows the stretches would not join up.
    lively = ndimage.maximum_filter1d(_without_short_runs(lively, window // 4), window // 4 | 1)
    return lively & ~long_gaps(~heard)


def long_gaps(lost: Mask) -> Mask:
    """The runs of lost rows that are too long to fill."""
    return _without_short_runs(lost, FEWEST_ROWS)


def _without_short_runs(mask: Mask, shortest: int) -> Mask:
    if not 1 < shortest <= len(mask):
        return mask & (shortest <= 1)
    return _window_sums(np.pad(_window_sums(mask, shortest) == shortest, shortest - 1), shortest) > 0


def _window_sums(values: Array, window: int) -> Array:
    totals = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    return totals[window:] - totals[:-window]


def has_arbitrary_phase(readings: Array) -> bool:
    """Whether the amplitudes persist from row to row while the phase does not, as with free oscillators."""
    if not np.iscomplexobj(readings) or len(readings) < FEWEST_ROWS:
        return False
    products = np.nan_to_num(readings[1:] * readings[:-1].conj())
    coherence = np.abs(products.sum(axis=0)).sum() / max(np.abs(products).sum(), 1e-300)
    # The powers of a Gaussian field correlate as the square of the field's own correlation.
    powers = np.abs(readings) ** 2
    excess = np.nansum(mean_of(powers[1:] * powers[:-1])) / max((mean_of(powers) ** 2).sum(), 1e-300) - 1
    spread = (mean_of(powers**2).sum() / max((mean_of(powers) ** 2).sum(), 1e-300)) - 1
    persists = excess > (0.25 + 3 / math.sqrt(len(readings))) * spread or spread < 0.7
    return bool(persists and coherence < 0.3)


def steadied(readings: Array) -> Array:
    """Complex readings without the slow turn of a radio's oscillator, where a strong fixed part shows it."""
    some, time = (
        np.nan_to_num(readings[:, :: -(-readings.shape[1] // 8)]),
        np.linspace(-0.5, 0.5, len(readings)),
    )

    def fixed_share(turns: float) -> float:
        sums = np.exp(-2j * np.pi * turns * time) @ some
        return float(np.vdot(sums, sums).real / (len(some) * np.vdot(some, some).real + 1e-300))

    coarse = max(np.arange(-MOST_TURNS, MOST_TURNS + 0.1, 0.5), key=fixed_share)
    if fixed_share(coarse) < 0.2:
        return readings
    turns = minimize_scalar(
        lambda each: -fixed_share(each), bounds=(coarse - 0.5, coarse + 0.5), method="bounded"
    ).x
    if fixed_share(turns) < 1.01 * fixed_share(0):
        return readings
    return readings * np.exp(-2j * np.pi * turns * time)[:, None]
