"""Follows another radio's clock and carrier."""

import math

import numpy as np

from ..core.arrays import Floats, Indices


class Grid:
    """When each block starts on this node's clock: a Kalman filter of one block's start and the period.

    The start is a whole number plus a fraction, since a float cannot hold today's time to a sample.
    """

    def __init__(self, block: int, start: int, period: int, jitter: float) -> None:
        self.period = float(period)
        self._block, self._start, self._fraction = block, start, 0.0
        self._variance = jitter**2
        self._covariance = np.diag([self._variance, (50e-6 * period) ** 2])
        self._wander = np.diag([1e-4 * self._variance, (2e-8 * period) ** 2])

    def start(self, block: int) -> int:
        return self._start + round(self._fraction + (block - self._block) * self.period)

    def first_block_from(self, time: int) -> int:
        return self._block + math.ceil((time - self._start - self._fraction) / self.period)

    def correct(self, blocks: Indices, lateness: Indices) -> None:
        """Take in how much later than `start` these blocks began."""
        block = round(float(blocks.mean()))
        elapsed = block - self._block
        motion = np.array([[1.0, elapsed], [0.0, 1.0]])
        covariance = motion @ self._covariance @ motion.T + abs(elapsed) * self._wander
        gain = covariance[0] / (covariance[0, 0] + self._variance / len(blocks))
        self._covariance = covariance - np.outer(gain, covariance[0])
        shift, stretch = gain * float(lateness.mean())
        whole, self._fraction = divmod(float(self._fraction + elapsed * self.period + shift), 1)
        self._block, self._start = block, self._start + int(whole)
        self.period += float(stretch)


class Carrier:
    """A carrier offset in cycles per sample: a mean weighted by SNR, in which each step halves the past."""

    def __init__(self, offset: float = 0.0) -> None:
        self.offset = offset
        self._weight = 0.0

    def correct(self, errors: Floats, snr: Floats) -> float:
        """Take in what bursts showed beyond `offset`, and return the change."""
        self._weight = self._weight / 2 + float(snr.sum())
        change = float(errors @ snr) / self._weight if len(errors) else 0.0
        self.offset += change
        return change
