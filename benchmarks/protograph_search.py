"""Simulated annealing of a protograph, scored by density evolution. design_family.py runs it.

Density evolution uses the reciprocal channel approximation: a message is the mean m of a Gaussian LLR of
variance 2m. Means add at a bit. At a check their reciprocals add, where two means are reciprocal if their
conditional entropies sum to one.

A design's loss is logit(parity per bit) - logit(highest entropy that it decodes), at the worst of its splits.
"""

from typing import NamedTuple

import numpy as np
from gnuradio.gsk.core.arrays import Floats, Indices
from gnuradio.gsk.core.ldpc.protograph import Protograph
from numba import njit

_LOWEST_OCTAVE, _OCTAVES, _OCTAVE_BITS = -40, 48, 5
_CONVERGED_MEAN = 45.0
_MOST_PARALLEL_EDGES = 3
_MOST_COLUMN_EDGES = 30
_HEAVIEST_LIGHT_COLUMN = 9
_WORST_LOSS = 4.0
_HOT, _COLD = 3e-3, 1e-4


class Tables(NamedTuple):
    means: Floats
    """Evenly spaced in each octave, so that the bits of a float index them."""
    entropy_logits: Floats
    """Negated, so that they rise."""
    reciprocals: Floats


class Goal(NamedTuple):
    sent: int
    """Rows of parity before any split."""
    visible: int
    hidden: int
    splits: int = 2
    sweeps: int = 36
    """Decoding must finish within these. Fewer give a wider tunnel, which short frames need."""
    edge_price: float = 0.003
    """The loss that one more edge per bit must save."""


def _make_tables() -> Tables:
    octave, part = np.divmod(np.arange((_OCTAVES << _OCTAVE_BITS) + 2), 1 << _OCTAVE_BITS)
    means = 2.0 ** (octave + _LOWEST_OCTAVE) * (1 + part / (1 << _OCTAVE_BITS))
    normal = np.linspace(-24, 12, 3001)
    weights = np.exp(-(normal**2) / 2)
    llrs = means[:, None] + np.sqrt(2 * means)[:, None] * normal
    entropy = np.logaddexp(0, -llrs) @ weights / weights.sum() / np.log(2)
    capacity = np.where(means < 1e-5, means / (4 * np.log(2)), 1 - entropy)
    logits = np.log(capacity / entropy)
    return Tables(means, logits, np.exp(np.interp(-logits, logits, np.log(means))))


@njit(inline="always")
def _reciprocal(mean: float, table: Floats) -> float:
    bounded = min(max(mean, 2.0**_LOWEST_OCTAVE), 2.0 ** (_LOWEST_OCTAVE + _OCTAVES))
    place = np.float64(bounded).view(np.int64) - ((1023 + _LOWEST_OCTAVE) << 52)
    cell = 1 << (52 - _OCTAVE_BITS)
    index, fraction = np.uint64(place >> (52 - _OCTAVE_BITS)), (place & (cell - 1)) * (1 / cell)
    return table[index] + fraction * (table[index + np.uint64(1)] - table[index])


@njit
def _merged(matrix: Indices, goal: Goal, stage: int) -> Indices:
    """The rows after the first `stage` splits."""
    unsplit = len(matrix) - goal.splits
    rows = matrix[: unsplit + stage].copy()
    for split in range(stage, goal.splits):
        for kind in range(matrix.shape[1]):
            rows[goal.hidden + split, kind] += matrix[unsplit + split, kind]
    return rows


@njit(fastmath=True)
def _converges(rows: Indices, copies: Indices, goal: Goal, channel: float, table: Floats) -> bool:
    """Row by row, as the decoder works."""
    kinds = np.empty(rows.size, np.uint64)
    at_bit, at_check = np.empty(rows.size), np.empty(rows.size)
    bounds = np.zeros(len(rows) + 1, np.uint64)
    edge = 0
    for row in range(len(rows)):
        for kind in range(len(copies)):
            if rows[row, kind]:
                kinds[edge], at_bit[edge], at_check[edge] = (
                    kind,
                    rows[row, kind],
                    rows[row, kind] * copies[kind],
                )
                edge += 1
        bounds[row + 1] = edge
    beliefs = np.full(len(copies), channel)
    beliefs[: goal.hidden] = 0
    down, up = np.zeros(edge), np.empty(edge)
    before = 0.0
    for _ in range(goal.sweeps):
        for row in range(len(rows)):
            total = 0.0
            for e in range(bounds[row], bounds[row + 1]):
                up[e] = _reciprocal(beliefs[kinds[e]] - down[e], table)
                total += at_check[e] * up[e]
            for e in range(bounds[row], bounds[row + 1]):
                message = _reciprocal(total - up[e], table)
                beliefs[kinds[e]] += at_bit[e] * (message - down[e])
                down[e] = message
        if beliefs.min() > _CONVERGED_MEAN:
            return True
        now = beliefs.sum()
        if now < before * (1 + 0.02 / goal.sweeps):
            break
        before = now
    return False


@njit
def _within(matrix: Indices, copies: Indices, goal: Goal, tables: Tables, loss: float) -> bool:
    for turn in range(goal.splits + 1):
        # The two ends fail most often, so they come first.
        rows = _merged(matrix, goal, (turn - 1) % (goal.splits + 1))
        logit = np.log((len(rows) - goal.hidden) / (copies.sum() - len(rows))) - loss
        index = np.searchsorted(tables.entropy_logits, -logit)
        low, high = tables.entropy_logits[index - 1], tables.entropy_logits[index]
        gap = tables.means[index] - tables.means[index - 1]
        channel = tables.means[index] - gap * (high + logit) / (high - low)
        if not _converges(rows, copies, goal, channel, tables.reciprocals):
            return False
    return True


@njit
def _loss(matrix: Indices, copies: Indices, goal: Goal, tables: Tables, high: float, step: float) -> float:
    """The least loss, given one that is met."""
    while _within(matrix, copies, goal, tables, high - step):
        high -= step
        step *= 2
    while step > 1e-4:
        step /= 2
        if _within(matrix, copies, goal, tables, high - step):
            high -= step
    return high


@njit
def _allowed(matrix: Indices, copies: Indices, goal: Goal) -> bool:
    """Hidden columns can be computed in turn, and light columns form no cycle, which makes a light word."""
    rows = _merged(matrix, goal, 0)
    if matrix.min() < 0 or copies.min() < 1 or rows.max() > _MOST_PARALLEL_EDGES:
        return False
    degrees = rows.sum(axis=0)
    if degrees.min() < 1 or degrees.max() > _MOST_COLUMN_EDGES or matrix.sum(axis=1).min() < 1:
        return False
    for column in range(goal.hidden):
        if rows[column, column] != 1 or rows[:column, column].sum() or degrees[column] < 3:
            return False

    # A row with a column of degree one constrains no other column: any word can meet it with one more bit.
    absorbing = np.zeros(len(rows), np.bool_)
    for kind in range(len(copies)):
        if degrees[kind] == 1:
            row = rows[:, kind].argmax()
            if absorbing[row] or copies[kind] > 1:
                return False
            absorbing[row] = True
    ground = len(rows)
    tree = np.arange(ground + 1)
    for kind in range(len(copies)):
        if 1 < degrees[kind] <= _HEAVIEST_LIGHT_COLUMN:
            one, other, ends = ground, ground, 0
            for row in range(len(rows)):
                for _ in range(0 if absorbing[row] else rows[row, kind]):
                    one, other, ends = tree[row], one, ends + 1
            if ends <= 2:
                if one == other or copies[kind] > 1:
                    return False
                for row in range(ground):
                    if tree[row] == min(one, other):
                        tree[row] = max(one, other)
    return True


@njit
def _mutate(matrix: Indices, copies: Indices, hidden: int) -> None:
    height, width = matrix.shape
    row, kind = np.random.randint(height), np.random.randint(width)
    while matrix[row, kind] <= 0:
        row, kind = np.random.randint(height), np.random.randint(width)
    other_row, other_kind = np.random.randint(height), np.random.randint(width)
    move = np.random.randint(7 if copies.max() > 1 else 6)
    if move == 0:
        matrix[other_row, other_kind] += 1
    elif move == 6:
        giver = np.random.randint(hidden, width)
        count = 1 + np.random.randint(1 + abs(copies[giver]) // 3)
        copies[giver] -= count
        copies[np.random.randint(hidden, width)] += count
    else:
        matrix[row, kind] -= 1
        if move >= 3:
            matrix[other_row, kind] += 1
        if move == 2 or (move == 5 and matrix[other_row, other_kind] > 0):
            matrix[row, other_kind] += 1
            matrix[other_row, other_kind] -= move == 5


@njit
def _price(matrix: Indices, copies: Indices, goal: Goal) -> float:
    return goal.edge_price * (matrix.sum(axis=0) * copies).sum() / (copies.sum() - goal.hidden)


@njit
def _anneal(
    matrix: Indices, copies: Indices, goal: Goal, tables: Tables, temperatures: Floats, seed: int
) -> tuple[Indices, Indices]:
    """One trial at each temperature. Returns the last design."""
    np.random.seed(seed)
    cost = _WORST_LOSS
    for temperature in temperatures:
        new_matrix, new_copies = matrix.copy(), copies.copy()
        for _ in range(1 + (np.random.random() < 0.25)):
            _mutate(new_matrix, new_copies, goal.hidden)
        if not _allowed(new_matrix, new_copies, goal):
            continue
        # Drawing the acceptable cost first lets one run of density evolution reject most trials.
        price = _price(new_matrix, new_copies, goal)
        acceptable = cost - temperature * np.log(1 - np.random.random()) - price
        if _within(new_matrix, new_copies, goal, tables, acceptable):
            matrix, copies = new_matrix, new_copies
            cost = _loss(matrix, copies, goal, tables, acceptable, 2 * temperature) + price
    return matrix, copies


def _first_guess(goal: Goal, rng: np.random.Generator) -> tuple[Indices, Indices]:
    """A core of columns of degree three, and at low rates more rows, each with a column of degree one."""
    height = goal.hidden + goal.sent + goal.splits
    width = goal.hidden + min(goal.visible, height + 14)
    information = goal.visible - goal.sent
    leaves = max(0, goal.sent - goal.splits - 3 - information // 2)
    unsplit = height - goal.splits
    core = [row for row in range(height) if not unsplit - leaves <= row < unsplit]
    while True:
        matrix = np.zeros((height, width), np.int64)
        for column in range(goal.hidden):
            matrix[column, column] = 1
            matrix[goal.hidden :, column] = rng.random(height - goal.hidden) < 1.3 / goal.hidden
        for column in range(goal.hidden, width - leaves):
            matrix[rng.choice(core, 3, replace=False), column] = 1
        for leaf in range(1, leaves + 1):
            matrix[unsplit - leaf, [width - leaf, goal.hidden + rng.integers(3)]] = 1
        copies = np.ones(width, np.int64)
        np.add.at(copies, rng.integers(width - 12, width, goal.hidden + goal.visible - width), 1)
        if _allowed(matrix, copies, goal):
            return matrix, copies


def search(goal: Goal, trials: int, seed: int) -> Protograph:
    matrix, copies = _first_guess(goal, np.random.default_rng(seed))
    matrix, copies = _anneal(matrix, copies, goal, _make_tables(), np.geomspace(_HOT, _COLD, trials), seed)
    return Protograph.of(goal.hidden, goal.splits, copies, matrix)
