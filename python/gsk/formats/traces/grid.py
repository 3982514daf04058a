"""From a file's columns to checked (blocks, tones) arrays."""

from collections.abc import Mapping

import numpy as np

from ...core.arrays import Array, Indices, Mask
from .trace import (
    NODE_COLUMNS,
    OTHER_END,
    READINGS,
    STAR,
    Place,
    TraceError,
    check_readings,
    ends_of,
    links_in,
    node_count,
)

# Gaps become lost rows, so bounding them keeps memory in step with the file.
_MOST_CELLS_PER_ROW = 20
_CELLS_ALWAYS_ALLOWED = 200_000
_FEWEST_EQUAL, _FEWEST_RANKED, _MOST_COMPARED, _MOST_SHIFT = 8, 256, 100_000, 8


def lay_out(
    readings: dict[str, Array], block: Array | None, tone: Array | None, place: Place
) -> dict[str, Array]:
    """As (blocks, tones) arrays. `readings` is used up.

    Readings of shape (rows,) are a table, with a block and a tone for each row. With (rows, tones),
    `block` numbers the rows and `tone` labels the columns.
    """
    check_shapes(readings)
    shape = next(iter(readings.values())).shape
    if tone is not None and tone.size == 1 and len(shape) == 1:
        tone = None  # the label of the only tone
    if len(shape) == 2 and (tone is None or tone.size == shape[1]):
        tone_order = _tone_order(tone)
        row_block, row_tone = _row_cells(checked_labels("block", block, shape[0], place), None, shape, place)
        readings = {name: values[:, tone_order] for name, values in readings.items()}
    elif len(shape) == 2:
        raise TraceError(f"tone must hold one label for each of the {shape[1]} tones")
    else:
        block, tone = (
            checked_labels("block", block, shape[0], place),
            checked_labels("tone", tone, shape[0], place),
        )
        row_block, row_tone = _row_cells(block, tone, shape, place)
    size = (int(row_block.max()) + 1, int(row_tone.max()) + 1, *shape[1:])
    for name, values in readings.items():
        grid = np.full(size, lost_like(values))
        grid[row_block, row_tone] = values
        readings[name] = grid.reshape(size[0], -1)
    return readings


def lost_like(like: Array) -> float | complex:
    """NaN in both parts, or the imaginary part of a lost reading would pass for a sample of zero."""
    return complex(np.nan, np.nan) if np.iscomplexobj(like) else np.nan


def _first(mask: Mask) -> int:
    """The first row in which the mask is set."""
    return int(mask.reshape(len(mask), -1).any(axis=1).argmax())


def check_shapes(columns: Mapping[str, Array]) -> None:
    first, reference = next(iter(columns.items()))
    for name, values in columns.items():
        if values.ndim not in (1, 2):
            raise TraceError(f"{name} has the shape {values.shape}, not (blocks,) or (blocks, tones)")
        if values.shape != reference.shape:
            raise TraceError(f"{name} has the shape {values.shape}, but {first} has {reference.shape}")
    if reference.size == 0:
        raise TraceError("it names its columns, but holds no readings")


def check_finite(name: str, values: Array, place: Place) -> None:
    if (infinite := np.isinf(np.atleast_1d(values))).any():
        raise TraceError(
            f"{name} is infinite. Write NaN, or leave the cell empty, for a lost reading, "
            f"or give --lost-value={np.atleast_1d(values)[infinite][0].real:g}.",
            place(_first(infinite)),
        )


def of_one_kind(readings: dict[str, Array]) -> dict[str, Array]:
    """Refuse a mixture of real and complex. A column with every reading lost is of either kind."""
    readings = {name: readings[name] for name in READINGS if name in readings}
    heard = [name for name, values in readings.items() if not np.isnan(values).all()]
    _check_every_node_is_heard(readings, heard)
    first = heard[0]
    is_complex = np.iscomplexobj(readings[first])
    for name, values in readings.items():
        if name not in heard:
            readings[name] = np.full(values.shape, lost_like(readings[first]))
        elif np.iscomplexobj(values) == is_complex:
            values[np.isnan(values)] = lost_like(values)
        elif name in NODE_COLUMNS:
            kinds = ("real", "complex") if is_complex else ("complex", "real")
            raise TraceError(
                f"{name} is {kinds[0]}, but {first} is {kinds[1]}. "
                "The nodes' readings must be all complex or all real."
            )
        elif not is_complex:
            raise TraceError(
                f"{name} is complex, but the nodes' readings are real. Save its magnitude, in their unit."
            )
    return readings


def _check_every_node_is_heard(readings: Mapping[str, Array], heard: list[str]) -> None:
    linked = {node for link in links_in(heard) for node in link}
    for node in range(1, node_count(readings) + 1):
        if node in linked:
            continue
        if own := [link for link in links_in(readings) if node in link]:
            silent = next(name for name in ends_of(own[0]) if name not in heard)
            raise TraceError(f"every reading of {silent} is lost (empty or NaN)")
        lacking = " and ".join(ends_of((1, max(node, 2))))
        raise TraceError(
            f"it lacks {lacking}, or any other link of node {node}. Number the nodes from 1 without a gap, "
            "or map your names with --column OURS=THEIRS."
        )


def copied_ends(readings: Mapping[str, Array]) -> list[str]:
    """Refuse a link whose ends are the same data. A file with the paper's star gets a warning instead."""
    remarks = [
        f"{name} and {OTHER_END[name]} hold the same data. Two radios never measure without noise, so a key "
        "from these would be overstated. Give each end's own readings"
        for name in (ends_of(link)[0] for link in links_in(readings))
        if any(test(readings[name], readings[OTHER_END[name]]) for test in (_is_copy, _is_shifted_copy))
    ]
    if remarks and not readings.keys() >= set(STAR):
        raise TraceError(f"{remarks[0]}.")
    return remarks


def _is_shifted_copy(one: Array, other: Array) -> bool:
    """The front end aligns ends that are some rows apart, so such a copy would have no noise either."""
    heard = np.flatnonzero((np.isfinite(one) & np.isfinite(other)).any(axis=1))
    start = int(heard[0]) if len(heard) else 0
    one, other = (
        each[start : start + 2 * _MOST_SHIFT + 16 * _FEWEST_RANKED // each.shape[1]] for each in (one, other)
    )
    shifts = range(1, _MOST_SHIFT + 1) if one.size >= _FEWEST_RANKED else ()
    return any(
        _is_copy(early[:-shift], late[shift:], _FEWEST_RANKED // 2)
        for shift in shifts
        for early, late in ((one, other), (other, one))
    )


def _is_copy(one: Array, other: Array, fewest: int = _FEWEST_EQUAL) -> bool:
    """Equal, or in the same order throughout, as after an offset or a change of unit."""
    both = np.isfinite(one) & np.isfinite(other)
    one, other = one[both][:_MOST_COMPARED], other[both][:_MOST_COMPARED]
    if len(one) < fewest or (one == one[0]).all():
        return False
    if (equal := bool((one == other).all())) or len(one) < _FEWEST_RANKED:
        return equal
    if np.iscomplexobj(one):
        one, other = np.abs(one), np.abs(other)
    order = np.lexsort((other, one))
    own_steps, steps = np.diff(one[order]), np.diff(other[order])
    # Two rounded ends with little noise may keep one order too, but neither then fixes the other.
    is_function = not steps[own_steps == 0].any() or not own_steps[steps == 0].any()
    return bool(is_function and (steps >= -1e-6 * np.ptp(other)).all() and np.count_nonzero(steps) > 2)


def checked_labels(name: str, labels: Array | None, rows: int, place: Place) -> Array | None:
    if labels is None:
        return None
    if labels.shape != (rows,):
        raise TraceError(f"{name} has the shape {labels.shape}, but the readings have {rows} rows")
    if (absent := ~np.isfinite(labels)).any():
        raise TraceError(f"{name} is missing or infinite. Every row needs its {name}.", place(_first(absent)))
    if (imaginary := labels.imag != 0).any():
        raise TraceError(f"{name} is a complex number", place(_first(imaginary)))
    labels = labels.real
    if name != "tone" and (odd := (labels != np.rint(labels)) | (np.abs(labels) > 2**53)).any():
        raise TraceError(
            f"{name} is {labels[odd][0]:.16g}, but blocks are counted in whole numbers, up to 2^53. "
            "If a mark groups thousands, give the other as --decimal point or --decimal comma.",
            place(_first(odd)),
        )
    return labels


def _tone_order(tone: Array | None) -> Indices | slice:
    if tone is None:
        return slice(None)
    if not np.isfinite(tone).all() or np.unique(tone).size != tone.size:
        raise TraceError("the labels in tone must be finite and all different")
    return np.argsort(tone.ravel())


def _row_cells(
    block: Array | None, tone: Array | None, shape: tuple[int, ...], place: Place
) -> tuple[Indices, Indices]:
    """Each row's block, counted from the first, and the rank of its tone."""
    rows = shape[0]
    row_tone = np.zeros(rows, np.int64) if tone is None else np.unique(tone, return_inverse=True)[1]
    if block is None:
        return _blocks_by_turn(row_tone), row_tone
    row_block = (block - block.min()).astype(np.int64)
    tones, width = int(row_tone.max()) + 1, int(np.prod(shape[1:]))
    blocks = int(row_block.max()) + 1
    if blocks * tones * width > max(_CELLS_ALWAYS_ALLOWED, _MOST_CELLS_PER_ROW * rows * width):
        raise _too_sparse(block, blocks, tones, place)
    check_readings(blocks * tones * width, f"a trace of {blocks:,} blocks and {tones * width:,} tones")
    cell = row_block * tones + row_tone
    order = np.argsort(cell, kind="stable")
    repeats = np.flatnonzero(np.diff(cell[order]) == 0)
    if repeats.size:
        repeat = repeats[order[repeats + 1].argmin()]
        earlier, later = int(order[repeat]), int(order[repeat + 1])
        which = f"block {block[later]:.0f}" + ("" if tone is None else f", tone {tone[later]:.12g}")
        hint = " If these are different tones, name their column with --column tone=NAME."
        raise TraceError(
            f"{which} was already given at {place(earlier)}.{hint if tone is None else ''}", place(later)
        )
    return row_block, row_tone


def _blocks_by_turn(row_tone: Indices) -> Indices:
    """Without block numbers, a tone's nth row belongs to the nth block."""
    counts = np.bincount(row_tone)
    if counts.min() != counts.max():
        raise TraceError(
            f"it has no block column, and its tones have from {counts.min()} to {counts.max()} rows each, so "
            "which rows belong together is unclear. Add one, or name it with --column block=NAME."
        )
    row_block = np.empty(len(row_tone), np.int64)
    row_block[np.argsort(row_tone, kind="stable")] = np.arange(len(row_tone)) % counts[0]
    return row_block


def _too_sparse(block: Array, blocks: int, tones: int, place: Place) -> TraceError:
    order = np.argsort(block, kind="stable")
    widest = int(np.diff(block[order]).argmax())
    before, after = block[order[widest : widest + 2]]
    if after - before <= _MOST_CELLS_PER_ROW and tones > 1:
        return TraceError(
            f"its {len(block):,} rows are spread over {blocks:,} blocks and {tones:,} tones, so nearly all "
            "readings would be lost. Check that tone labels the same frequencies in every block."
        )
    return TraceError(
        f"block jumps from {before:.0f} to {after:.0f}, so that {len(block):,} rows would stand for "
        f"{blocks:,} blocks, nearly all lost. Count blocks in steps of one, or split the recording.",
        place(int(order[widest + 1])),
    )
