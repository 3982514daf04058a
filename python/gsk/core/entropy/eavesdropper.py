"""Somebody else's readings, in each form that helps to tell a link: Eve's, or those of a neighbouring link.

She is granted the best shift, carrier offset and phase track, as found with the link's true readings.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..arrays import Array, Floats
from ..preprocessing.cleaning import fading_db, mean_of
from ..preprocessing.scores import moving_mean

_PROBES = 8
_REFERENCES, _REFERENCE_ROWS = 3, 65
_BEYOND_CHANCE = 2.5


def views_of(link: Array, others: list[Array], dims: int) -> list[Array]:
    """(blocks, tones) series to judge the link against. `dims` are those of its feature."""
    others = [each for each in others if np.isfinite(each).any()]
    ours, sizes = _probe(link), _probe(np.abs(link))
    views, fields = [], []
    steadiest = sorted(filter(np.iscomplexobj, others), key=fading_db)
    for readings in others:
        shift = _best_shift(sizes, _probe(np.abs(readings)))
        if not (np.iscomplexobj(link) and np.iscomplexobj(readings)):
            views.append(np.roll(np.abs(readings) if np.iscomplexobj(readings) else readings, shift, axis=0))
            continue
        # Her own oscillator turns all her readings alike, so each can serve as another's reference.
        references = [each for each in steadiest if each is not readings][:_REFERENCES]
        references.append(moving_mean(readings, _REFERENCE_ROWS))
        forms = [readings * np.exp(-1j * np.angle(each)) for each in references]
        tracked = [_tracked(link, ours, form, shift) for form in (readings, *forms)]
        fields.append(max(tracked, key=lambda each: each[0])[1])
        views.append(fields[-1] if dims == 2 else np.abs(np.roll(readings, shift, axis=0)))
    if fields and dims == 1:
        views.append(np.abs(_predicted(link, fields)))
    return views


def assumed_bits(correlation: float) -> float:
    """What a reading of that correlation tells of one real Gaussian sample."""
    return -math.log2(1 - correlation**2) / 2


def _probe(readings: Array) -> Array:
    """A few tones without their mean, and with most of their memory taken out."""
    some = readings[:, :: -(-readings.shape[1] // _PROBES)]
    values = np.nan_to_num(some - mean_of(some))
    memory = np.vdot(values[:-1], values[1:]).real / (np.vdot(values, values).real + 1e-300)
    values[1:] = values[1:] - 0.9 * memory * values[:-1]
    return (values / (np.sqrt(np.mean(np.abs(values) ** 2)) + 1e-300)).astype(np.complex64)


def _unrelated(values: Array) -> Array:
    """As like the values as can be, but of no use: it shows what a search finds by chance."""
    return np.roll(values[::-1], len(values) // 3, axis=0).conj()


def _peak(search: Callable[[Array], Array], theirs: Array) -> tuple[int, float]:
    """The best index of a search, and its power where that is beyond chance, else (0, 0)."""
    found, by_chance = (np.sum(np.abs(search(each)) ** 2, axis=1) for each in (theirs, _unrelated(theirs)))
    return (
        (int(found.argmax()), float(found.max()))
        if found.max() > _BEYOND_CHANCE * by_chance.max()
        else (0, 0.0)
    )


def _best_shift(ours: Array, theirs: Array) -> int:
    spectrum = fft.fft(ours, axis=0)
    return _peak(lambda each: fft.ifft(spectrum * fft.fft(each, axis=0).conj(), axis=0), theirs)[0]


def _tracked(link: Array, ours: Array, readings: Array, shift: int) -> tuple[float, Array]:
    """The readings turned onto the link's, and how well they then fit. 0 is no better than chance."""
    theirs = _probe(readings)
    shift = _best_shift(ours, theirs) or shift
    readings, theirs, rows = np.roll(readings, shift, axis=0), np.roll(theirs, shift, axis=0), len(readings)
    size = fft.next_fast_len(2 * rows)
    rate, power = _peak(lambda each: fft.fft(ours * each.conj(), size, axis=0), theirs)
    if power:
        readings = readings * np.exp(2j * np.pi * rate / size * np.arange(rows))[:, None]
        readings = readings * np.exp(1j * np.angle(mean_of((link - mean_of(link)) * readings.conj())))
        theirs = _probe(readings)
    best = float(np.vdot(theirs, ours).real) if power else 0.0
    phases = np.zeros(rows)
    # Other rows show what chance gives. A conjugate would not: on a flat channel it has another phase slope.
    elsewhere = np.roll(theirs, rows // 3, axis=0)
    for width in (1, 9, 65, 513):
        (fit, angles), (by_chance, _) = (_phase_track(ours, each, width) for each in (theirs, elsewhere))
        if fit > max(best, 1.5 * by_chance) + 6 * math.sqrt(ours.size):
            best, phases = fit, angles
    return best, readings * np.exp(1j * phases)[:, None] if phases.any() else readings


def _phase_track(ours: Array, theirs: Array, width: int) -> tuple[float, Floats]:
    """The fit counts each cell with the phase that its neighbours alone give."""
    products = ours * theirs.conj()
    sums = width * uniform_filter1d(products.sum(axis=1), width, mode="constant")
    around = sums[:, None] - products
    return float(np.sum((products * around.conj()).real / (np.abs(around) + 1e-3))), np.angle(sums)


def _predicted(link: Array, fields: list[Array]) -> Array:
    """The link from all the fields, tone by tone, and with its own fixed part in place of theirs."""
    inputs = np.stack([np.nan_to_num(each - mean_of(each)).T for each in fields], axis=-1)
    weights = np.linalg.pinv(inputs) @ np.nan_to_num(link - mean_of(link)).T[..., None]
    return mean_of(link) + (inputs @ weights)[..., 0].T
