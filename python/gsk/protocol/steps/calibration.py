"""A peer's view of one link, fitted to the few scores that the other end has disclosed."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Mask
from ...core.preprocessing.reciprocity import NoiseModel, fit_noise, fit_phase
from ...core.preprocessing.scores import rank_scores
from ...core.ring import join_dims, split_dims
from ..dialogue import numbers

FEWEST_CELLS = 128
_SHARE = 32
_USUAL_FEWEST, _MOST_DISCLOSED = 256, 512
_SCORE_UNIT = 4096
_LEAST_INFORMATION = 0.06
_LEAST_SHARE_OF_BEST = 0.08


@dataclass(frozen=True)
class View:
    scores: Floats
    """(blocks, tones, dims): our best guess at the other end's scores, before allowing for noise."""
    hints: Floats
    """The same shape."""
    model: NoiseModel
    live: Mask
    """(tones,): where the two ends agree enough to be worth the parity."""
    information: float
    """Bits a sample, on the live tones."""
    only_sizes_agree: bool


def disclosed_cells(present: Mask, dims: int, stride: int) -> Mask:
    """The cells to disclose: spread evenly, and chosen by position alone. None if the link has too few."""
    blocks, tones = np.nonzero(present)
    disclosed = np.zeros(present.shape, bool)
    if len(blocks) >= FEWEST_CELLS:
        count = min(max(len(blocks) // _SHARE, _USUAL_FEWEST // dims), _MOST_DISCLOSED, len(blocks) // 4)
        # Multiples of the golden ratio. Blocks of one stride tie, so that a star loses fewer rows.
        priority = (blocks // stride * present.shape[1] + tones) * 2654435769 % 2**32
        first = np.argsort(priority, kind="stable")[:count]
        disclosed[blocks[first], tones[first]] = True
    return disclosed


def pack_scores(scores: Floats) -> bytes:
    return np.clip(np.rint(scores * _SCORE_UNIT), -32767, 32767).astype("<i2").tobytes()


def unpack_scores(data: bytes, cells: Mask, dims: int) -> Floats:
    """(blocks, tones, dims), NaN but for the disclosed cells."""
    scores = np.full((*cells.shape, dims), np.nan)
    scores[cells] = numbers(data, "<i2", int(cells.sum()) * dims).reshape(-1, dims) / _SCORE_UNIT
    return scores


def fit_view(theirs: Floats, residuals: Floats, hints: Floats, present: Mask, fitted: bool) -> View:
    cells = np.isfinite(theirs[..., 0])
    scores = _aligned(theirs, residuals, hints, cells) if fitted else residuals
    hints = (hints - hints[present].mean())[..., None] * np.ones(scores.shape)
    model = fit_noise(theirs[cells].ravel(), scores[cells].ravel(), hints[cells].ravel())
    information = np.where(present, model.information(scores, hints).mean(axis=-1), 0)
    per_tone = information.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    live = per_tone > max(_LEAST_INFORMATION, _LEAST_SHARE_OF_BEST * per_tone.max())
    mean = float(per_tone[live].mean()) if live.any() else 0.0
    return View(scores, hints, model, live, mean, _only_sizes_agree(theirs[cells], scores[cells]))


def _aligned(theirs: Floats, residuals: Floats, hints: Floats, cells: Mask) -> Floats:
    if residuals.shape[-1] == 2:
        ours = join_dims(residuals)
        blocks, tones = np.nonzero(cells)
        products = join_dims(theirs[cells]) * ours[cells].conj()
        # Tones that hold little but noise must not pull at the phase of the others.
        products *= np.exp(-np.maximum(hints[cells] - np.quantile(hints[cells], 0.05), 0))
        residuals = split_dims(ours * np.exp(1j * fit_phase(products, blocks, tones, *cells.shape)))
    return rank_scores(residuals.reshape(len(residuals), -1)).reshape(residuals.shape)


def _only_sizes_agree(theirs: Floats, ours: Floats) -> bool:
    """On a reciprocal link, sizes agree less than values do. Free-running oscillators turn that round."""
    if theirs.shape[-1] == 1:
        return False
    sizes = (np.linalg.norm(scores, axis=-1) for scores in (theirs, ours))
    return _correlation(*sizes) > max(_correlation(theirs.ravel(), ours.ravel()), 0.15) + 0.25


def _correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30))
