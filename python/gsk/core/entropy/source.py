"""The source deficit: how far a link's scores are from independent and normal, given what others read.

It is the code length that a chain of models saves. Each works on what the one before has left, so two kinds
of structure add up. Quantisation cannot increase the deficit, so the bound also holds for the levels.
"""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtr, chdtri, ndtr, ndtri

from ..arrays import Array, Floats, Indices, Mask
from ..preprocessing.analysis import Analysis, as_scores
from ..preprocessing.scores import delayed, rank_scores, recent_mean
from ..preprocessing.transform import inverse_dct
from ..quantiser import Quantiser
from . import linear, patterns
from .eavesdropper import views_of
from .evidence import Evidence, fit, unevenness

CAUSES = ("confidence", "memory", "repeats", "tones", "links", "eve", "uneven", "pattern")
_UNSEEN = 2
"""A search for repeats, neighbours or paths that finds some is taken to have missed as much again."""


@dataclass(frozen=True)
class Deficit:
    """What was found in one link, or in several. Only `bound` makes a confidence bound of it."""

    evidence: Evidence = field(default_factory=Evidence)
    causes: Counter[str] = field(default_factory=Counter)
    certain: int = 0
    """Bits that are charged as they stand."""

    def __add__(self, other: "Deficit") -> "Deficit":
        return Deficit(
            self.evidence + other.evidence, self.causes + other.causes, self.certain + other.certain
        )

    def bound(self, links: int = 0) -> int:
        return math.ceil(self.evidence.upper_bits(links)) + self.certain

    @property
    def cause(self) -> str:
        """The one of `CAUSES` that costs most."""
        causes = self.causes + Counter(
            confidence=round(self.evidence.upper_bits() - max(self.evidence.bits, 0))
        )
        return max(CAUSES, key=causes.__getitem__)


def charged(bits: float, cause: str) -> Deficit:
    return Deficit(Evidence(), Counter({cause: math.ceil(bits)}), math.ceil(bits))


def _found(evidence: Evidence, cause: str) -> Deficit:
    return Deficit(evidence, Counter({cause: round(evidence.bits)}))


def judge(analysis: Analysis, depths: Indices, lost: Mask, others: dict[str, list[Array]]) -> Deficit:
    """The deficit of a link's cells, whose `depths` are their bits in each dimension, or 0 if not used.

    `lost` are the readings that either end has reported lost. `others` holds raw readings by cause: Eve's,
    and those of the links that were judged before this one.
    """
    description = analysis.description
    dims, depths = description.dims, description.off_grid(depths)
    used, planes = depths > 0, int(depths.max())
    if not used.any():
        return Deficit()

    def series(components: Array) -> Floats:
        """Back in the order of time, where a lively spell or a repeat can be seen, at the rate in use."""
        band = components[:, used.any(axis=0)]
        if description.transformed:
            band = inverse_dct(
                np.nan_to_num(band[: max(np.flatnonzero(used.any(axis=1))[-1] + 1, linear.FEWEST_ROWS)])
            )
        return as_scores(band, dims)

    scores = series(
        analysis.components if description.transformed else np.where(used, analysis.components, np.nan)
    )
    sides = [
        (cause, np.nan_to_num(series(analysis.project(view))))
        for cause, readings in others.items()
        for view in views_of(analysis.readings, readings, dims)
    ]
    share = lost[description.lively].astype(float)
    if description.is_plain:
        losses = _loss_columns(share[:, used.any(axis=0)])
    else:
        by_row = np.add.reduceat(share.mean(axis=1), np.arange(len(scores)) * len(share) // len(scores))
        losses = _loss_columns(by_row[:, None]).repeat(scores.shape[1], axis=1)
    deficit = _chain(scores, sides, losses, planes) + charged(
        float(analysis.fitted @ depths.max(axis=0)), "confidence"
    )
    if dims == 2:
        saving = _UNSEEN * patterns.few_paths(analysis.readings[description.lively]) * len(scores)
        deficit += _found(Evidence(2 * saving, 0), "tones")
    return deficit


def _chain(scores: Floats, sides: list[tuple[str, Floats]], losses: Floats, planes: int) -> Deficit:
    """Of (blocks, modes, dims) scores: their values, the shape of what is left, its sizes, its neighbours."""
    values, residuals = _linear(scores, [*sides, ("memory", losses)], planes, reach=12)
    shape = _found(patterns.shape_of_errors(residuals), "uneven") + _found(
        patterns.spectral_lines(residuals), "memory"
    )
    ranked = rank_scores(residuals.reshape(len(residuals), -1)).reshape(residuals.shape)
    radii = _radius_scores(ranked)
    side_sizes = [(cause, _radius_scores(each)) for cause, each in sides]
    # A reading of the amplitude alone tells of the size by its value.
    side_sizes += [
        (cause, each[..., :1]) for cause, each in sides if each.shape[-1] == 2 and not each[..., 1].any()
    ]
    sizes, free_radii = _linear(
        radii, [(linear.SUMMARY, _spells(radii)), *side_sizes, ("memory", losses)], 0, reach=4
    )
    if sizes.evidence.is_alarm:
        ranked = _resized(ranked, rank_scores(free_radii[..., 0]))
    chain = values + shape + sizes + _neighbours(ranked)
    if not (values.evidence.is_alarm or sizes.evidence.is_alarm):
        return chain
    # A fit blurs the states that the scores themselves may fall into, and the shortest code counts.
    states = rank_scores(scores.reshape(len(scores), -1)).reshape(scores.shape)
    clustered = _neighbours(states)
    # Neighbours also find linear memory, which is no sign of anything unseen.
    return clustered if clustered.bound() > _UNSEEN * chain.bound() else chain


def _neighbours(ranked: Floats) -> Deficit:
    """Ranks lie on a lattice, whose points coincide by chance. So each is first moved within its own cell."""
    columns = ranked.reshape(len(ranked), -1)
    steps = np.random.default_rng(0).uniform(-0.5, 0.5, columns.shape) / len(columns)
    moved = ndtri(np.clip(ndtr(columns) + steps, 1e-9, 1 - 1e-9))
    return _found(Evidence(_UNSEEN * patterns.clustering(moved).statistic, 0), "pattern")


def _linear(
    scores: Floats, sides: list[tuple[str, Floats]], planes: int, reach: int
) -> tuple[Deficit, Floats]:
    tables = [(linear.OWN, scores), *sides]
    sources = linear.Sources(
        np.hstack([np.nan_to_num(table).reshape(len(table), -1) for _, table in tables]),
        np.concatenate([np.full(table[0].size, origin) for origin, table in tables]),
        np.concatenate([np.repeat(np.arange(table.shape[1]), table.shape[2]) for _, table in tables]),
    )
    found = linear.examine(sources, np.isfinite(scores).reshape(len(scores), -1), reach)
    causes = Counter({cause: round(bits) for cause, bits in found.bits_by_cause.items()})
    deficit = Deficit(found.evidence, causes) + charged(found.unjudged * planes, "confidence")
    if found.evidence.is_alarm:
        deficit += charged((_UNSEEN - 1) * max(causes["repeats"], 0), "repeats")
    return deficit, found.residuals.reshape(scores.shape)


def _resized(scores: Floats, radii: Floats) -> Floats:
    """The same directions, with the sizes that these normal scores stand for."""
    sizes = np.sqrt(chdtri(scores.shape[-1], ndtr(-radii)))
    return scores * (sizes / (np.linalg.norm(scores, axis=-1) + 1e-12))[..., None]


def uneven_cells(quantiser: Quantiser, scores: Floats) -> Deficit:
    """What a quantiser with unequal cells loses even on ideal scores."""
    if np.allclose(quantiser.prior, 1 / quantiser.ring.size):
        return Deficit()
    return _found(unevenness(quantiser.levels(scores[np.isfinite(scores)]), quantiser.ring.size), "uneven")


def joint_likeness(others: Floats, scores: Floats) -> float:
    """Bits per cell that disclosed (n, columns) scores of two links tell of the third's, (n, dims).

    No node sees all three links, so a tie between the three shows only in the disclosed cells.
    """
    whole = np.isfinite(others.sum(axis=1) + scores.sum(axis=1))
    if whole.sum() < linear.FEWEST_ROWS:
        return 0.0
    gains = [fit(others[whole], column[whole]).gains for column in scores.T]
    return Evidence(float(np.sum(gains)), np.size(gains)).if_alarm().upper_bits() / whole.sum()


def _loss_columns(lost: Floats) -> Floats:
    """Losses are public, and come in fades. (blocks, tones, 3): those at, before and after each cell."""
    if not lost.any():
        return np.zeros((*lost.shape, 0))
    return np.dstack([delayed(lost - lost.mean(), rows, 0) for rows in (0, 1, -1)])


def _radius_scores(scores: Floats) -> Floats:
    """The size of each cell as a normal score, with a last axis of one."""
    quantiles = chdtr(scores.shape[-1], (scores**2).sum(axis=-1, keepdims=True))
    return ndtri(np.clip(quantiles, 1e-4, 1 - 1e-9))


def _spells(radii: Floats) -> Floats:
    """(blocks, tones, columns): how lively each link has been before each cell."""
    cells = radii.reshape(-1, radii.shape[2])
    return np.hstack([recent_mean(cells, memory, 0.0) for memory in (0.9, 0.98)]).reshape(
        *radii.shape[:2], -1
    )
