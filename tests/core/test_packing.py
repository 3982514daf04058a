from collections import Counter
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from gnuradio.gsk.core.packing import packed_trees
from gnuradio.gsk.core.topology import Topology
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog


@cache
def all_trees(size):
    """(trees, links), by the rank of their incidence matrices."""
    links = Topology.mesh(size).links
    incidence = np.array([np.eye(size)[one - 1] - np.eye(size)[other - 1] for one, other in links])
    some = (list(each) for each in combinations(range(len(links)), size - 1))
    trees = [each for each in some if np.linalg.matrix_rank(incidence[each]) == size - 1]
    return np.array([np.bincount(each, minlength=len(links)) for each in trees])


@cache
def brute_force(size, pools):
    rests = np.array(pools) - all_trees(size)
    return max((1 + brute_force(size, tuple(rest)) for rest in rests.tolist() if min(rest) >= 0), default=0)


def packed(size, pools):
    topology = Topology.mesh(size)
    trees = packed_trees(dict(zip(topology.links, pools, strict=False)), topology)
    used = sum((Counter(dict.fromkeys(tree, count)) for tree, count in trees.items()), Counter())
    assert all(used[link] <= pool for link, pool in zip(topology.links, pools, strict=False))
    assert all({*sum(tree, ())} == {*topology.nodes} and len(tree) == size - 1 for tree in trees)
    return trees.total()


@given(st.integers(2, 4), st.lists(st.integers(0, 4), min_size=6, max_size=6))
def test_small_pools_are_packed_within_a_bit_of_brute_force(size, pools):
    pools = tuple(pools[: size * (size - 1) // 2])
    assert 0 <= brute_force(size, pools) - packed(size, pools) <= (size > 3)


@given(
    st.integers(3, 6),
    st.lists(st.sampled_from([0, 7, 900, 20_000]) | st.integers(0, 10**5), min_size=15, max_size=15),
)
def test_uneven_pools_are_packed_as_well_as_a_linear_program_over_all_trees(size, pools):
    trees = all_trees(size)
    best = -linprog(-np.ones(len(trees)), trees.T, pools[: trees.shape[1]]).fun
    assert best - size <= packed(size, pools) <= best + 1e-6


@pytest.mark.parametrize("size", range(2, 9))
@pytest.mark.parametrize("pool", [1000, 2**23])
def test_a_full_mesh_gives_half_its_nodes_times_one_pool(size, pool):
    assert packed(size, [pool] * 28) == pytest.approx(size / 2 * pool, abs=size)
