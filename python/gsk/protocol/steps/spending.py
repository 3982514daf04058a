"""From the links' pools to the group's bits, by sums along spanning trees."""

import numpy as np

from ...core.arrays import Bits
from ...core.packing import Tree, packed_trees
from ...core.topology import Link
from ..dialogue import Script, Seat, pack, unpack
from ..messages import TreeSums

_NO_BITS = np.zeros(0, np.uint8)


def spend(seat: Seat, pools: dict[Link, Bits]) -> Script[Bits]:
    """Takes the pads out of `pools`. In each tree the first link's pad is the secret.

    Each inner node publishes the sums of its first link's pad with its others'. That is one sum fewer than
    the tree has pads, so one pad's worth stays secret, and any pad of the tree gives all the others.
    """
    trees, pads = (
        sorted(
            packed_trees({link: len(bits) for link, bits in pools.items()}, seat.settings.topology).items()
        ),
        [],
    )
    for tree, count in trees:
        pads.append({link: pools[link][:count] for link in tree})
        pools |= {link: pools[link][count:] for link in tree}
    pairs = {
        node: [(index, *pair) for index, (tree, _) in enumerate(trees) for pair in _pairs_at(node, tree)]
        for node in seat.nodes
    }

    def own() -> TreeSums:
        sums = [pads[index][one] ^ pads[index][other] for index, one, other in pairs[seat.node]]
        return TreeSums(pack(np.concatenate([_NO_BITS, *sums])))

    inner = tuple(node for node in seat.nodes if pairs[node])
    said = (yield from seat.hear_all(TreeSums, inner, own)) if inner else {}
    ties: list[list[tuple[Link, Link, Bits]]] = [[] for _ in trees]
    for node, each in said.items():
        bounds = np.cumsum([trees[index][1] for index, _, _ in pairs[node]])
        sums = np.split(unpack(each.bits, int(bounds[-1])), bounds[:-1])
        for (index, one, other), bits in zip(pairs[node], sums, strict=True):
            ties[index] += [(one, other, bits), (other, one, bits)]
    return np.concatenate(
        [_NO_BITS, *(_first_pad(seat.node, *each) for each in zip(pads, ties, strict=True))]
    )


def _pairs_at(node: int, tree: Tree) -> list[tuple[Link, Link]]:
    first, *others = (link for link in tree if node in link)
    return [(first, other) for other in others]


def _first_pad(node: int, pads: dict[Link, Bits], ties: list[tuple[Link, Link, Bits]]) -> Bits:
    known = {link: pad for link, pad in pads.items() if node in link}
    while min(pads) not in known:
        known |= {other: known[one] ^ bits for one, other, bits in ties if one in known}
    return known[min(pads)]
