"""Structure that no linear fit sees. Scores are (blocks, tones, link, dims), NaN where unused."""

import math

import numpy as np
from scipy import fft
from scipy.signal import lfilter
from scipy.special import ndtr

from ..arrays import Complexes, Floats, Indices
from ..preprocessing.scores import delayed
from ..ring import join_dims
from .evidence import ALARM_SIGMAS, Evidence, dependence, unevenness


def cells(quantiles: Floats, size: int) -> Indices:
    return np.minimum(quantiles * size, size - 1).astype(np.int64)


def shape_of_errors(residuals: Floats) -> Evidence:
    """How far from normal the errors of a fit are. A channel that often holds still makes them peaked."""
    present = residuals[np.isfinite(residuals)]
    size = 64 if len(present) > 16_000 else 16
    return unevenness(cells(ndtr(present), size), size) if len(present) else Evidence()


def pair_tables(scores: Floats, listener: Floats) -> Evidence:
    """For each stream of scores, the most that any one neighbour tells of it.

    `listener` holds (blocks, tones, columns) scores of an eavesdropper's readings.
    """
    quantiles = ndtr(scores.reshape(*scores.shape[:2], -1))
    overheard = list(np.moveaxis(ndtr(listener), 2, 0))
    streams = list(np.moveaxis(quantiles, 2, 0))
    total = Evidence()
    for index, stream in enumerate(streams):
        neighbours = [delayed(stream, 1), delayed(stream, 2), *streams[:index], *overheard]
        if stream.shape[1] > 1:
            neighbours.append(delayed(stream.ravel(), 1).reshape(stream.shape))
        total += max((_pair(stream, other) for other in neighbours), key=lambda found: found.bits)
    return total


def clustering(scores: Floats) -> Evidence:
    """Whether groups of four scores fall on each other too often, as where a channel has few states.

    The collision entropy that this measures is never above Shannon's.
    """
    quantiles = ndtr(scores).swapaxes(0, 1).ravel()
    groups = quantiles[: len(quantiles) // 4 * 4].reshape(-1, 4)
    groups = groups[np.isfinite(groups.sum(axis=1))]
    most = 0.0
    for size in (4, 8, 16, 32):
        _, counts = np.unique(cells(groups, size) @ size ** np.arange(4), return_counts=True)
        collisions = float((counts * (counts - 1)).sum() / 2)
        expected = len(groups) * (len(groups) - 1) / 2 / size**4
        slack = ALARM_SIGMAS * (math.sqrt(expected) + 2)
        if collisions > expected + slack and expected > 0:
            most = max(most, len(groups) * math.log((collisions + slack) / expected))
    return Evidence(2 * most, 0)


def spectral_lines(residuals: Floats) -> Evidence:
    """Memory spread too thinly over the lags to find, from the flatness of each column's spectrum."""
    columns = residuals.reshape(len(residuals), -1)
    columns = columns[:, np.isfinite(columns).sum(axis=0) >= 64]
    if not columns.size:
        return Evidence()
    power = np.abs(np.fft.rfft(np.nan_to_num(columns) * np.hanning(len(columns))[:, None], axis=0)[1:-1]) ** 2
    per_sample = float(-np.log(power / (power.mean(axis=0) + 1e-30) + 1e-12).mean() - np.euler_gamma)
    # The log of a periodogram bin varies by π²/6, less its mean's share, and the window ties neighbours.
    slack = ALARM_SIGMAS * math.sqrt(1.5 * (math.pi**2 / 6 - 1) / power.size)
    return (
        Evidence((per_sample + slack) * np.isfinite(columns).sum(), 0) if per_sample > slack else Evidence()
    )


def turning_ties(residuals: Floats, scores: Floats, listener: Floats) -> Evidence:
    """What the other link or a listener tells of each link through a phase that turns or drifts.

    A listener's free-running oscillator hides her readings from any fit with fixed coefficients.
    """
    if scores.shape[-1] == 1:
        return Evidence()
    left, links = (join_dims(np.nan_to_num(each)) for each in (residuals, scores))
    overheard = join_dims(np.nan_to_num(listener).reshape(*listener.shape[:2], listener.shape[2] // 2, 2))
    total = Evidence()
    for link in range(links.shape[2]):
        others = np.moveaxis(np.dstack([links[..., :link], overheard]), 2, 0)
        ties = [Evidence(), *(_turning_tie(left[..., link], other) for other in others)]
        total += max(ties, key=lambda found: found.bits)
    return total


def _turning_tie(ours: Complexes, theirs: Complexes) -> Evidence:
    products = ours * theirs.conj()
    size = fft.next_fast_len(2 * len(products))
    rate = np.argmax((np.abs(fft.fft(products, size, axis=0)) ** 2).sum(axis=1)) / size
    products *= np.exp(-2j * np.pi * rate * np.arange(len(products)))[:, None]
    both = products != 0
    scale = np.linalg.norm(ours[both]) * np.linalg.norm(theirs[both]) + 1e-30
    best = 0.0
    for memory in (0.7, 0.95, 0.998):
        tracked = lfilter([0, 1], [1, -memory], products, axis=0)
        best = max(best, float((products * tracked.conj() / (np.abs(tracked) + 1e-30)).real.sum() / scale))
    return Evidence(-2 * both.sum() * math.log(max(1 - best**2, 1e-9)), 3).if_alarm()


def _pair(first: Floats, second: Floats) -> Evidence:
    both = np.isfinite(first + second)
    size = int(np.clip(math.sqrt(both.sum() / 16), 2, 24))
    return dependence(cells(first[both], size), cells(second[both], size)).if_alarm()
