"""The rate-adaptive code: a lifted protograph whose checks split in two, one for each further parity bit.

All nodes must get the same amounts of parity, so only the operations that IEEE 754 rounds exactly set them.
"""

from bisect import bisect_right
from math import sqrt

import numpy as np

from ..arrays import Array, Bits, Floats
from ..errors import InputError
from .family import FAMILY
from .graph import KNOWN_ZERO, Code, Decoder, Layer, Propagation, Schedule, require_length, soft_values
from .protograph import Protograph, lift, regular, widen

MIN_FRAME = 64
MAX_FRAME = 65536
MAX_ENTROPY = 0.945

_LEAST_SIZE = 3
"""A protograph has up to three parallel edges, and each needs a shift of its own."""
_WIDENED_COLUMNS = 120
_SWEEPS = 300
_PATIENCE = 12
_LEAST_GAIN = 0.001
_WARM_ROUNDS = 4


def adaptive_code(length: int, entropy: float) -> Code:
    """The code for frames of this length, where the worse peer has this conditional entropy per bit."""
    if not MIN_FRAME <= length <= MAX_FRAME:
        raise InputError(f"a frame has {MIN_FRAME} to {MAX_FRAME} bits, not {length}")
    if not 0 <= entropy <= MAX_ENTROPY:
        raise InputError(f"the codes cover conditional entropies from 0 to {MAX_ENTROPY}, not {entropy}")
    length = int(length)
    return AdaptiveCode(length, entropy, _choose(length, first_parity(length, entropy)))


def _choose(length: int, parity: int) -> Protograph:
    """The design of the most parity that can begin with this much."""
    for design in FAMILY:
        factor, size = _lifts(design, length)
        if design.sent_rows * factor * size <= parity and size >= max(_LEAST_SIZE, design.visible // 16):
            return design
    # The frame is tiny or nearly free of errors. Few checks need many rows to tell all its bits apart.
    rows = 3 if length < 8 * parity else 4 if length < 256 * parity else 5
    return regular(rows, max(-(-length // (parity // rows)), rows + 1))


def _lifts(design: Protograph, length: int) -> tuple[int, int]:
    """The factor of the first lift, and the size of the circulants that then hold a frame."""
    factor = max(1, min(_WIDENED_COLUMNS // design.visible, length // (16 * design.visible)))
    return factor, -(-length // (factor * design.visible))


class AdaptiveCode:
    def __init__(self, length: int, entropy: float, design: Protograph) -> None:
        factor, size = _lifts(design, length)
        protograph = widen(design, factor)
        self.length = length
        self.steps = ladder(length, entropy, protograph.sent_rows * size)
        self._hidden = protograph.hidden
        self._lifted = lift(protograph, size, -(-self.steps[-1] // size))
        self.graph = self._lifted.graph

    def first_step(self, entropy: float) -> int:
        return max(bisect_right(self.steps, first_parity(self.length, entropy)) - 1, 0)

    def parity(self, bits: Bits) -> Bits:
        require_length(bits, self.length, "bits")
        graph, rows = self.graph, self._lifted.rows
        word = self.spread(bits.astype(np.uint8), padding=0)
        for column, row in enumerate(rows[: self._hidden]):
            (shift,) = (shift for owner, shift in graph.edges[list(row)] if owner == column)
            word[column] = np.roll(graph.parities(word, [row])[0], shift)
        sent = [*rows[self._hidden :], *(split.moved for split in self._lifted.splits)]
        return graph.parities(word, sent).ravel()[: self.steps[-1]]

    def decoder(self, llrs: Floats) -> Decoder:
        require_length(llrs, self.length, "soft values")
        return _AdaptiveDecoder(self, self.spread(soft_values(llrs), padding=KNOWN_ZERO))

    def spread(self, frame: Array, padding: float) -> Array:
        """Deals a frame out to the columns, with zeros in the hidden ones. Shape (columns, size).

        Dealing gives every column its share of a stretch of weak soft values, and at most one padded bit.
        """
        dealt = np.full((self.graph.size, self.graph.columns - self._hidden), padding, frame.dtype)
        dealt.ravel()[: self.length] = frame
        word = np.zeros((self.graph.columns, self.graph.size), frame.dtype)
        word[self._hidden :] = dealt.T
        return word

    def gather(self, word: Bits) -> Bits:
        """The inverse of `spread`."""
        return word[self._hidden :].T.flatten()[: self.length]

    def layers(self, parity: Bits) -> list[Layer]:
        """The checks that a prefix of the parity gives. The last split may cover only some lanes."""
        if not self.steps[0] <= len(parity) <= self.steps[-1]:
            raise InputError(
                f"this code takes {self.steps[0]} to {self.steps[-1]} parity bits, not {len(parity)}"
            )
        size, rows = self.graph.size, self._lifted.rows
        free = np.zeros(self._hidden * size, np.uint8)
        syndromes = np.concatenate([free, parity, np.zeros(-len(parity) % size, np.uint8)]).reshape(-1, size)
        layers = [Layer(row, range(size), syndrome) for row, syndrome in zip(rows, syndromes, strict=False)]
        undisclosed = syndromes.size - len(free) - len(parity)
        for split, syndrome in zip(self._lifted.splits, syndromes[len(rows) :], strict=False):
            parent = layers[split.parent]
            lanes = range(size - undisclosed if len(layers) == len(syndromes) - 1 else size)
            layers[split.parent] = Layer(split.kept, lanes, parent.syndrome ^ syndrome)
            layers.append(Layer(split.moved, lanes, syndrome))
            if len(lanes) < size:
                layers.append(parent._replace(lanes=range(len(lanes), size)))
        return layers


class _AdaptiveDecoder:
    def __init__(self, code: AdaptiveCode, priors: Array) -> None:
        self._code = code
        self._priors = priors
        self._state = Propagation(code.graph, priors)
        self._converged = False
        self._rounds = 0

    @property
    def guess(self) -> Bits:
        return self._code.gather(self._state.word)

    def decode(self, parity: Bits) -> Bits | None:
        schedule = Schedule(self._code.layers(parity))
        self._rounds += 1
        if self._converged or self._rounds % _WARM_ROUNDS == 0:
            # Messages that are sure of a wrong word, or caught in a few bits, stay so despite more parity.
            self._state = Propagation(self._code.graph, self._priors)
        self._converged = self._state.run(schedule, _SWEEPS, _PATIENCE, _LEAST_GAIN * len(parity))
        return self.guess if self._converged else None


_FINE_STEPS = 10
_GROWTH = 1.2


def first_parity(length: int, entropy: float) -> int:
    """About three steps less than the typical frame needs."""
    entropy = min(max(entropy, 0.0), 1.0)
    scale = _scale(length, entropy)
    return min(int(length * entropy + 0.03 * scale + 0.6 * sqrt(scale) + 24), length * 15 // 16)


def ladder(length: int, entropy: float, lowest: int) -> tuple[int, ...]:
    """Totals of parity bits from `lowest` up: even steps around the likely need, then ever longer ones."""
    first = max(first_parity(length, entropy), lowest)
    scale = _scale(length, entropy)
    stride = max(0.025 * scale, 1.1 * sqrt(scale), 12.0)
    top = min(length - 1, 3 * first + length // 16)
    steps = list(range(first, lowest - 1, -int(stride)))[::-1]
    fine_end = len(steps) + _FINE_STEPS
    while steps[-1] < top:
        stride *= _GROWTH if len(steps) >= fine_end else 1
        steps.append(min(top, steps[-1] + int(stride)))
    return tuple(steps)


def _scale(length: int, entropy: float) -> float:
    """The codes' overhead grows with this, and the spread between frames with its root."""
    return length * entropy * (1 - entropy)
