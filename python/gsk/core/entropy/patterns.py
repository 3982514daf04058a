"""Structure that no linear fit sees: the shape of the errors, few states, and few paths."""

import math
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import cKDTree
from scipy.special import chdtr, chndtr, ndtr

from ..arrays import Array, Floats
from .evidence import ALARM_SIGMAS, Evidence, unevenness

_WIDTHS = (2, 4, 8, 16, 32)
_LOOKS = (96, 1024)
"""Windows in a first look, and in the second that measures what the first has found."""
_PATH_ROWS, _MOST_PATHS, _MOST_PATH_TONES = 48, 8, 64


def shape_of_errors(residuals: Floats) -> Evidence:
    """How far from normal the errors of a fit are. A channel that often holds still makes them peaked."""
    present = residuals[np.isfinite(residuals)]
    size = 64 if len(present) > 16_000 else 16
    return (
        unevenness(np.minimum(ndtr(present) * size, size - 1).astype(np.int64), size)
        if len(present)
        else Evidence()
    )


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


def clustering(scores: Floats) -> Evidence:
    """What is saved by coding each window of (blocks, columns) scores as another one plus a difference.

    That finds few states, and any channel that is a function of few unknowns, such as a rotor's angle.
    """
    columns, savings = scores.shape[1], {}
    for width in sorted({*_WIDTHS, min(columns, _WIDTHS[-1])} - {1}):
        width, stride = (width // columns * columns, columns) if width >= columns else (width, width)
        flat = scores[:, : columns // stride * stride].astype(np.float32).ravel()
        if len(flat) >= 32 * width:
            savings[width] = _saving(sliding_window_view(flat, width)[::stride], width // stride)
    found = [(0, 0.0), *((width, saving) for width, saving in sorted(savings.items()) if saving)]
    # Naming the neighbour is paid once, so what a longer window adds is what its further samples save.
    rates = [(more - less) / (longer - shorter) for (shorter, less), (longer, more) in pairwise(found)]
    return Evidence(2 * max(rates, default=0) * np.isfinite(scores).sum(), 0)


def _saving(windows: Array, overlap: int) -> float:
    """Nats a window, after Kozachenko and Leonenko.

    Among independent normal windows, the number expected as near as the nearest is exponential with mean 1.
    """
    places = np.flatnonzero(np.isfinite(windows @ np.ones(windows.shape[1], np.float32)))
    windows, width = windows[places], windows.shape[1]
    if len(places) < 32 + 4 * overlap:
        return 0.0
    for count in _LOOKS[width == 2 :]:
        asked = np.unique(np.linspace(0, len(places) - 1, min(count, len(places) // overlap)).astype(int))
        distances = np.maximum(_nearest(windows, places, asked, overlap), 1e-6)
        sizes = np.sum(windows[asked].astype(float) ** 2, axis=1)
        chances = chndtr(distances, width, sizes)
        tiny = np.log(chdtr(width, distances) + 1e-300) - sizes / 2
        savings = (
            -np.where(chances > 1e-15, np.log(chances + 1e-300), tiny)
            - math.log(len(places))
            - np.euler_gamma
        )
        error = math.sqrt(max(savings.var(), math.pi**2 / 6) / len(asked))
        # Two windows may be each other's nearest, which ties their savings.
        if savings.mean() * math.sqrt(
            len(asked) / (1 + len(asked) / len(places))
        ) < 4.5 * math.pi / math.sqrt(6):
            return 0.0
    return float(savings.mean() + 3 * error)


def _nearest(windows: Array, places: Array, asked: Array, overlap: int) -> Floats:
    """Squared distances to the nearest window that shares no sample."""
    if windows.shape[1] == 2:
        distances, found = cKDTree(windows, balanced_tree=False).query(windows[asked], 2 * overlap)
        return (
            np.where(np.abs(places[found] - places[asked, None]) < overlap, np.inf, distances).min(axis=1)
            ** 2
        )
    table = np.column_stack([windows, np.einsum("ij,ij->i", windows, windows) / -2]).T.copy()
    nearest = []
    for some in np.array_split(asked, 1 + len(asked) * len(windows) // 2**18):
        closeness = np.column_stack([windows[some], np.ones(len(some), np.float32)]) @ table
        shared = np.clip(some[:, None] + np.arange(1 - overlap, overlap), 0, len(windows) - 1)
        closeness[np.arange(len(some))[:, None], shared] = -np.inf
        nearest.append(closeness.argmax(axis=1))
    return np.sum((windows[asked] - windows[np.concatenate(nearest)]).astype(float) ** 2, axis=1)


def few_paths(rows: Array) -> float:
    """Nats a row that a few paths of free delay and phase save on the best Gaussian model of complex rows.

    Paths that move from row to row make all tones look independent.
    """
    rows = rows[np.isfinite(rows).all(axis=1)]
    if rows.shape[1] < 6 or len(rows) < 2 * min(rows.shape[1], _MOST_PATH_TONES):
        return 0.0
    parts, rows = rows.shape[1] / min(rows.shape[1], _MOST_PATH_TONES), rows[:, :_MOST_PATH_TONES]
    rows = rows - rows.mean(axis=0)
    rows, tones = rows / math.sqrt(np.mean(np.abs(rows) ** 2) + 1e-300), rows.shape[1]
    variances, vectors = np.linalg.eigh(rows.conj().T @ rows / len(rows) + 1e-9 * np.eye(tones))
    some = rows[np.unique(np.linspace(0, len(rows) - 1, _PATH_ROWS).astype(int))]
    gaussian = np.log(variances).sum() + (np.abs(some @ vectors) ** 2 / variances).sum(axis=1)
    subspaces = np.linalg.svd(sliding_window_view(some, tones // 2, axis=1), full_matrices=False)[0]
    orders = range(1, min(_MOST_PATHS, tones // 3) + 1)
    savings = gaussian - np.min([_path_cost(some, subspaces[..., :order]) for order in orders], axis=0)
    mixed = [np.logaddexp(math.log(1 - share), math.log(share) + savings) for share in (0.05, 0.5, 0.99)]
    best = max(mixed, key=np.sum)
    return parts * float(best.mean() + 3 * best.std() / math.sqrt(len(best))) if best.sum() > 30 else 0.0


def _path_cost(rows: Array, subspaces: Array) -> Floats:
    """Each row's code length in nats, less tones · ln π: the delays by ESPRIT, their gains, and the rest."""
    tones, paths = rows.shape[1], subspaces.shape[2]
    roots = np.linalg.eigvals(np.linalg.pinv(subspaces[:, :-1]) @ subspaces[:, 1:])
    steering = np.exp(1j * np.angle(roots)[:, None] * np.arange(tones)[:, None])
    gains = np.linalg.pinv(steering) @ rows[..., None]
    noise = np.sum(np.abs(rows - (steering @ gains)[..., 0]) ** 2, axis=1) / (tones - 1.5 * paths) + 1e-9
    snrs = tones * np.minimum(np.abs(gains[..., 0]) ** 2, 1) / noise[:, None]
    delays = np.log1p(tones**2 * snrs * math.pi / 3).sum(axis=1) / 2 - math.lgamma(paths + 1)
    return tones * (np.log(noise) + 1) + paths * np.log1p(tones / paths / noise) + delays + math.log(tones)
