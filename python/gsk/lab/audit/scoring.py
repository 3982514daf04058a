"""How well Eve did: her right guesses, and the information in her beliefs, with confidence bounds."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from ...core.arrays import Floats, Indices, Levels
from ...core.llr import plane_llrs

SIGMAS = 5.0
"""Chance carries a normal sum this far once in three million times."""
_BATCH = 64


@dataclass(frozen=True)
class Total:
    """A sum over samples, and its variance."""

    value: float = 0.0
    variance: float = 0.0

    @classmethod
    def of(cls, terms: Floats) -> "Total":
        """Of (planes, n) terms. Neighbours depend on each other, so the variance is that of batches."""
        if not terms.size:
            return cls()
        by_sample = terms.sum(axis=0)
        batches = np.add.reduceat(by_sample - by_sample.mean(), np.arange(0, len(by_sample), _BATCH))
        return cls(float(by_sample.sum()), float(max(batches @ batches, len(by_sample) * by_sample.var())))

    def __add__(self, other: "Total") -> "Total":
        return Total(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @property
    def low(self) -> float:
        return self.value - SIGMAS * math.sqrt(self.variance)

    @property
    def high(self) -> float:
        return self.value + SIGMAS * math.sqrt(self.variance)


@dataclass(frozen=True)
class Score:
    bits: int = 0
    right: Total = Total()
    information: Total = Total()

    @classmethod
    def of(cls, right: Floats, gains: Floats, depths: Indices | None = None) -> "Score":
        """From (planes, n) marks. Those above a sample's depth are of no bit."""
        held = np.ones(right.shape, bool) if depths is None else np.arange(len(right))[:, None] < depths
        return cls(
            int(held.sum()), Total.of((right - 0.5) * held) + Total(held.sum() / 2), Total.of(gains * held)
        )

    def __add__(self, other: "Score") -> "Score":
        return Score(self.bits + other.bits, self.right + other.right, self.information + other.information)


def marks(beliefs: Floats, symbols: Levels, planes: int) -> tuple[Floats, Floats]:
    """For each bit, given those below it: whether Eve's guess is right, and 1 + log2 P(the true bit).

    Whatever her beliefs are, the second cannot exceed on average what her view tells of the bit.
    """
    rows, towards_truth = np.arange(len(symbols)), np.zeros((planes, len(symbols)))
    for plane in range(planes if len(symbols) else 0):
        llrs = plane_llrs(beliefs, rows, plane, symbols % (1 << plane))
        towards_truth[plane] = np.where(symbols >> plane & 1, -llrs, llrs)
    return (1 + np.sign(towards_truth)) / 2, 1 - np.logaddexp(0, -towards_truth) / math.log(2)
