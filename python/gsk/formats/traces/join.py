"""Logs that were kept apart, put on one scale of blocks.

Sequence numbers are trusted first, then times, then the order of the rows. Counters and clocks may be offset,
so another alignment is taken where the readings agree clearly better under it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from ...core.arrays import Array, Floats, Indices, Mask
from .grid import check_shapes, lost_like
from .logs import Track
from .trace import NODE_COLUMNS, OTHER_END, TraceError, check_readings

_BY_NUMBER, _BY_TIME, _BY_ROW = "by sequence number", "by time", "row by row"
_FEWEST_COMMON = 16
_SIGMAS = 5
"""By which a likeness must stand out, since it is the best of very many."""
_MOST_TONES, _MOST_CELLS = 8, 400_000
_DRIFT_ROWS = 64
_MOST_STRETCH = 20


@dataclass(frozen=True)
class _Alignment:
    how: str
    own: Indices
    """Blocks of the track that is joined."""
    target: Indices
    """Where they go on the other's scale, rising."""
    as_stated: bool = True
    """Whether the labels say so by themselves."""
    likeness: float = 0.0
    common: int = 0

    @property
    def sigmas(self) -> float:
        return math.atanh(self.likeness) * math.sqrt(self.common)


def joined(tracks: Sequence[Track], modulus: int) -> tuple[dict[str, Array], list[str]]:
    """The readings over every block that a node has, and how each track was joined."""
    waiting = sorted(tracks, key=lambda track: track.readings.keys().isdisjoint(NODE_COLUMNS))
    placed, remarks = [(waiting.pop(0), 0)], []
    while waiting:
        pairs = [(k, each) for k, track in enumerate(waiting) for each in placed if _link(each[0], track)]
        index, (partner, start) = pairs[0] if pairs else (0, placed[0])
        track = waiting.pop(index)
        theirs, ours = _link(partner, track) or (next(iter(partner.readings)), next(iter(track.readings)))
        _check_tones(partner, theirs, track, ours)
        alignment = _aligned(partner, theirs, track, ours, modulus)
        remarks.append(f"{ours} was joined to {theirs} {_described(alignment, partner, track)}")
        placed.append((_moved(track, alignment), start + int(alignment.target[0])))
    of_nodes = [
        (start, start + each.blocks) for each, start in placed if each.readings.keys() & set(NODE_COLUMNS)
    ]
    first, last = min(start for start, _ in of_nodes), max(stop for _, stop in of_nodes)
    readings: dict[str, Array] = {}
    for track, start in placed:
        blocks = np.arange(track.blocks) + start - first
        inside = (blocks >= 0) & (blocks < last - first)
        readings |= {
            role: _placed(each[inside], blocks[inside], last - first) for role, each in track.readings.items()
        }
    check_shapes(readings)
    return readings, remarks


def _link(one: Track, other: Track) -> tuple[str, str] | None:
    return next(
        ((role, OTHER_END[role]) for role in one.readings if OTHER_END.get(role) in other.readings), None
    )


def _check_tones(one: Track, theirs: str, other: Track, ours: str) -> None:
    counts = one.readings[theirs].shape[1], other.readings[ours].shape[1]
    if counts[0] != counts[1]:
        raise TraceError(f"{theirs} has {counts[0]:,} subcarriers, but {ours} has {counts[1]:,}")
    if one.tones is not None and other.tones is not None and not np.array_equal(one.tones, other.tones):
        raise TraceError(f"{theirs} and {ours} label their subcarriers differently")


def _placed(values: Array, blocks: Indices, count: int) -> Array:
    check_readings(count * values.shape[1], f"a trace of {count:,} blocks and {values.shape[1]:,} tones")
    grid = np.full((count, values.shape[1]), lost_like(values))
    grid[blocks] = values
    return grid


def _moved(track: Track, alignment: _Alignment) -> Track:
    blocks = alignment.target - alignment.target[0]
    readings = {
        role: _placed(each[alignment.own], blocks, int(blocks[-1]) + 1)
        for role, each in track.readings.items()
    }
    times = None if track.times is None else track.times[np.searchsorted(track.rows, alignment.own)]
    number = None if track.first_number is None or alignment.how != _BY_NUMBER else track.first_number
    return replace(track, readings=readings, rows=blocks, times=times, first_number=number)


def _aligned(partner: Track, theirs: str, track: Track, ours: str, modulus: int) -> _Alignment:
    count = partner.readings[theirs].shape[1]
    most = int(np.clip(_MOST_CELLS // max(partner.blocks, track.blocks), 1, min(_MOST_TONES, count)))
    tones = (np.arange(most) + 0.5) * count // most
    fixed, moving = (
        _ranks(each[:, tones.astype(int)]) for each in (partner.readings[theirs], track.readings[ours])
    )
    memory = max(_memory(fixed) * _memory(moving), 0)
    least = _SIGMAS * math.sqrt((1 + memory) / (1 - memory))
    stated, best = None, None
    for candidate in _candidates(partner, track, fixed, moving, modulus):
        as_is, shifted = _judged(candidate, fixed, moving)
        if stated is None and candidate.as_stated and as_is.common:
            stated = as_is
        if shifted.sigmas > (best.sigmas if best else least):
            best = shifted
        # Numbers that skip are more than a count of the rows, and they have just been borne out.
        skips = len(partner.rows) < partner.blocks or len(track.rows) < track.blocks
        if candidate.how == _BY_NUMBER and skips and stated and best and stated.sigmas == best.sigmas:
            break
    if best and (stated is None or best.sigmas > stated.sigmas + _SIGMAS):
        return best
    if stated is None:
        raise TraceError(
            f"{theirs} and {ours} have no sequence number or time in common, and their readings agree at no "
            "offset. Give logs of the same run, or pair their rows with "
            "--column sequence=none --column time=none"
        )
    return stated


def _candidates(
    partner: Track, track: Track, fixed: Floats, moving: Floats, modulus: int
) -> Iterator[_Alignment]:
    numbered = partner.first_number is not None and track.first_number is not None
    timed = partner.period > 0 and track.period > 0
    if partner.first_number is not None and track.first_number is not None:
        ahead = track.first_number - partner.first_number
        ahead -= modulus * round(ahead / modulus) if modulus else 0
        yield _Alignment(_BY_NUMBER, track.rows, track.rows + ahead)
    if not numbered and (not timed or (partner.file == track.file and len(partner.rows) == len(track.rows))):
        beyond = partner.rows[-1] + 1 + np.arange(max(len(track.rows) - len(partner.rows), 0))
        yield _Alignment(_BY_ROW, track.rows, np.append(partner.rows, beyond)[: len(track.rows)])
        if len(partner.rows) < partner.blocks or len(track.rows) < track.blocks:
            yield _Alignment(_BY_ROW, track.rows, track.rows, as_stated=False)
    if timed:
        yield from _by_time(partner, track, fixed, moving)


def _same_unit(partner: Track, track: Track) -> Floats:
    """The track's times in the partner's unit. Units that are not stated differ by powers of 1,000."""
    assert track.times is not None
    if partner.in_seconds and track.in_seconds:
        return track.times
    return track.times * 1000.0 ** round(math.log10(partner.period / track.period) / 3)


def _by_time(partner: Track, track: Track, fixed: Floats, moving: Floats) -> Iterator[_Alignment]:
    assert partner.times is not None
    known, times, period = partner.times, _same_unit(partner, track), partner.period
    bins = [(each - each[0]) / period for each in (known, times)]
    longest = _MOST_STRETCH * (partner.blocks + track.blocks)
    if bins[1][-1] > longest and not known[0] <= np.median(times) <= known[-1]:
        return
    offsets = [0.0, times[0] - known[0]]
    if bins[0][-1] + bins[1][-1] <= longest:
        one, other = (
            _placed(ranks[rows], np.rint(at).astype(int), round(at[-1]) + 1)
            for ranks, rows, at in zip((fixed, moving), (partner.rows, track.rows), bins, strict=True)
        )
        lag = _best_lag(*_likenesses(one, other), len(other))
        offsets += [offsets[1] - (lag + part) * period for part in (0, -0.25, 0.25, -0.5, 0.5)]
    for offset in offsets:
        at = times - offset
        positions = np.interp(at, known, partner.rows) + (at - np.clip(at, known[0], known[-1])) / period
        # One end answers a little after the other, and clocks drift: follow the fraction of a block.
        phasors = np.exp(2j * np.pi * (positions % 1))
        real, imaginary = (
            ndimage.uniform_filter1d(each, _DRIFT_ROWS) for each in (phasors.real, phasors.imag)
        )
        if np.median(np.hypot(real, imaginary)) > 0.4:
            positions = positions - np.unwrap(np.arctan2(imaginary, real)) / (2 * np.pi)
        nearest_first = np.argsort(np.abs(positions - np.rint(positions)), kind="stable")
        target, first = np.unique(np.rint(positions[nearest_first]), return_index=True)
        if target[-1] - target[0] <= longest and abs(target[0]) < 2**53:
            rows = nearest_first[first]
            fits = _in_step(at[rows], target, partner)
            yield _Alignment(_BY_TIME, track.rows[rows[fits]], target[fits].astype(np.int64), offset == 0)


def _in_step(times: Floats, target: Floats, partner: Track) -> Mask:
    """With uneven probing, a row whose own partner was lost lands on a neighbour, at an unusual delay."""
    assert partner.times is not None
    paired, fits = np.isin(target, partner.rows), np.ones(len(times), bool)
    if paired.sum() >= _FEWEST_COMMON:
        delays = times[paired] - partner.times[np.searchsorted(partner.rows, target[paired])]
        errors = np.abs(delays - ndimage.median_filter(delays, _FEWEST_COMMON + 1))
        fits[paired] = errors <= max(8 * float(np.median(errors)), 0.3 * partner.period)
    return fits


def _ranks(values: Array) -> Floats:
    """From -1 to 1 for each tone, so that neither the unit nor a marker of loss decides a likeness."""
    levels, ranks = np.abs(values) if np.iscomplexobj(values) else values, np.full(values.shape, np.nan)
    for tone, column in enumerate(levels.T):
        present = np.isfinite(column)
        ordered = np.sort(column[present])
        below, upto = (np.searchsorted(ordered, column[present], side) for side in ("left", "right"))
        ranks[present, tone] = (below + upto) / max(len(ordered), 1) - 1
    return ranks


def _memory(ranks: Floats) -> float:
    """The correlation of one block with the next."""
    products = ranks[1:] * ranks[:-1]
    return float(min(np.nansum(products) / max(np.nansum(ranks[1:] ** 2 + 0 * products), 1e-9), 0.999))


def _likenesses(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    """The correlation and the blocks in common, with `other` starting at 1 - len(other), and so on."""
    length = len(one) + len(other) - 1
    size = fft.next_fast_len(length, real=True)
    ours, theirs = (
        [
            fft.rfft(each, size, axis=0)
            for each in (np.isfinite(x) * 1.0, np.nan_to_num(x), np.nan_to_num(x) ** 2)
        ]
        for x in (one, other[::-1])
    )

    def total(power: int, their_power: int) -> Floats:
        return fft.irfft((ours[power] * theirs[their_power]).sum(axis=1), size)[:length]

    common = np.rint(total(0, 0))
    count, x, y = np.maximum(common, 1), total(1, 0), total(0, 1)
    spreads = np.maximum(total(2, 0) - x * x / count, 1e-6) * np.maximum(total(0, 2) - y * y / count, 1e-6)
    return np.clip((total(1, 1) - x * y / count) / np.sqrt(spreads), -0.9999, 0.9999), np.ceil(
        common / one.shape[1]
    )


def _best_lag(likeness: Floats, common: Floats, length: int) -> int:
    enough = common >= max(_FEWEST_COMMON, common.max() / 4)
    return int(np.argmax(np.where(enough, np.arctanh(likeness) * np.sqrt(common.clip(0)), -1))) + 1 - length


def _judged(candidate: _Alignment, fixed: Floats, moving: Floats) -> tuple[_Alignment, _Alignment]:
    """As it is, and shifted by the number of blocks that makes the readings agree best."""
    start = int(candidate.target[0])
    other = _placed(moving[candidate.own], candidate.target - start, int(candidate.target[-1]) - start + 1)
    likeness, common = _likenesses(fixed, other)

    def at(lag: int) -> _Alignment:
        if not 0 <= (index := lag + len(other) - 1) < len(common):
            return candidate
        count = max(int(common[index]), 1)
        return replace(
            candidate,
            target=candidate.target + lag - start,
            as_stated=candidate.as_stated and lag == start,
            likeness=float(likeness[index]) if count >= _FEWEST_COMMON else 0.0,
            common=count,
        )

    return at(start), at(_best_lag(likeness, common, len(other)))


def _described(alignment: _Alignment, partner: Track, track: Track) -> str:
    shared = np.isin(alignment.target, partner.rows)
    text = f"{alignment.how}: {shared.sum():,} of its {len(track.rows):,} rows have a partner"
    if not alignment.as_stated:
        if alignment.how == _BY_TIME and partner.times is not None and shared.any():
            own = _same_unit(partner, track)[np.searchsorted(track.rows, alignment.own[shared])]
            ahead = np.median(own - partner.times[np.searchsorted(partner.rows, alignment.target[shared])])
            text += f". Its clock was taken to be off by {ahead:+.6g}{' s' * partner.in_seconds}"
        else:
            text += f". Its first row was put at block {int(alignment.target[0]):,} of the other"
        text += f", where the readings agree best (correlation {alignment.likeness:.2f})"
    if alignment.how == _BY_ROW and len(partner.rows) != len(track.rows):
        text += (
            ". The lengths differ, and without sequence numbers or times a lost packet shifts all later rows"
        )
    return text
