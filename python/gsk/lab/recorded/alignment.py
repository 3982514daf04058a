"""Which blocks of three nodes' files are the same blocks.

Numbers start again when node 1 does, so one file can hold a number twice. The hosts' clocks need not agree,
and the stretch that belongs to node 1's is the one whose amplitudes follow node 1's best.
"""

from collections.abc import Iterable
from itertools import product

import numpy as np

from ...core.batches import Estimates, peers_of
from ..likeness import amplitude_likeness


def stretches_of(batches: Iterable[Estimates]) -> list[Estimates]:
    """Batches joined up to each jump in their numbers."""
    groups: list[list[Estimates]] = []
    for batch in batches:
        if not groups or batch.first_block != span(groups[-1][-1]).stop:
            groups.append([])
        groups[-1].append(batch)
    return [
        Estimates(
            group[0].first_block,
            np.concatenate([batch.values for batch in group]),
            np.concatenate([batch.noise for batch in group]),
        )
        for group in groups
    ]


def span(*stretches: Estimates) -> range:
    """The block numbers that all of them cover."""
    ends = [each.first_block + len(each.values) for each in stretches]
    return range(max(each.first_block for each in stretches), min(ends))


def cut(stretch: Estimates, blocks: range) -> Estimates:
    rows = slice(blocks.start - stretch.first_block, blocks.stop - stretch.first_block)
    return Estimates(blocks.start, stretch.values[rows], stretch.noise[rows])


def common_stretches(by_node: dict[int, list[Estimates]]) -> list[dict[int, Estimates]]:
    """Each has the same blocks at all three nodes. No reading is in two of them."""
    own = by_node[1]
    second, third = (_pairs(own, by_node[peer], peer) for peer in peers_of(1))
    common = []
    for (index, at_2), (other_index, at_3) in product(second, third):
        trio = {1: own[index], 2: by_node[2][at_2], 3: by_node[3][at_3]}
        if index == other_index and (blocks := span(*trio.values())):
            common.append({node: cut(stretch, blocks) for node, stretch in trio.items()})
    return common


def likeness(own: Estimates, theirs: Estimates, peer: int) -> float:
    """Of the two ends of node 1's link to `peer`, over the blocks that both cover."""
    blocks = span(own, theirs)
    ends = cut(own, blocks).values[:, peers_of(1).index(peer)], cut(theirs, blocks).values[:, 0]
    return float(np.nan_to_num(amplitude_likeness(*ends)))


def _pairs(own: list[Estimates], theirs: list[Estimates], peer: int) -> list[tuple[int, int]]:
    """Indices of node 1's stretches and of the peer's. The likest go first, and keep their rivals out."""
    candidates = [(i, j) for i, j in product(range(len(own)), range(len(theirs))) if span(own[i], theirs[j])]
    pairs: list[tuple[int, int]] = []
    for i, j in sorted(candidates, key=lambda pair: -likeness(own[pair[0]], theirs[pair[1]], peer)):
        if not any(
            (i == k and span(theirs[j], theirs[m])) or (j == m and span(own[i], own[k])) for k, m in pairs
        ):
            pairs.append((i, j))
    return sorted(pairs)
