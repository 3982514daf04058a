"""Eve's beliefs: from tables of what is public about a sample, from her readings, and from earlier levels.

No real Eve knows the earlier levels. Giving them to her is the chain rule: what the past tells of each
sample adds up to the entropy that the whole sequence lacks. Samples are ordered by row, star, tone and dim.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, sparse
from scipy.special import gammaln, ndtri

from ...core.arrays import Array, Floats, Indices, Levels, Mask
from ...core.preprocessing import conditioning
from ...core.preprocessing.scores import delayed, moving_mean, rank_scores
from ...core.quantiser import Quantiser, cell_masses
from ...core.randomness import Randomness
from ...core.settings import Settings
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
    upper = np.where(target.chosen[:, None] == 1, second, ring.levels) >= ring.half
    own_views = _numbered(target.decisions * ring.size + target.sums)
    beliefs = np.zeros((len(kept), 1 << target.truth.planes))
    for fold in range(FOLDS):
        training = kept & (target.folds != fold)
        of_first, of_second = priors(fold) + 1e-12
        belief = _normalised(of_first * np.take_along_axis(of_second, second, axis=1))
        belief = corrected(belief, own_views, target.levels[0], training)
        if settings.rule.sifts:
            belief = np.column_stack([(belief * side).sum(axis=1) for side in (~upper, upper)])
        if settings.dims == 2:
            belief = corrected(belief, _with_sibling(target, ring.size), target.symbols, training)
        beliefs[target.folds == fold] = belief[target.folds == fold]
    return (1 - _DOUBT) * beliefs + _DOUBT / beliefs.shape[1]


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


_OWN_LAGS = 8
_OTHER_LAGS = 2
_NEAR_TONES = 4
_FAR_LAGS = 3
_FAR_SIGMAS = 6.0


class Predictor:
    """Of one epoch. `readings` are Eve's (blocks, tones) of that epoch."""

    def __init__(self, settings: Settings, targets: list[Target], readings: list[Array]) -> None:
        self._settings, self._targets = settings, targets
        self._scores = [_scores_of(settings, target) for target in targets]
        rows, stride = len(self._scores[0]), targets[0].truth.stride
        self._overheard = [
            delayed(view, -shift, 0)[: rows * stride : stride]
            for each in readings
            for view, shifts in _views_of(settings, each, stride)
            for shift in shifts
        ]

    def priors(self, star: int) -> Priors:
        target, dims = self._targets[star], self._settings.dims
        cells = target.present[::dims]

        def flat(table: Floats) -> Floats:
            return table.reshape(len(cells), -1)[cells]

        scores, folds = self._scores[star], target.folds[::dims]
        inputs = [flat(each) for each in self._inputs(star)]
        models = []
        for dim in range(dims):
            table = np.hstack([*inputs, flat(scores[..., :dim])])
            models.append((_Regression(table, folds), _Regression(table**2, folds), flat(scores[..., dim])))

        def for_fold(fold: int) -> Floats:
            masses = np.zeros((2, len(folds), dims, self._settings.ring.size))
            for dim, (of_mean, of_variance, truths) in enumerate(models):
                for link, truth in enumerate(truths.T):
                    means = of_mean.predict(truth, fold)
                    variances = of_variance.predict((truth - means) ** 2, fold)
                    deviations = np.sqrt(np.maximum(variances, 0.2 * variances.mean() + 1e-4))
                    masses[link, :, dim] = cell_masses(self._settings.cells.edges, means, deviations)
            return masses.reshape(2, -1, masses.shape[-1])

        return for_fold

    def _inputs(self, star: int) -> list[Floats]:
        """Arrays of shape (rows, tones, ...) that hold only what is public, or earlier than each cell."""
        own = self._scores[star]
        inputs = [delayed(own, lag, 0) for lag in (*range(1, _OWN_LAGS + 1), *_far_lags(own))]
        for other, scores in enumerate(self._scores):
            if other != star:
                inputs += [delayed(scores, lag, 0) for lag in range(other > star, _OTHER_LAGS + 1)]
        for step in range(1, min(own.shape[1] - 1, _NEAR_TONES) + 1):
            neighbours = [(own, step), (inputs[0], step), (inputs[0], -step)]
            inputs += [delayed(table.swapaxes(0, 1), by, 0).swapaxes(0, 1) for table, by in neighbours]
        return inputs + self._overheard


def _scores_of(settings: Settings, target: Target) -> Floats:
    """(rows, tones, link, dims), zero where lost."""
    scores = np.where(target.present, _cell_scores(settings.cells)[target.truth.levels], 0)
    return np.moveaxis(scores.reshape(2, -1, settings.tones, settings.dims), 0, 2)


def _cell_scores(quantiser: Quantiser) -> Floats:
    """The median score in each cell, scaled so that they have unit variance."""
    prior = quantiser.prior
    medians = ndtri(np.clip(np.cumsum(prior) - prior / 2, 1e-9, 1 - 1e-9))
    return medians / np.sqrt(prior @ medians**2)


def _views_of(settings: Settings, readings: Array, stride: int) -> list[tuple[Floats, range]]:
    """One reading as normal scores of the blocks in use, with the shifts in time that are worth trying."""
    dims = settings.dims if np.iscomplexobj(readings) else 1
    used = conditioning.feature_of(readings[:: settings.spacing], dims)
    views = [(used, range(-2, stride + 1))]
    if settings.conditioning == "fitted":
        views.append((conditioning.fitted(used, Randomness(0)).residuals, range(stride)))
    if settings.spacing > 1:
        # Eve hears the blocks between as well, and averages her noise away over them.
        for width in sorted({3, settings.spacing // 4 | 1, settings.spacing // 2 | 1}):
            mean = np.nan_to_num(moving_mean(readings, width)[:: settings.spacing])
            views.append((conditioning.feature_of(mean, dims), range(stride)))
    return [
        (np.nan_to_num(rank_scores(view.reshape(len(view), -1))).reshape(view.shape), shifts)
        for view, shifts in views
    ]


def _far_lags(scores: Floats) -> list[int]:
    """The longer lags at which the scores repeat more than chance allows."""
    columns = scores.reshape(len(scores), -1)
    size = fft.next_fast_len(2 * len(columns), real=True)
    products = fft.irfft((np.abs(fft.rfft(columns, size, axis=0)) ** 2).sum(axis=1), size)[: len(columns)]
    strengths = np.abs(products) / np.sqrt(np.arange(len(columns), 0, -1) * columns.shape[1])
    strengths[: _OWN_LAGS + 1] = 0
    return [int(lag) for lag in np.argsort(-strengths)[:_FAR_LAGS] if strengths[lag] > _FAR_SIGMAS]


class _Regression:
    """Least squares on the inputs that clearly help, taken one at a time, without the rows of one fold."""

    def __init__(self, inputs: Floats, folds: Indices) -> None:
        self._inputs, self._folds = np.column_stack([np.ones(len(inputs)), inputs]), folds
        parts = (self._inputs[folds == fold] for fold in range(FOLDS))
        self._grams = np.stack([part.T @ part for part in parts])

    def predict(self, target: Floats, fold: int) -> Floats:
        training = self._folds != fold
        gram = self._grams.sum(axis=0) - self._grams[fold]
        cross = (target * training) @ self._inputs
        taken = _helpful(gram, cross, float(target[training] @ target[training]))
        return self._inputs[:, taken] @ np.linalg.solve(gram[np.ix_(taken, taken)], cross[taken])


def _helpful(gram: Floats, cross: Floats, power: float) -> list[int]:
    """Forward selection. Input 0 is the constant, which is always taken."""
    rows, smallest = gram[0, 0], 1e-6 * np.diag(gram) + 1e-9
    by_chance = 2 * np.log(len(cross)) + 4
    taken = [0]
    while True:
        column, share = gram[taken[-1]], cross[taken[-1]] / gram[taken[-1], taken[-1]]
        power -= share * cross[taken[-1]]
        gram, cross = gram - np.outer(column, column) / column[taken[-1]], cross - share * column
        left = np.diag(gram)
        gains = np.where(left > smallest, cross**2 / np.maximum(left, smallest), 0)
        if gains.max() <= by_chance * max(power / rows, 1e-6):
            return taken
        taken.append(int(gains.argmax()))
