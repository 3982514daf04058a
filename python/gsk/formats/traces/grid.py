"""From a file's columns to checked (blocks, tones) arrays."""

from collections.abc import Callable, Mapping

import numpy as np

from ...core.arrays import Array, Indices, Mask
from .names import VERSION_NAME
from .trace import NEEDED, NODE_COLUMNS, READINGS, Trace, TraceError, check_readings, check_version

Place = Callable[[int], str]
"""Words for where a row stands in its file."""

# Gaps become lost rows, so bounding them keeps memory in step with the file.
_MOST_CELLS_PER_ROW = 20
_CELLS_ALWAYS_ALLOWED = 200_000


def build_trace(columns: dict[str, Array], place: Place) -> Trace:
    """Lay out the columns, which are keyed by role and are used up.

    Readings of shape (rows,) are a table, with a block and a tone for each row. With (rows, tones),
    `block` numbers the rows and `tone` labels the columns.
    """
    for version in np.unique(columns.pop(VERSION_NAME, np.ones(1)).real)[::-1]:
        check_version(float(version))
    block, tone = columns.pop("block", None), columns.pop("tone", None)
    _check_shapes(columns)
    _check_finite(columns, place)
    readings = _of_one_kind(_joined_parts(columns))
    shape = readings[NEEDED[0]].shape
    if tone is not None and tone.size == 1 and len(shape) == 1:
        tone = None  # the label of the only tone
    if len(shape) == 2 and (tone is None or tone.size == shape[1]):
        tone_order = _tone_order(tone)
        row_block, row_tone = _row_cells(_labels("block", block, shape[0], place), None, shape, place)
        readings = {name: values[:, tone_order] for name, values in readings.items()}
    elif len(shape) == 2:
        raise TraceError(f"tone must hold one label for each of the {shape[1]} tones")
    else:
        block, tone = _labels("block", block, shape[0], place), _labels("tone", tone, shape[0], place)
        row_block, row_tone = _row_cells(block, tone, shape, place)
    size = (int(row_block.max()) + 1, int(row_tone.max()) + 1, *shape[1:])
    for name, values in readings.items():
        grid = np.full(size, _lost_value(values))
        grid[row_block, row_tone] = values
        readings[name] = grid.reshape(size[0], -1)
    return Trace(readings)


def _lost_value(like: Array) -> float | complex:
    """NaN in both parts, or the imaginary part of a lost reading would pass for a sample of zero."""
    return complex(np.nan, np.nan) if np.iscomplexobj(like) else np.nan


def _first(mask: Mask) -> int:
    """The first row in which the mask is set."""
    return int(mask.reshape(len(mask), -1).any(axis=1).argmax())


def _check_shapes(columns: Mapping[str, Array]) -> None:
    first, reference = next(iter(columns.items()))
    for name, values in columns.items():
        if values.ndim not in (1, 2):
            raise TraceError(f"{name} has the shape {values.shape}, not (blocks,) or (blocks, tones)")
        if values.shape != reference.shape:
            raise TraceError(f"{name} has the shape {values.shape}, but {first} has {reference.shape}")
    if reference.size == 0:
        raise TraceError("it names its columns, but holds no readings")


def _check_finite(columns: Mapping[str, Array], place: Place) -> None:
    for name, values in columns.items():
        if (infinite := np.isinf(values)).any():
            raise TraceError(
                f"{name} is infinite. Write NaN, or leave the cell empty, for a lost reading.",
                place(_first(infinite)),
            )


def _joined_parts(columns: dict[str, Array]) -> dict[str, Array]:
    readings = {}
    for name in READINGS:
        if name in columns:
            readings[name] = columns.pop(name)
        elif f"{name}_re" in columns:
            real, imaginary = columns.pop(f"{name}_re"), columns.pop(f"{name}_im")
            if np.iscomplexobj(real) or np.iscomplexobj(imaginary):
                raise TraceError(f"the real and imaginary parts of {name} must each be real numbers")
            readings[name] = real + 1j * imaginary
    return readings


def _of_one_kind(readings: dict[str, Array]) -> dict[str, Array]:
    """Refuse a mixture of real and complex. A column with every reading lost is of either kind."""
    is_complex = np.iscomplexobj(readings[NEEDED[0]])
    for name, values in readings.items():
        lost = np.isnan(values)
        if lost.all():
            if name in NEEDED:
                raise TraceError(f"every reading of {name} is lost (empty or NaN)")
            readings[name] = np.full(values.shape, _lost_value(readings[NEEDED[0]]))
        elif np.iscomplexobj(values) == is_complex:
            values[lost] = _lost_value(values)
        elif name in NODE_COLUMNS:
            kinds = ("real", "complex") if is_complex else ("complex", "real")
            raise TraceError(
                f"{name} is {kinds[0]}, but {NEEDED[0]} is {kinds[1]}. "
                "The nodes' readings must be all complex or all real."
            )
        elif not is_complex:
            raise TraceError(
                f"{name} is complex, but the nodes' readings are real. Save its magnitude, in their unit."
            )
    return readings


def _labels(name: str, labels: Array | None, rows: int, place: Place) -> Array | None:
    if labels is None:
        return None
    if labels.shape != (rows,):
        raise TraceError(f"{name} has the shape {labels.shape}, but the readings have {rows} rows")
    if (absent := ~np.isfinite(labels)).any():
        raise TraceError(f"{name} is missing or infinite. Every row needs its {name}.", place(_first(absent)))
    if (imaginary := labels.imag != 0).any():
        raise TraceError(f"{name} is a complex number", place(_first(imaginary)))
    labels = labels.real
    if name == "block" and (odd := (labels != np.rint(labels)) | (np.abs(labels) > 2**53)).any():
        raise TraceError(
            f"block is {labels[odd][0]:.16g}, but blocks are counted in whole numbers, up to 2^53",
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
