"""The source deficit: how far a facilitator's levels of both links are from independent and uniform.

It is measured on the scores before quantising, which lack at least as much as their levels do.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, ndtri

from ..arrays import Floats, Mask
from ..preprocessing.prediction import recent_mean
from ..preprocessing.scores import delayed, rank_scores
from ..quantiser import Quantiser
from . import linear, patterns
from .evidence import Evidence, fit, unevenness

CAUSES = ("confidence", "memory", "repeats", "tones", "links", "listener", "uneven", "pattern")
HISTORY_SCORES = 1 << 19
"""How many earlier scores are kept to find repeats in: 131,072 blocks of I and Q on one tone."""


@dataclass(frozen=True)
class Deficit:
    bits: int
    cause: str
    """The one of `CAUSES` that costs most."""


class SourceEstimator:
    """Judges one epoch after another, and remembers a bounded past."""

    def __init__(self, quantiser: Quantiser) -> None:
        self._quantiser = quantiser
        self._past: dict[str, Floats] = {}

    def judge(self, scores: Floats, used: Mask, lost: Mask, listener: Floats) -> Deficit:
        """The deficit of the `used` (blocks, link, tones) cells of (blocks, link, tones, dims) scores.

        `lost` marks the (blocks, link, tones) cells that either end has reported lost. `listener` holds
        (blocks, tones, columns) scores of an eavesdropper's readings, and may be empty.
        """
        scores, used = scores.swapaxes(1, 2), used.swapaxes(1, 2)
        in_use = np.where(used[..., None], scores, np.nan)
        losses = _loss_columns(lost.mean(axis=1))
        values = self._examine("values", scores, used, np.dstack([listener, losses]), reach=16)
        residuals = values.residuals.reshape(scores.shape)
        ranked = rank_scores(values.residuals).reshape(scores.shape)
        radii = _radius_scores(ranked)
        public = [listener, _listener_sizes(listener, scores.shape[3]), losses]
        sizes = self._examine("sizes", radii, used, np.dstack(public), reach=4, with_spells=True)

        shape = patterns.shape_of_errors(residuals) + patterns.spectral_lines(residuals)
        fitted = values.evidence + shape
        turning = patterns.turning_ties(ranked, scores, listener)
        # The views overlap, so the one that finds most counts.
        views = [
            fitted + sizes.evidence + patterns.clustering(ranked),
            fitted + turning,
            fitted + patterns.pair_tables(ranked, listener),
            patterns.pair_tables(in_use, listener),
        ]
        cells = self._uneven_cells(in_use)
        found = max(views, key=lambda view: view.upper_bits) + cells

        planes = self._quantiser.ring.planes
        causes = {cause: values.bits_by_cause[cause] + sizes.bits_by_cause[cause] for cause in CAUSES}
        causes["uneven"] += cells.bits
        causes["listener" if listener.size else "links"] += turning.bits
        causes["pattern"] = found.bits - sum(causes.values())
        causes["confidence"] = found.upper_bits - found.bits + values.unjudged * planes
        bits = min(math.ceil(found.upper_bits) + values.unjudged * planes, np.isfinite(in_use).sum() * planes)
        return Deficit(int(bits), max(causes, key=causes.__getitem__))

    def _examine(
        self, name: str, scores: Floats, used: Mask, public: Floats, reach: int, with_spells: bool = False
    ) -> linear.Findings:
        blocks, tones, links, dims = scores.shape
        own = np.nan_to_num(scores).reshape(blocks, -1)
        past = self._past.get(name, own[:0])
        most_blocks = HISTORY_SCORES // (4 * tones)
        self._past[name] = np.vstack([past, own])[-most_blocks:].astype(np.float32)
        spells = _spells(scores) if with_spells else public[..., :0]
        side = np.dstack([spells, public])
        side_links = [linear.SUMMARY] * spells.shape[2] + [linear.PUBLIC] * public.shape[2]
        sources = linear.Sources(
            np.hstack([own, np.nan_to_num(side).reshape(blocks, -1)]),
            past,
            np.concatenate([np.tile(np.repeat(np.arange(links), dims), tones), np.tile(side_links, tones)]),
            np.concatenate([np.repeat(np.arange(tones), width) for width in (links * dims, side.shape[2])]),
        )
        return linear.examine(sources, (used[..., None] & np.isfinite(scores)).reshape(blocks, -1), reach)

    def _uneven_cells(self, scores: Floats) -> Evidence:
        """What a quantiser with unequal cells loses even on ideal scores."""
        ring = self._quantiser.ring
        if np.allclose(self._quantiser.prior, 1 / ring.size):
            return Evidence()
        return unevenness(self._quantiser.levels(scores[np.isfinite(scores)]), ring.size)


def joint_likeness(others: Floats, scores: Floats) -> float:
    """Bits per cell that disclosed (n, columns) scores of two links tell of the third's, (n, dims).

    No node sees all three links, so a tie between the three shows only in the disclosed cells.
    """
    whole = np.isfinite(others.sum(axis=1) + scores.sum(axis=1))
    if whole.sum() < linear.FEWEST_ROWS:
        return 0.0
    gains = [fit(others[whole], column[whole]).gains for column in scores.T]
    return Evidence(float(np.sum(gains)), np.size(gains)).if_alarm().upper_bits / whole.sum()


def _loss_columns(lost: Floats) -> Floats:
    """Losses are public, and come in fades. (blocks, tones, 3): those at, before and after each cell."""
    if not lost.any():
        return np.zeros((*lost.shape, 0))
    return np.dstack([delayed(lost - lost.mean(), rows, 0) for rows in (0, 1, -1)])


def _radius_scores(scores: Floats) -> Floats:
    """The size of each cell as a normal score, with a last axis of one."""
    quantiles = chdtr(scores.shape[-1], (scores**2).sum(axis=-1, keepdims=True))
    return ndtri(np.clip(quantiles, 1e-4, 1 - 1e-9))


def _listener_sizes(listener: Floats, dims: int) -> Floats:
    """The size of each of the listener's readings, whose I and Q are neighbouring columns."""
    return _radius_scores(listener.reshape(*listener.shape[:2], listener.shape[2] // dims, dims))[..., 0]


def _spells(radii: Floats) -> Floats:
    """(blocks, tones, columns): how lively each link has been before each cell."""
    cells = radii.reshape(-1, radii.shape[2])
    return np.hstack([recent_mean(cells, memory, 0.0) for memory in (0.9, 0.98)]).reshape(
        *radii.shape[:2], -1
    )
