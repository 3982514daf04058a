"""Sequence numbers and timestamps: telling them from readings, and making them rise."""

import math

import numpy as np

from ...core.arrays import Array, Floats, Indices
from .numerals import DAY

FEWEST_STEPS = 16
_MOSTLY = 0.8
_LATEST = 16
"""Rows by which a packet may be logged out of turn, or by which a counter may stop short of its wrap."""
_UNIX_SECONDS = (1e9, 4e9)


def _steps(values: Array) -> Floats:
    steps = np.diff(values[np.isfinite(values)].real)
    return steps[steps != 0]


def direction(values: Array) -> int:
    """1 if they mostly rise, -1 if they mostly fall, and otherwise 0."""
    steps = _steps(values)
    for sign in (1, -1) if len(steps) else ():
        # In a few rows, one wrap is a large share of the steps.
        if np.mean(sign * steps > 0) >= _MOSTLY or (
            len(steps) < FEWEST_STEPS and np.mean(sign * steps == 1) > 0.5
        ):
            return sign
    return 0


def is_shuffled_count(values: Array) -> bool:
    """All different, and evenly spaced once they are sorted."""
    steps = np.diff(np.unique(values[np.isfinite(values)].real))
    return len(steps) + 1 > max(0.9 * len(values), 2) and bool(np.mean(steps < 1.01 * steps.min()) > 0.7)


def is_counter(values: Array) -> bool:
    """Whether a column behaves as sequence numbers or times do. Fading never keeps one direction for long."""
    if values.ndim != 1 or np.nan_to_num(values.imag).any():
        return False
    steps = _steps(values)
    if len(steps) < FEWEST_STEPS:
        return len(steps) > 1 and bool((steps > 0).all() and np.nanmin(values.real) >= 0)
    if not (sign := direction(values)):
        return len(steps) > 4 * FEWEST_STEPS and is_shuffled_count(values)
    # A rounded level that drifts also steps mostly one way, but it dwells, and its steps back are small.
    dwells = len(steps) < np.isfinite(values).sum() / 2
    small_steps_back = (sign * steps < 0) & (np.abs(steps) <= 2 * np.median(np.abs(steps)))
    return not (dwells and (np.nanmedian(values.real) < 0 or small_steps_back.mean() > 0.02))


def counts_packets(values: Array) -> bool:
    """Whole numbers that mostly step by one, and are no Unix time."""
    present = values[np.isfinite(values)].real
    steps = np.diff(present if direction(values) else np.sort(present))
    return bool(is_whole(present) and np.mean(np.abs(steps) == 1) > 0.4 and not unix_second(present))


def is_whole(values: Array) -> bool:
    return bool((np.nan_to_num(values.real) % 1 == 0).all())


def unix_second(times: Array) -> float:
    """The unit in seconds, if these can be nothing but Unix times. Otherwise 0."""
    steps = np.abs(_steps(times))
    for second in (1.0, 1e-3, 1e-6, 1e-9) if len(steps) else ():
        # Microseconds since a start also pass 1e9, but in steps of hundreds or more.
        if (
            _UNIX_SECONDS[0] < np.nanmedian(times.real) * second < _UNIX_SECONDS[1]
            and np.median(steps) * second < 100
        ):
            return second
    return 0.0


def modulus_of(counters: list[Array]) -> int:
    """After how many numbers the counters would come round. The last before a wrap may have been lost."""
    low, high = (int(extreme([extreme(each) for each in counters])) for extreme in (np.min, np.max))
    span = high - low + 1
    round_ones = (2 ** math.ceil(math.log2(span)), 10 ** math.ceil(math.log10(span)))
    return min(
        (each for each in round_ones if each - span <= 2 * _LATEST and each <= 1.25 * span), default=span
    )


def unwrapped(numbers: Array, modulus: int, times: Array | None) -> Floats:
    """Sequence numbers that go on where the counter wrapped or started again. Late packets keep theirs."""
    if not modulus or not (sign := direction(numbers)):
        return numbers
    numbers, steps = numbers[::sign], np.diff(numbers[::sign])
    restarts = (
        (steps < -2 * _LATEST)
        & (numbers[1:] <= numbers.min() + _LATEST)
        & (np.append(steps[1:], 1) <= _LATEST)
    )
    turns = ((steps < -max(modulus / 2, 3)) | restarts).astype(float)
    if turns.any():
        turns -= steps > modulus - min(_LATEST, modulus / 4)
        if (
            times is not None
            and (ahead := (steps > 0) & np.isfinite(elapsed := np.diff(times[::sign]))).any()
        ):
            # In a long silence the counter may have come round unseen.
            by_clock = (elapsed / np.median(elapsed[ahead] / steps[ahead]) - steps) / modulus
            clear = (np.abs(by_clock - np.rint(by_clock)) < 0.1) & (by_clock > 0.5)
            turns = np.where(clear, np.rint(by_clock), turns)
    return (numbers + modulus * np.append(0, np.cumsum(turns)))[::sign]


def stride_of(numbers: Array) -> int:
    """Above 1 where a counter always steps by more, as when the two directions share it."""
    steps = np.diff(np.unique(numbers))
    stride = int(np.median(steps)) if len(steps) >= FEWEST_STEPS else 1
    return stride if np.mean(steps % stride == 0 if len(steps) else 0) > 0.95 else 1


def continued(times: Array) -> Floats:
    """Times in the order of their rows, carried on past midnight, a wrap or a restart. Gaps are filled."""
    known = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[known])
    if not (steps > 0).any():
        return np.full(len(times), times[known[0]])
    usual = float(np.median(steps[steps > 0]))
    back = steps < -_LATEST * usual
    mended = np.full(len(steps), usual)
    for modulus in (2.0 ** math.ceil(math.log2(max(np.nanmax(times), 1))), DAY):
        mended = np.where((steps + modulus > 0) & (steps + modulus < 1000 * usual), steps + modulus, mended)
    carried = times[known] + np.append(0, np.cumsum(np.where(back, mended - steps, 0)))
    rows = np.arange(len(times))
    return np.interp(rows, known, carried) + usual * (rows - np.clip(rows, known[0], known[-1]))


def spread(times: Floats) -> Floats:
    """Sorted times, with those that share one tick of a coarse clock spaced evenly over it."""
    ticks, first, counts = np.unique(times, return_index=True, return_counts=True)
    if len(ticks) in (1, len(times)):
        return times
    within = (np.arange(len(times)) - np.repeat(first, counts)) / np.repeat(counts, counts)
    return times + within * np.minimum(np.append(np.diff(ticks), np.inf), np.median(np.diff(ticks))).repeat(
        counts
    )


def blocks_by_clock(times: Floats) -> Indices:
    """Where probing is regular, a probe that the rising times skip is a lost block."""
    steps = np.diff(times)
    steps = steps / np.median(steps) if len(steps) and np.median(steps) > 0 else np.zeros(1)
    if np.mean((np.abs(steps - np.rint(steps)) < 0.3) & (steps > 0.5)) > 0.9:
        # A pause is not filled: it would outweigh the readings.
        for longest in (np.inf, FEWEST_STEPS):
            blocks = np.append(0, np.cumsum(np.clip(np.rint(steps), 1, longest)))
            if blocks[-1] < 2 * len(times) + FEWEST_STEPS:
                return blocks.astype(np.int64)
    return np.arange(len(times))
