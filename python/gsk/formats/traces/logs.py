"""One radio's log, or one table of several: its rows put in order as blocks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Array, Floats, Indices
from .counters import blocks_by_clock, continued, direction, spread, stride_of, unwrapped
from .grid import check_finite, check_shapes, checked_labels, lay_out
from .names import BLOCK, SEQUENCE, TIME, TONE, VERSION_NAME
from .roles import Plan
from .sheets import Sheet
from .sources import Source
from .trace import STAR, Place, TraceError, check_readings, check_version, quoted


@dataclass(frozen=True)
class Log:
    """Columns by role, as the file has them."""

    file: str
    readings: dict[str, Array]
    labels: dict[str, Array]
    place: Place
    second: float
    """The unit of its times, or 0 if that is not clear."""


@dataclass(frozen=True)
class Track:
    """A log as (blocks, tones) arrays."""

    file: str
    readings: dict[str, Array]
    rows: Indices
    """The blocks that the log has a row for."""
    first_number: int | None = None
    """The sequence number of block 0."""
    times: Floats | None = None
    """Of `rows`, rising. In seconds if the unit is clear."""
    in_seconds: bool = False
    tones: Array | None = None
    remarks: list[str] = field(default_factory=list)

    @property
    def blocks(self) -> int:
        return len(next(iter(self.readings.values())))

    @property
    def period(self) -> float:
        """Of one block, or 0."""
        if self.times is None or len(self.times) < 2:
            return 0.0
        periods = np.diff(self.times) / np.diff(self.rows)
        usual = np.median(periods)
        # The mean undoes jitter and a coarse clock, but must leave out the pauses.
        return float(np.mean(periods[periods <= 2 * usual]))


def load_logs(file: str, sheet: Sheet, plans: list[Plan], lost_value: float | None) -> list[Log]:
    titles = {
        position: _title(role, source, index)
        for plan in plans
        for role, source in (plan.labels | plan.readings).items()
        for part in source.parts
        for index, position in enumerate(part)
    }
    columns, place = sheet.load(dict(sorted(titles.items())))
    logs = []
    for plan in plans:
        labels = {role: columns[source.positions[0]] for role, source in plan.labels.items()}
        for version in np.unique(labels.pop(VERSION_NAME, np.ones(1)).real)[::-1]:
            check_version(float(version))
        readings = {role: _assembled(role, source, columns) for role, source in plan.readings.items()}
        if not readings.keys() >= set(STAR):
            labels = {role: np.atleast_1d(values.squeeze()) for role, values in labels.items()}
        for role, values in readings.items():
            if lost_value is not None and math.isinf(lost_value):
                readings[role] = values = np.where(values == lost_value, np.nan, values)
            check_finite(role, values, place)
        logs.append(Log(file, readings, labels, place, plan.labels[TIME].second if TIME in labels else 0.0))
    return logs


def _title(role: str, source: Source, index: int) -> str:
    if role in (BLOCK, TONE, SEQUENCE, TIME, VERSION_NAME) or not source.shape or source.name == role:
        return role + ("_re", "_im")[index] * (len(source.parts[0]) == 2)
    return f"{quoted(source.name)} ({role})"


def _assembled(role: str, source: Source, columns: dict[int, Array]) -> Array:
    tones = []
    for part in source.parts:
        real, *imaginary = (columns.pop(position) for position in part)
        if imaginary:
            check_shapes({f"{role}_re": real, f"{role}_im": imaginary[0]})
            if np.iscomplexobj(real) or np.iscomplexobj(imaginary[0]):
                raise TraceError(f"the real and imaginary parts of {role} must each be real numbers")
            real = real.astype(complex)
            real.imag = imaginary[0]
        tones.append(real)
    if len(tones) > 1:
        check_shapes({f"subcarrier {number} of {role}": each for number, each in enumerate(tones, 1)})
        check_readings(len(tones) * tones[0].size, role)
    values = tones[0] if len(tones) == 1 else np.stack(tones, axis=1)
    if source.shape and source.name != role:
        values = np.atleast_1d(values.squeeze()) if len(tones) == 1 else values
    return values.T if source.turned else values


def sequence_of(log: Log) -> tuple[Indices, Array] | None:
    """The rows that count, and their numbers. A row with neither number nor reading pads a shorter column."""
    role = SEQUENCE if SEQUENCE in log.labels else BLOCK
    if (numbers := log.labels.get(role)) is None:
        return None
    check_shapes(log.readings)
    count = len(next(iter(log.readings.values())))
    if role == BLOCK or numbers.shape != (count,):
        checked_labels(role, numbers, count, log.place)
    rows = np.flatnonzero(np.isfinite(numbers) | _heard(log.readings.values()))
    if not len(rows):
        raise TraceError("it names its columns, but holds no readings")
    checked_labels(role, numbers[rows], len(rows), lambda row: log.place(int(rows[row])))
    return rows, numbers[rows].real


def _heard(readings: Iterable[Array]) -> Array:
    return np.any([np.isfinite(each).reshape(len(each), -1).any(axis=1) for each in readings], axis=0)


def track_of(log: Log, modulus: int) -> Track:
    """The log is used up."""
    check_shapes(log.readings)
    shape = next(iter(log.readings.values())).shape
    tone, time = log.labels.get(TONE), _times(log, shape[0])
    labels = None if tone is None else np.unique(tone)
    if time is None and SEQUENCE not in log.labels:
        block = log.labels.get(BLOCK)
        readings = lay_out(log.readings, block, tone, log.place)
        rows = np.arange(len(next(iter(readings.values()))))
        return Track(log.file, readings, rows, None if block is None else int(block.real.min()), tones=labels)
    by_row = (
        checked_labels(TONE, tone, shape[0], log.place)
        if len(shape) == 1 and labels is not None and len(labels) > 1
        else None
    )
    numbered = sequence_of(log)
    if numbered is not None:
        rows, numbers = numbered
        if SEQUENCE in log.labels:
            if by_row is None or np.count_nonzero(np.diff(by_row)) >= len(np.unique(by_row)):
                numbers = unwrapped(numbers, modulus, None if time is None else time[rows])
            numbers = numbers // stride_of(numbers)
    else:
        assert time is not None
        rows, numbers = _by_clock(time, _heard(log.readings.values()), by_row)
    keys = (
        np.arange(len(rows))
        if BLOCK in log.labels
        else numbers
        if by_row is None
        else numbers + 1j * by_row[rows]
    )
    _, kept, group = np.unique(keys, return_index=True, return_inverse=True)
    readings = {role: _first_heard(log.readings.pop(role)[rows], kept, group) for role in list(log.readings)}
    repeats, rows, numbers = len(rows) - len(kept), rows[kept], numbers[kept]
    readings = lay_out(
        readings, numbers, tone if by_row is None else by_row[rows], lambda row: log.place(int(rows[row]))
    )
    distinct, first = np.unique(numbers, return_index=True)
    blocks = (distinct - distinct[0]).astype(np.int64)
    times = (
        None
        if time is None or np.isnan(time[rows[first]]).all()
        else spread(np.maximum.accumulate(continued(time[rows[first]])))
    )
    remarks = [f"{repeats:,} rows repeat a sequence number. The first reading of each was kept"] * bool(
        repeats
    )
    if gaps := int(blocks[-1]) + 1 - len(blocks):
        label = "numbers" if numbered else "times"
        remarks.append(f"its {label} skip {gaps:,} of {gaps + len(blocks):,} blocks, which are lost")
    return Track(
        log.file,
        readings,
        blocks,
        int(distinct[0]) if numbered else None,
        None if times is None else times * (log.second or 1),
        bool(log.second),
        labels,
        remarks,
    )


def _times(log: Log, rows: int) -> Floats | None:
    if (time := log.labels.get(TIME)) is None:
        return None
    if time.shape != (rows,) or time.imag.any() or not np.isfinite(time).any():
        raise TraceError(f"time must hold a real number or a time of day for each of the {rows:,} rows")
    return np.where(np.isfinite(time), time.real, np.nan)


def _by_clock(time: Floats, heard: Array, tone: Array | None) -> tuple[Indices, Array]:
    """The rows that count, and their blocks."""
    rows = np.flatnonzero(np.isfinite(time) | heard)
    if tone is not None:
        # A tone's nth row is its nth block, unless the rows of a packet share their time.
        ticks, rank = np.unique(time[rows], return_inverse=True)
        if len(np.unique(np.stack([rank, tone[rows]]), axis=1).T) == len(rows) >= 2 * len(ticks):
            return rows, blocks_by_clock(ticks)[rank]
        order = np.argsort(tone[rows], kind="stable")
        return rows[order], np.arange(len(rows)) - np.searchsorted(tone[rows][order], tone[rows][order])
    sign = direction(time)
    rows = rows[::sign] if sign else rows[np.argsort(time[rows], kind="stable")]
    times = continued(time[rows])
    order = np.argsort(times, kind="stable")
    return rows[order], blocks_by_clock(spread(times[order]))


def _first_heard(values: Array, first: Indices, group: Indices) -> Array:
    """One row for each group. A repeat counts only where the rows before it have no reading."""
    merged = values[first]
    if len(first) < len(values):
        heard = np.flatnonzero(_heard([values]))
        groups, earliest = np.unique(group[heard], return_index=True)
        merged[groups] = values[heard[earliest]]
    return merged
