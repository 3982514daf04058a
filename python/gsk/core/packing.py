"""Spanning trees of links, packed into the links' pools. Whole numbers only, so that all nodes pack alike.

Each tree crosses a partition of the nodes into p parts at least p - 1 times, and the tightest partition sets
how many trees fit (Tutte; Nash-Williams). Trees are taken so that as many as that still fit in what is left.
"""

from collections import Counter
from collections.abc import Iterable
from functools import cache

import numpy as np

from .arrays import Indices
from .topology import Link, Topology

Tree = tuple[Link, ...]
_TIGHT = 1 << 48


def packed_trees(pools: dict[Link, int], topology: Topology) -> Counter[Tree]:
    """How many group bits each tree makes. One takes a bit from each link of its tree."""
    crossings, needs = _partitions(topology)
    left, trees = np.array([pools.get(link, 0) for link in topology.links]), Counter[Tree]()
    wanted = int((crossings @ left // needs).min())
    while wanted:
        slacks = crossings @ left - wanted * needs
        costs = _TIGHT // (1 + np.minimum(slacks, 1 << 24)) ** 2 @ crossings
        order = [index for index in np.lexsort((-left, costs)) if left[index]]
        tree = _forest((topology.links[index] for index in order), topology.nodes)[0]
        taken = np.array([link in tree for link in topology.links])
        extra = crossings @ taken - needs
        count = int(np.min(slacks[extra > 0] // extra[extra > 0], initial=min(wanted, *left[taken])))
        if count:
            trees[tuple(sorted(tree))] += count
        # Where this tree would spoil the rest, one bit fewer is made. The pools keep what is left.
        left, wanted = left - count * taken, wanted - max(count, 1)
    return trees


def joined_parts(links: Iterable[Link], nodes: tuple[int, ...]) -> list[list[int]]:
    part_of = _forest(links, nodes)[1]
    return sorted([node for node in nodes if part_of[node] == part] for part in set(part_of.values()))


def _forest(links: Iterable[Link], nodes: tuple[int, ...]) -> tuple[list[Link], dict[int, int]]:
    """The links that close no cycle, taken in their order, and each node's part."""
    part_of, forest = {node: node for node in nodes}, []
    for link in links:
        one, other = (part_of[node] for node in link)
        if one != other:
            part_of = {node: one if part == other else part for node, part in part_of.items()}
            forest.append(link)
    return forest, part_of


@cache
def _partitions(topology: Topology) -> tuple[Indices, Indices]:
    """(partitions, links): 1 where a link joins two parts. And each partition's parts, less one."""
    labels = [[0]]
    for _ in topology.nodes[1:]:
        labels = [[*each, part] for each in labels for part in range(max(each) + 2)]
    parts, (one, other) = np.array(labels[1:]), np.transpose(topology.links) - 1
    return (parts[:, one] != parts[:, other]).astype(np.int64), parts.max(axis=1)
