"""Which nodes and links exist, and the stars that the paper's chain lays over three of them."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any, ClassVar

from .arrays import Array
from .errors import InputError, whole

Link = tuple[int, int]
MOST_NODES = 8


def link_of(one: int, other: int) -> Link:
    return min(one, other), max(one, other)


def name_of(link: Link) -> str:
    return f"h{link[0]}{link[1]}"


@dataclass(frozen=True)
class Star:
    """A facilitator and its two peers. Every `stride` blocks give one row, with each link at its offset."""

    facilitator: int
    peers: tuple[int, ...]
    stride: int = 1
    offsets: tuple[int, int] = (0, 0)

    @property
    def links(self) -> list[Link]:
        return [link_of(self.facilitator, peer) for peer in self.peers]

    def rows(self, by_block: Array, link: int) -> Array:
        """A view of the blocks of link 0 or 1 that belong to this star."""
        return by_block[self.offsets[link] : len(by_block) - len(by_block) % self.stride : self.stride]

    def slots(self, by_block: Array) -> Array:
        """A view of the blocks whose phase 4 carries this star's sums."""
        return by_block[self.stride - 1 :: self.stride]


ROTATION = {1: (0, 0), 2: (1, 0), 3: (1, 1)}
"""Each facilitator's offsets. Two blocks hold six link samples, and each serves in exactly one star."""


@dataclass(frozen=True)
class Topology:
    """Nodes are numbered from 1. The leader opens each epoch, and the others keep its time."""

    nodes: tuple[int, ...]
    links: tuple[Link, ...]
    leader: ClassVar[int] = 1

    @classmethod
    @cache
    def mesh(cls, count: int) -> "Topology":
        nodes = tuple(range(1, count + 1))
        return cls(nodes, tuple(combinations(nodes, 2)))

    def node(self, value: Any, name: str = "node") -> int:
        """`value` as the number of one of these nodes."""
        return whole(name, value, 1, len(self.nodes))

    def peers(self, node: int) -> tuple[int, ...]:
        """The other nodes in rising order, which is the order of every `peer` axis."""
        return tuple(other for other in self.nodes if other != node)

    @property
    def peer_count(self) -> int:
        return len(self.nodes) - 1

    def link_index(self, one: int, other: int) -> int:
        return self.links.index(link_of(one, other))

    def star(self, facilitator: int, rotating: bool = False) -> Star:
        peers = self.peers(facilitator)
        star = Star(facilitator, peers, 2, ROTATION[facilitator]) if rotating else Star(facilitator, peers)
        if len(self.nodes) != len(ROTATION) or not set(star.links) <= set(self.links):
            raise InputError(
                f"the paper's protocol needs three nodes, with node {facilitator} linked to both others"
            )
        return star


USUAL = Topology.mesh(3)
"""The paper's group, and the default."""
