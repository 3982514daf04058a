"""The attack by look-up table: what c_sum, the index sets and the flags say of a sample."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ...core.arrays import Floats, Indices, Levels, Mask
from ...protocol.settings import Settings
from .targets import FOLDS, Target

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
        if settings.profile != "multilevel":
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
