"""Stars: a facilitator, and the samples of its two links that it adds up."""

from dataclasses import dataclass

from ..core.arrays import Array
from ..core.batches import peers_of

Link = tuple[int, int]


def link_of(one: int, other: int) -> Link:
    return min(one, other), max(one, other)


@dataclass(frozen=True)
class Star:
    """Every `stride` blocks give one row, which takes each link at its own offset."""

    facilitator: int
    stride: int = 1
    offsets: tuple[int, int] = (0, 0)

    @property
    def listeners(self) -> tuple[int, int]:
        return peers_of(self.facilitator)

    @property
    def links(self) -> list[Link]:
        return [link_of(self.facilitator, listener) for listener in self.listeners]

    def rows(self, by_block: Array, link: int) -> Array:
        """A view of the blocks of link 0 or 1 that belong to this star."""
        return by_block[self.offsets[link] : len(by_block) - len(by_block) % self.stride : self.stride]

    def slots(self, by_block: Array) -> Array:
        """A view of the blocks whose phase 4 carries this star's sums."""
        return by_block[self.stride - 1 :: self.stride]


ROTATION = {1: Star(1, 2, (0, 0)), 2: Star(2, 2, (1, 0)), 3: Star(3, 2, (1, 1))}
"""Two blocks hold six link samples, and each of them serves in exactly one of these stars."""


def usual_star(facilitator: int, links: int) -> Star:
    return ROTATION[facilitator] if links == 3 else Star(facilitator)
