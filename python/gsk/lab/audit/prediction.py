"""Eve's beliefs: from tables of what is public about a sample, from her readings, and from earlier levels.

No real Eve knows the earlier levels. Giving them to her is the chain rule: what the past tells of each
sample adds up to the entropy that the whole sequence lacks. Samples are ordered by row, star, tone and dim.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.special import gammaln, ndtri

from ...core.arrays import Array, Floats, Indices, Levels, Mask
from ...core.preprocessing.scores import delayed, rank_scores
from ...core.quantiser import Quantiser, cell_masses
from ...core.settings import Settings
from ...protocol.events import Inspection
from .regression import OWN_LAGS, Gaussian, far_lags
from .transcript import FOLDS, Target

Priors = Callable[[int], Floats]
"""For a fold, Eve's beliefs about the levels before she looks at anything public: (link, n or 1, M)."""

_CAUTIONS = np.geomspace(0.03, 1e6, 16)
_DOUBT = 1e-4
"""The share of her belief that she spreads evenly, so that one surprise cannot cost her much."""


def nominal_priors(settings: Settings) -> Priors:
    return lambda fold: np.tile(settings.cells.prior, (2, 1, 1))


def held_out_beliefs(settings: Settings, target: Target, priors: Priors) -> Floats:
    """(n, 2^planes): the probability of each sample's raw bits, from tables made on the other folds."""
    ring, kept = settings.ring, target.kept
    second = ring.subtract(target.sums[:, None], ring.levels)
    own_views = _numbered(target.decisions * ring.size + target.sums)
    beliefs = np.zeros((len(kept), 1 << settings.rule.planes))
    for fold in range(FOLDS):
        training = kept & (target.folds != fold)
        of_first, of_second = priors(fold) + 1e-12
        belief = _normalised(of_first * np.take_along_axis(of_second, second, axis=1))
        belief = about_symbols(settings, target, corrected(belief, own_views, target.levels[0], training))
        if settings.dims == 2:
            belief = corrected(belief, _with_sibling(target, ring.size), target.symbols, training)
        beliefs[target.folds == fold] = belief[target.folds == fold]
    return doubted(beliefs, np.full(beliefs.shape[1], 1 / beliefs.shape[1]))


def doubted(beliefs: Floats, even: Floats) -> Floats:
    return (1 - _DOUBT) * beliefs + _DOUBT * even


def about_symbols(
    settings: Settings, target: Target, beliefs: Floats, rows: Indices | slice = np.s_[:]
) -> Floats:
    """From beliefs about link 0's level in those rows."""
    if not settings.rule.sifts:
        return beliefs
    ring = settings.ring
    second = ring.subtract(target.sums[rows, None], ring.levels)
    upper = np.where(target.chosen[rows, None] == 1, second, ring.levels) >= ring.half
    return np.column_stack([(beliefs * side).sum(axis=1) for side in (~upper, upper)])


def corrected(beliefs: Floats, views: Indices, outcomes: Levels, training: Mask) -> Floats:
    """Weighs (n, k) beliefs by how much more often than they expect each outcome came with each view.

    Counts are taken as Poisson, with a gamma prior on that ratio whose strength the counts choose.
    """
    rows, size = np.flatnonzero(training), (views.max() + 1, beliefs.shape[1])
    members = sparse.csr_matrix((np.ones(len(rows)), (views[rows], rows)), (size[0], len(views)))
    expected = members @ beliefs
    seen = np.bincount(views[rows] * size[1] + outcomes[rows], minlength=expected.size).reshape(size)

    def evidence(caution: float) -> float:
        counted = gammaln(seen[seen > 0] + caution) - gammaln(caution)
        return (
            counted.sum() - (seen * np.log(expected + caution) + caution * np.log1p(expected / caution)).sum()
        )

    caution = max(_CAUTIONS, key=evidence)
    return _normalised(beliefs * ((seen + caution) / (expected + caution))[views])


def _with_sibling(target: Target, size: int) -> Indices:
    """A rule that looks at strength ties I to Q. A table of both in full would be mostly empty."""
    own, coarse = (_numbered(target.decisions * steps + target.sums * steps // size) for steps in (8, 4))
    return _numbered(own * (coarse.max() + 1) + coarse.reshape(-1, 2)[:, ::-1].ravel())


def _numbered(keys: Indices) -> Indices:
    return np.unique(keys, return_inverse=True)[1]


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=1, keepdims=True)


_OTHER_LAGS = 2
_NEAR_TONES = 4


class Predictor:
    """Of one epoch. `readings` are Eve's (blocks, tones) of that epoch."""

    def __init__(self, settings: Settings, targets: list[Target], readings: list[Array]) -> None:
        self._settings, self._targets = settings, targets
        self._scores = [scores_of(settings, target.truth) for target in targets]
        rows, stride = len(self._scores[0]), targets[0].truth.stride
        self._overheard = [
            delayed(_read_as_scores(each[:: settings.spacing]), -shift, 0)[: rows * stride : stride]
            for each in readings
            for shift in range(-2, stride + 1)
        ]

    def priors(self, star: int) -> Priors:
        target, dims = self._targets[star], self._settings.dims
        cells = target.present[::dims]

        def flat(table: Floats) -> Floats:
            return table.reshape(len(cells), -1)[cells]

        scores, folds = self._scores[star], target.folds[::dims]
        inputs = [flat(each) for each in self._inputs(star)]
        models = [
            (Gaussian(np.hstack([*inputs, flat(scores[..., :dim])]), folds), flat(scores[..., dim]))
            for dim in range(dims)
        ]

        def for_fold(fold: int) -> Floats:
            masses = np.zeros((2, len(folds), dims, self._settings.ring.size))
            for dim, (model, truths) in enumerate(models):
                for link, truth in enumerate(truths.T):
                    masses[link, :, dim] = cell_masses(
                        self._settings.cells.edges, *model.predict(truth, fold)
                    )
            return masses.reshape(2, -1, masses.shape[-1])

        return for_fold

    def _inputs(self, star: int) -> list[Floats]:
        """Arrays of shape (rows, tones, ...) that hold only what is public, or earlier than each cell."""
        own = self._scores[star]
        inputs = [delayed(own, lag, 0) for lag in (*range(1, OWN_LAGS + 1), *far_lags(own))]
        for other, scores in enumerate(self._scores):
            if other != star:
                inputs += [delayed(scores, lag, 0) for lag in range(other > star, _OTHER_LAGS + 1)]
        for step in range(1, min(own.shape[1] - 1, _NEAR_TONES) + 1):
            neighbours = [(own, step), (inputs[0], step), (inputs[0], -step)]
            inputs += [delayed(table.swapaxes(0, 1), by, 0).swapaxes(0, 1) for table, by in neighbours]
        projected = self._targets[star].truth.overheard[:: self._settings.dims]
        return [*inputs, *self._overheard, projected.reshape(*own.shape[:2], projected.shape[1])]


def scores_of(settings: Settings, truth: Inspection) -> Floats:
    """(rows, tones, link, dims), zero where lost."""
    scores = np.where(truth.levels[0] >= 0, cell_scores(settings.cells)[truth.levels], 0)
    return np.moveaxis(scores.reshape(2, -1, settings.tones, settings.dims), 0, 2)


def cell_scores(quantiser: Quantiser) -> Floats:
    """The median score in each cell, scaled so that they have unit variance."""
    prior = quantiser.prior
    medians = ndtri(np.clip(np.cumsum(prior) - prior / 2, 1e-9, 1 - 1e-9))
    return medians / np.sqrt(prior @ medians**2)


def _read_as_scores(readings: Array) -> Floats:
    """(blocks, tones, parts), made without the nodes' front end, which may have missed something."""
    parts = np.dstack(
        [readings.real, readings.imag, np.abs(readings)] if np.iscomplexobj(readings) else [readings]
    )
    return np.nan_to_num(rank_scores(parts.reshape(len(parts), -1))).reshape(parts.shape)
