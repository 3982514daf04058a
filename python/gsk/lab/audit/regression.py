"""Eve's linear models. They share no code with the source estimate that they check."""

import numpy as np
from scipy import fft

from ...core.arrays import Floats, Indices
from .transcript import FOLDS

OWN_LAGS = 8
_FAR_LAGS = 3
_FAR_SIGMAS = 6.0


class Gaussian:
    """Predicts a score's mean from the inputs, and its variance from their squares."""

    def __init__(self, inputs: Floats, folds: Indices) -> None:
        self._of_mean, self._of_variance = _Regression(inputs, folds), _Regression(inputs**2, folds)

    def predict(self, truth: Floats, fold: int) -> tuple[Floats, Floats]:
        """Means and deviations, from the truth in the other folds."""
        means = self._of_mean.predict(truth, fold)
        variances = self._of_variance.predict((truth - means) ** 2, fold)
        return means, np.sqrt(np.maximum(variances, 0.2 * variances.mean() + 1e-4))


def best_lag(earlier: Floats, later: Floats) -> int | None:
    """The shift at which some columns of two epochs' (n, columns) scores are alike beyond chance."""
    size = fft.next_fast_len(len(earlier) + len(later), real=True)
    first, second = (
        fft.rfft(each / (np.linalg.norm(each, axis=0) + 1e-12), size, axis=0) for each in (earlier, later)
    )
    powers = (fft.irfft(first.conj()[:, :, None] * second[:, None], size, axis=0) ** 2).max(axis=(1, 2))
    lag = int(powers.argmax())
    if powers[lag] * max(earlier.any(axis=1).sum(), later.any(axis=1).sum()) < (_FAR_SIGMAS + 1) ** 2:
        return None
    return lag if lag < len(later) else lag - size


def far_lags(scores: Floats) -> list[int]:
    """The longer lags at which the scores repeat more than chance allows."""
    columns = scores.reshape(len(scores), -1)
    size = fft.next_fast_len(2 * len(columns), real=True)
    products = fft.irfft((np.abs(fft.rfft(columns, size, axis=0)) ** 2).sum(axis=1), size)[: len(columns)]
    strengths = np.abs(products) / np.sqrt(np.arange(len(columns), 0, -1) * columns.shape[1])
    strengths[: OWN_LAGS + 1] = 0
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
