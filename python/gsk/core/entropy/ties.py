"""Whether a link repeats an earlier epoch. If so, all that it publishes tells of earlier keys."""

import math
from collections import deque
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..preprocessing import cleaning
from ..preprocessing.transform import standardised

HISTORY_BLOCKS = 1 << 17
_MOST_EPOCHS = 64
_PROBES = 8
_FALSE_ALARMS = 1e-6
_ASKED, _FEWEST_MATCHES, _NEAR = 256, 8, 0.1
_WINDOW_VALUES = {1: 24, 2: 8}
"""Independent values in a window, by their dimensions. So many are next to never alike by chance."""


@dataclass(frozen=True)
class Imprint:
    """What is kept of one link's epoch."""

    values: Array
    """(rows, a few tones), standardised."""
    spectra: dict[str, Array]
    """Of one tone's field and amplitude, whitened and padded."""


def imprint_of(readings: Array, epoch_rows: int, dims: int = 2) -> Imprint:
    """From a link's lively rows. With one dimension the phase is left out, as it is from the key.

    A radio's own phase turns the fixed part round and round, which would pass for a repeat.
    """
    some = readings[:, :: -(-readings.shape[1] // _PROBES)]
    dims = dims if np.iscomplexobj(some) and not cleaning.has_arbitrary_phase(some) else 1
    values = np.nan_to_num(standardised(cleaning.steadied(some) if dims == 2 else some, dims))
    tone, size = int(np.isfinite(some).sum(axis=0).argmax()), fft.next_fast_len(2 * epoch_rows)
    amplitudes = np.abs(some[:, tone : tone + 1])
    forms = {"amplitude": np.nan_to_num(amplitudes - cleaning.mean_of(amplitudes))[:, 0]}
    forms |= {"field": values[:, tone]} if dims == 2 else {}
    limited = values / np.maximum(np.abs(values) / 2.5, 1)
    return Imprint(
        limited.astype(np.complex64 if dims == 2 else np.float32),
        {name: _whitened(each, size) for name, each in forms.items()},
    )


def _whitened(series: Array, size: int) -> Array:
    """Even in time and nearly so in frequency, so that no spell or slow swing can pass for a repeat."""
    power = uniform_filter1d(np.abs(fft.fft(series)) ** 2, max(len(series) // 64, 16), mode="wrap").clip(0)
    series = fft.ifft(
        fft.fft(series) / np.sqrt(power + 0.05 * (power @ power) / (power.sum() + 1e-300) + 1e-300)
    )
    series = series / np.sqrt(
        uniform_filter1d(np.abs(series) ** 2, 33).clip(0) + 0.1 * np.mean(np.abs(series) ** 2) + 1e-300
    )
    return fft.fft(series.astype(np.complex64), size)


class History:
    """A node's imprints of its links' latest epochs."""

    def __init__(self, epoch_rows: int, links: int) -> None:
        epochs = int(np.clip(HISTORY_BLOCKS // epoch_rows, 1, _MOST_EPOCHS))
        self._imprints: deque[Imprint] = deque(maxlen=epochs * links)

    def remember(self, imprint: Imprint) -> None:
        self._imprints.append(imprint)

    def is_tied(self, imprint: Imprint) -> bool:
        """At any lag, forwards or in reverse, with any phase, also to another link, or at another speed."""
        alike = [each.values for each in self._imprints if each.values.dtype == imprint.values.dtype]
        return any(_correlates(imprint, each, len(self._imprints)) for each in self._imprints) or (
            bool(alike) and _meets_again(imprint.values, np.concatenate(alike))
        )


def _correlates(new: Imprint, old: Imprint, tests: int) -> bool:
    for form in new.spectra.keys() & old.spectra.keys():
        ours, theirs = new.spectra[form], old.spectra[form]
        correlations = fft.ifft([ours * theirs.conj(), ours * theirs], overwrite_x=True)
        powers = correlations.real**2 + correlations.imag**2
        shares = _shares(len(new.values), len(old.values), len(ours))
        limit = math.log(4 * tests * len(ours) / _FALSE_ALARMS) * (1 if form == "field" else 2)
        if (powers > shares * np.float32(limit * powers[0].sum())).any():
            return True
    return False


@lru_cache(maxsize=8)
def _shares(new: int, old: int, size: int) -> Array:
    """(2, size): with no tie, each lag's share of the power of a correlation and of a convolution."""
    ours, theirs = fft.rfft(np.ones(new), size), fft.rfft(np.ones(old), size)
    overlaps = np.maximum(fft.irfft([ours * theirs.conj(), ours * theirs], size), 0.1 * min(new, old))
    return (overlaps / (new * old)).astype(np.float32)


def _meets_again(new: Array, old: Array) -> bool:
    """Whether short windows of the past come again, as a rotor or a switched surface brings them."""
    step, needed = cleaning.coherence_rows(new, 0.7), _WINDOW_VALUES[1 + np.iscomplexobj(new)]
    for rows in (-(-needed // new.shape[1]) << doubling for doubling in range(5)):
        span = (rows - 1) * step + 1
        if 4 * span > min(len(new), len(old)):
            return False
        windows = sliding_window_view(new, span, axis=0)[:: max(step // 4, 1), :, ::step].reshape(
            -1, rows * new.shape[1]
        )
        variances, vectors = np.linalg.eigh(windows.conj().T @ windows / len(windows))
        if (strong := variances > 0.03 * variances[-1] + 1e-9).sum() >= needed:
            break
    else:
        return False
    whitening = vectors[:, strong] / np.sqrt(variances[strong])
    starts = np.unique(np.linspace(0, len(old) - span, min(_ASKED, len(old) // span)).astype(int))
    asked = sliding_window_view(old, span, axis=0)[starts][..., ::step].reshape(len(starts), -1) @ whitening
    known = (windows @ whitening).conj().T.copy()
    sizes, halves = np.sum(np.abs(asked) ** 2, axis=1), np.sum(np.abs(known) ** 2, axis=0) / 2
    parts = np.array_split(asked, 1 + len(asked) * len(halves) // 2**17)
    distances = sizes - 2 * np.concatenate([(np.abs(part @ known) - halves).max(axis=1) for part in parts])
    return bool(((distances < _NEAR * sizes) & (sizes > strong.sum() / 2)).sum() >= _FEWEST_MATCHES)
