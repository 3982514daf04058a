"""Likelihood-ratio statistics, and the information that they may stand for."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from ..arrays import Array, Indices

CONFIDENCE_SIGMAS = 3.72
"""An estimate falls short once in 10,000 epochs, if its model holds."""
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

    @property
    def upper_bits(self) -> float:
        """The upper confidence bound."""
        if not self.freedom:
            return max(self.bits, 0.0)
        excess, sigmas = max(self.statistic - self.freedom, 0), CONFIDENCE_SIGMAS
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
    return Evidence(2 * (_count_log_count(counts) - xlogy(len(cells), len(cells) / size)), size - 1)


def dependence(first: Indices, second: Indices) -> Evidence:
    """The mutual information of two sequences of small numbers."""
    if not len(first):
        return Evidence()
    rows, columns = np.bincount(first), np.bincount(second)
    joint = np.bincount(first * len(columns) + second)
    gain = _count_log_count(joint) - _count_log_count(rows) - _count_log_count(columns)
    freedom = (np.count_nonzero(rows) - 1) * (np.count_nonzero(columns) - 1)
    return Evidence(2 * (gain + xlogy(len(first), len(first))), freedom)


def _count_log_count(counts: Array) -> float:
    return float(xlogy(counts, counts).sum())
