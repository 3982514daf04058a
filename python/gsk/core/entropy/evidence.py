"""Likelihood-ratio statistics of tables and of linear fits, and the information that they may stand for."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, xlogy

from ..arrays import Floats, Indices
from ..ledger import bound_failure

ALARM_SIGMAS = 6.0


@dataclass(frozen=True)
class Evidence:
    """Twice the log-likelihood, in nats, that a fit gains over an ideal source, and its free parameters.

    It is about non-central χ², and the non-centrality is twice the information that was found.
    """

    statistic: float = 0.0
    freedom: float = 0.0

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.statistic + other.statistic, self.freedom + other.freedom)

    @property
    def bits(self) -> float:
        """The unbiased estimate."""
        return (self.statistic - self.freedom) / (2 * math.log(2))

    def upper_bits(self, links: int = 0) -> float:
        """The upper confidence bound, in an epoch of so many links.

        A non-central χ² is skewed upwards, so it falls far under its mean less often than a normal does.
        """
        if not self.freedom:
            return max(self.bits, 0.0)
        excess, sigmas = max(self.statistic - self.freedom, 0), float(-ndtri(bound_failure(links)))
        slack = 2 * sigmas**2 + sigmas * math.sqrt(4 * sigmas**2 + 2 * self.freedom + 4 * excess)
        return (excess + slack) / (2 * math.log(2))

    @property
    def is_alarm(self) -> bool:
        return self.statistic > self.freedom + ALARM_SIGMAS * (math.sqrt(2 * self.freedom) + 3)

    def if_alarm(self) -> "Evidence":
        """For searches too wide to pay a confidence bound on when they find nothing."""
        return self if self.is_alarm else Evidence()


def unevenness(cells: Indices, size: int) -> Evidence:
    """How far the cells are from uniform."""
    counts = np.bincount(cells, minlength=size)
    return Evidence(2 * (float(xlogy(counts, counts).sum()) - xlogy(len(cells), len(cells) / size)), size - 1)


_RIDGE = 1e-7
_MOST_HALVINGS = 6


@dataclass(frozen=True)
class Fit:
    evidence: Evidence
    residuals: Floats
    """Scaled to unit variance in each stretch."""
    gains: Floats
    """Each input's share of the statistic, given those before it."""


def fit(inputs: Floats, target: Floats) -> Fit:
    """Fit (n, p) inputs to a target, anew in each half, quarter and so on where that is clearly better.

    One fit over all would miss most of a channel that is predictable only for a while.
    """
    count, width = inputs.shape
    halvings = int(np.clip(np.log2(count / max(64, 3 * width)), 0, _MOST_HALVINGS))
    bounds = np.linspace(0, count, 2**halvings + 1).astype(int)
    table = np.column_stack([inputs, target])
    grams = np.stack([part.T @ part for part in np.split(table, bounds[1:-1])])
    best: list[list[_Stretch]] = []
    while True:
        stretches = _stretches(grams, bounds)
        best = [_better(whole, best[2 * i : 2 * i + 2]) for i, whole in enumerate(stretches)]
        if len(grams) == 1:
            break
        grams, bounds = grams[0::2] + grams[1::2], bounds[::2]
    residuals = np.concatenate([stretch.residuals(table) for stretch in best[0]])
    return Fit(_total(best[0]), residuals, np.sum([stretch.gains() for stretch in best[0]], axis=0))


@dataclass(frozen=True)
class _Stretch:
    start: int
    stop: int
    factor: Floats
    """The Cholesky factor of the Gram matrix of inputs and target."""
    evidence: Evidence

    def residuals(self, table: Floats) -> Floats:
        weights = np.linalg.solve(self.factor.T, np.eye(len(self.factor))[-1])
        return table[self.start : self.stop] @ weights * np.sqrt(self.stop - self.start)

    def gains(self) -> Floats:
        left = np.cumsum(self.factor[-1, ::-1] ** 2)[::-1]
        return -(self.stop - self.start) * np.diff(np.log(left))


def _stretches(grams: Floats, bounds: Indices) -> list[_Stretch]:
    counts, width = np.diff(bounds), grams.shape[1]
    diagonals = np.einsum("kii->ki", grams)
    factors = np.linalg.cholesky(grams + _RIDGE * (diagonals + counts[:, None])[:, None] * np.eye(width))
    power, left = diagonals[:, -1] / counts, factors[:, -1, -1] ** 2 / counts
    # Bartlett's correction keeps the statistic χ² where inputs are many and rows few.
    statistics = (counts - width / 2) * np.log(np.maximum(power / left, 1))
    statistics += counts * (power - 1 - np.log(np.maximum(power, left)))
    # Inputs that are all zero, or copies of others, are no free parameters.
    freedoms = (np.einsum("kii->ki", factors) ** 2 > 1e-5 * counts[:, None]).sum(axis=1)
    return [
        _Stretch(bounds[i], bounds[i + 1], factors[i], Evidence(statistics[i], freedoms[i]))
        for i in range(len(grams))
    ]


def _total(stretches: list[_Stretch]) -> Evidence:
    return sum((stretch.evidence for stretch in stretches), Evidence())


def _better(whole: _Stretch, halves: list[list[_Stretch]]) -> list[_Stretch]:
    parts = [stretch for half in halves for stretch in half]
    split = _total(parts)
    extra = Evidence(
        split.statistic - whole.evidence.statistic, max(split.freedom - whole.evidence.freedom, 1)
    )
    return parts if parts and extra.is_alarm else [whole]
