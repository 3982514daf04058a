"""A node's random draws: from the operating system, or from a seed in simulation and replay."""

import hashlib
import itertools
import math
import os
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from .arrays import Floats, Indices
from .errors import whole


class Randomness:
    """Streams with one seed and different `labels` are independent."""

    def __init__(self, seed: int | None = None, *labels: int) -> None:
        self.is_seeded = seed is not None
        if seed is None:
            self.octets: Callable[[int], bytes] = os.urandom
        else:
            sequence = np.random.SeedSequence(whole("seed", seed, 0), spawn_key=(0x67736B, *labels))
            self.octets = np.random.default_rng(sequence).bytes

    @classmethod
    def expanded(cls, secret: bytes) -> "Randomness":
        """SHAKE-256 of a secret, for draws that two parts of one node must make alike."""
        rng, calls = cls(), itertools.count()
        rng.octets = lambda count: hashlib.shake_256(b"%d " % next(calls) + secret).digest(count)
        return rng

    def uniform(self, *shape: int) -> Floats:
        """Strictly between 0 and 1."""
        words = np.frombuffer(self.octets(8 * math.prod(shape)), "<u8")
        return (((words >> np.uint64(12)) + 0.5) / 2**52).reshape(shape)

    def normal(self, *shape: int) -> Floats:
        return ndtri(self.uniform(*shape))

    def shuffled(self, values: Indices) -> Indices:
        return values[np.argsort(self.uniform(len(values)))]
