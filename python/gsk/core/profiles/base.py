"""What every profile has. Arrays of levels and of index sets are (link, n), as in `consensus`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import consensus, phase4
from ..arrays import Array, Floats, Indices, Levels, Mask
from ..preprocessing.reciprocity import NoiseModel
from ..quantiser import Quantiser
from ..ring import Ring

CHUNK_VALUES = 1 << 16
"""Tables of this many values stay in the processor's cache."""


@dataclass(frozen=True)
class Observed:
    """All that a peer knows of the n samples of one star."""

    quantiser: Quantiser
    model: NoiseModel
    link: int
    """Its own."""
    scores: Floats
    hints: Floats
    positions: Floats | None
    """Of phase 4 on the axis of levels, or None where the sums came on the control plane."""
    variances: Floats
    levels: Levels
    in_consensus: Mask
    chosen: Indices
    disclosed: Floats
    """(link, n): the facilitator's scores, NaN but for those that it disclosed."""

    def soft_chunks(self, wanted: Mask) -> Iterator[tuple[Indices, Floats, Array]]:
        """Some rows, the beliefs about the own link's levels there, and the sums or their likelihoods."""
        ring, every = self.quantiser.ring, np.flatnonzero(wanted)
        for rows in np.array_split(every, 1 + len(every) * ring.size // CHUNK_VALUES):
            own = self.model.level_posterior(self.quantiser, self.scores[rows], self.hints[rows])
            if self.positions is None:
                yield rows, own, ring.add(*self.levels[:, rows])
            else:
                yield rows, own, phase4.sum_likelihoods(ring, self.positions[rows], self.variances[rows])


@dataclass(frozen=True)
class Profile(ABC):
    """The class holds a profile's facts, and an instance is its rule for one ring and guard."""

    ring: Ring
    dims: int
    selection: str
    guard: int

    sifts: ClassVar[bool] = True
    """A consensus keeps one bit of some samples. Otherwise every bit of link 0 is kept."""
    peers_vote: ClassVar[bool] = False
    leaks: ClassVar[bool] = False
    """The consensus tells of the bits even where the source is ideal, so that has to be measured."""
    selects: ClassVar[bool] = False
    """The `selection` setting has an effect."""
    rotates: ClassVar[bool] = True
    """It can use all three links."""
    pools: ClassVar[bool] = False
    """Each link makes its own secret bits, and no levels are added."""

    @property
    def planes(self) -> int:
        """Raw bits in each kept sample."""
        return 1 if self.sifts else self.ring.planes

    @property
    def widest_guard(self) -> int:
        return 0

    def index_sets(self, levels: Levels) -> Mask:
        """The samples that one node would keep."""
        return np.array([[True], [False]]).repeat(levels.shape[1], axis=1)

    def prefers_second(self, levels: Levels, snrs: Floats) -> Mask:
        """The facilitator's flags, from its levels and each sample's |h|²/σ²."""
        return np.zeros(levels.shape[1], bool)

    def decide(self, in_consensus: Mask, levels: Levels, snrs: Floats) -> Indices:
        """Each sample's link, or DROPPED, as the facilitator chooses it."""
        both = in_consensus.all(axis=0)
        flags = np.zeros(both.shape, bool)
        flags[both] = self.prefers_second(levels[:, both], snrs[:, both])
        return consensus.chosen_links(in_consensus, flags)

    def worth(self, information: int, on_air: bool) -> int:
        """Roughly proportional to a sample's secret bits, where the weaker link shares this many 1/32 bit."""
        return 1000 * information**2 // (information**2 + 2250)

    @abstractmethod
    def beliefs(self, observed: Observed, wanted: Mask) -> Floats:
        """(wanted samples, 2^planes): the probability of each value of the facilitator's symbol."""
