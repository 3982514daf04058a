"""Joshi and Harshan's Propositions 1 and 2, in bits for one real dimension.

1: c_sum tells nothing of either level. 2: it does tell of the pair; their proof finds H(b).
"""

from typing import Any

import numpy as np
from scipy.special import entr

from ...core.arrays import Floats, Levels
from ...core.quantiser import Quantiser
from ..report import Run

_NOTHING = 1e-9


def check_propositions(run: Run) -> dict[str, Any]:
    """`computed` is exact for normal scores in the run's quantiser. `measured` is from its levels."""
    computed, measured = _computed(run.settings.cells), _measured(run)
    return {
        "proposition_1_holds": max(computed["first"], computed["second"]) < _NOTHING,
        "proposition_2_holds": computed["pair"] > _NOTHING,
        "computed": computed,
        "measured": measured,
    }


def _computed(quantiser: Quantiser) -> dict[str, float]:
    first, second = np.indices((quantiser.ring.size,) * 2).reshape(2, -1)
    masses = quantiser.prior[first] * quantiser.prior[second]
    return _told_by(quantiser.ring.add(first, second), first, second, masses)


def _measured(run: Run) -> dict[str, float] | None:
    truths = (by_node[by_node[1].facilitator] for by_node in run.inspections)
    own = [each.levels for each in truths if each.planes.any() and not each.peer]
    if not own:
        return None
    first, second = np.hstack([levels[:, levels[0] >= 0] for levels in own])
    sums, masses = run.settings.ring.add(first, second), np.full(len(first), 1 / len(first))
    found = _told_by(sums, first, second, masses)
    # A finite table shows some information by chance, and as much for sums in a shuffled order.
    by_chance = _told_by(np.random.default_rng(0).permutation(sums), first, second, masses)
    return found | {name: max(found[name] - by_chance[name], 0.0) for name in ("first", "second")}


def _told_by(sums: Levels, first: Levels, second: Levels, masses: Floats) -> dict[str, float]:
    """I(a; c_sum), I(b; c_sum), I(a, b; c_sum) and H(b), for outcomes of these masses."""

    def entropy(*values: Levels) -> float:
        outcomes = np.ravel_multi_index(values, [each.max() + 1 for each in values])
        return float(entr(np.bincount(outcomes, masses)).sum() / np.log(2))

    def told_of(*values: Levels) -> float:
        return max(entropy(*values) + entropy(sums) - entropy(*values, sums), 0.0)

    return {
        "first": told_of(first),
        "second": told_of(second),
        "pair": told_of(first, second),
        "entropy_of_second": entropy(second),
    }
