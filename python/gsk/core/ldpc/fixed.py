"""Codes of one rate, from a parity-check matrix: the paper's (12, 9) code, or a user's."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ..arrays import Bits, Floats
from ..errors import InputError
from .graph import Code, Decoder, Graph, Layer, Propagation, Schedule, require_length, soft_values

_SWEEPS = 50


@dataclass(frozen=True)
class ParityMatrix:
    """A binary matrix of `length` columns. Each row lists the columns of its ones, rising from 0."""

    length: int
    rows: tuple[tuple[int, ...], ...]

    def __post_init__(self) -> None:
        if not 0 < self.checks < self.length:
            raise InputError(
                f"a code needs at least one check and fewer checks than bits, "
                f"not {self.checks} checks on {self.length} bits"
            )
        for number, row in enumerate(self.rows, 1):
            if not row or any(left >= right for left, right in pairwise((-1, *row, self.length))):
                raise InputError(f"check {number} must list rising columns from 0 to {self.length - 1}")

    @property
    def checks(self) -> int:
        return len(self.rows)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the content, in hexadecimal, whatever the layout of its file."""
        lines = [f"gsk parity matrix 1: {self.length}", *(" ".join(map(str, row)) for row in self.rows)]
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def paper_matrix() -> ParityMatrix:
    """A (12, 9) code, the size that Joshi and Harshan use.

    Three checks allow seven different columns. All are here, and those of weight one and two repeat.
    """
    columns = (1, 2, 4, 3, 5, 6, 7, 1, 2, 4, 3, 6)
    rows = (tuple(bit for bit, column in enumerate(columns) if column >> check & 1) for check in range(3))
    return ParityMatrix(len(columns), tuple(rows))


def fixed_code(matrix: ParityMatrix, words: int) -> Code:
    """One frame of `words` words, one after another, with their syndromes in the same order as one step."""
    if words < 1:
        raise InputError(f"a frame needs at least one word, not {words}")
    return _FixedCode(matrix, words)


class _FixedCode:
    """Each word is a lane, so a one of the matrix is a circulant with no shift."""

    def __init__(self, matrix: ParityMatrix, words: int) -> None:
        self.length = matrix.length * words
        self.steps = (matrix.checks * words,)
        edges = np.array([(column, 0) for row in matrix.rows for column in row], np.int64)
        self.graph = Graph(matrix.length, words, edges)
        self.bounds = [0, *accumulate(map(len, matrix.rows))]

    def first_step(self, entropy: float) -> int:
        return 0

    def parity(self, bits: Bits) -> Bits:
        require_length(bits, self.length, "bits")
        terms = bits.astype(np.uint8).reshape(self.graph.size, -1)[:, self.graph.edges[:, 0]]
        return np.bitwise_xor.reduceat(terms, self.bounds[:-1], axis=1).ravel()

    def decoder(self, llrs: Floats) -> Decoder:
        require_length(llrs, self.length, "soft values")
        return _FixedDecoder(self, llrs)


class _FixedDecoder:
    def __init__(self, code: _FixedCode, llrs: Floats) -> None:
        self._code = code
        self._priors = soft_values(llrs).reshape(code.graph.size, -1)
        self._words = (self._priors < 0).astype(np.uint8)

    @property
    def guess(self) -> Bits:
        return self._words.flatten()

    def decode(self, parity: Bits) -> Bits | None:
        code = self._code
        require_length(parity, code.steps[0], "parity bits")
        syndromes = parity.reshape(code.graph.size, -1)
        rows = (tuple(range(*bounds)) for bounds in pairwise(code.bounds))
        lanes = range(code.graph.size)
        schedule = Schedule([Layer(row, lanes, bits) for row, bits in zip(rows, syndromes.T, strict=True)])
        state = Propagation(code.graph, self._priors.T)
        # A word is kept as soon as it meets its syndrome: on a graph with short cycles it may not stay there.
        unmet = np.ones(code.graph.size, bool)
        for _ in range(_SWEEPS):
            state.run(schedule, sweeps=1, patience=1, least_gain=0.0)
            self._words[unmet] = state.word.T[unmet]
            unmet = (code.parity(self.guess).reshape(syndromes.shape) != syndromes).any(axis=1)
            if not unmet.any():
                return self.guess
        return None
