"""The ring of levels, its map to QAM, and the ring sum."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Bits, Complexes, Floats, Levels
from .errors import InputError

QAM_BITS = range(2, 15, 2)


@dataclass(frozen=True)
class Ring:
    """Z_M with M = 2^(m/2): one real dimension of the paper's 2^m-QAM."""

    qam_bits: int

    def __post_init__(self) -> None:
        if self.qam_bits not in QAM_BITS:
            raise InputError(f"qam_bits must be an even number from 2 to 14, not {self.qam_bits}")

    @property
    def planes(self) -> int:
        """Bits in one level."""
        return self.qam_bits // 2

    @property
    def size(self) -> int:
        return 1 << self.planes

    @property
    def half(self) -> int:
        return self.size // 2

    @property
    def levels(self) -> Levels:
        return np.arange(self.size, dtype=np.int64)

    def add(self, first: Levels, second: Levels) -> Levels:
        return (first + second) % self.size

    def subtract(self, first: Levels, second: Levels) -> Levels:
        return (first - second) % self.size

    def key_bits(self, levels: Levels) -> Bits:
        """The paper's two-level quantiser: 1 for a positive PAM point."""
        return (levels >= self.half).astype(np.uint8)

    def to_pam(self, levels: Levels) -> Floats:
        """φ⁻¹ in one dimension: levels to the points -M+1, -M+3, ..., M-1."""
        return 2.0 * levels - (self.size - 1)

    def from_pam(self, points: Floats) -> Floats:
        """φ in one dimension. A value between two points falls between their levels."""
        return (points + (self.size - 1)) / 2

    def rms(self, dims: int) -> float:
        """√E_avg of the constellation: QAM for two dimensions, PAM for one."""
        return math.sqrt(dims * (self.size**2 - 1) / 3)

    def to_symbols(self, levels: Levels) -> Complexes:
        """Levels of shape (..., dims) as symbols of unit mean energy."""
        return join_dims(self.to_pam(levels)) / self.rms(levels.shape[-1])


def split_dims(values: Complexes, dims: int = 2) -> Floats:
    """Complex values with a last axis of (I, Q), or of I alone."""
    return np.stack([values.real, values.imag][:dims], axis=-1)


def join_dims(parts: Floats) -> Complexes:
    """The inverse of `split_dims`."""
    return parts @ np.array([1, 1j])[: parts.shape[-1]]
