"""What a trace's numbers stand for, where its file does not say: their unit, and what marks a loss."""

import math
from collections import Counter

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.preprocessing.cleaning import DB_PER_NEPER, fading_db, mean_of
from .trace import NODE_COLUMNS, Trace

UNITS = ("db", "linear")
_MARKERS = (0, 127, -127, -128, 255, -999, 999, -9999, 9999, 32767, -32768, 65535)
_DEEP_FADING = 0.25
"""Of positive readings' deviation over their mean. Values in dB that swing so far would cross zero."""


def as_amplitudes(trace: Trace, least_db: float) -> tuple[dict[str, Array], list[str]]:
    """The readings as complex values or linear amplitudes with NaN where lost, and what was inferred."""
    readings, marked, doubted = {}, Counter[float](), Counter[float]()
    for name, values in trace.readings.items():
        for marker in _likely_markers(values) if trace.lost_value is None else [trace.lost_value]:
            marked[marker] += int((lost := values == marker).sum())
            values = np.where(lost, np.nan, values)
        doubted.update(_extreme_markers(values))
        readings[name] = values
    remarks = []
    if trace.lost_value is None:
        remarks += [
            f"{count:,} readings of exactly {marker:g} were taken as lost. "
            "--lost-value names another marker, or nan for none"
            for marker, count in marked.items()
        ]
        remarks += [
            f"{count:,} readings of exactly {marker:g} were taken as levels. "
            f"If they mark lost readings, give --lost-value {marker:g}"
            for marker, count in doubted.items()
        ]
    unit = trace.unit or _unit_of([each for name, each in readings.items() if name in NODE_COLUMNS], least_db)
    for name, values in readings.items():
        present = values[np.isfinite(values)]
        if (
            not np.iscomplexobj(values)
            and present.size
            and (unit == "db" or (name not in NODE_COLUMNS and present.min() < 0))
        ):
            readings[name] = np.exp(np.clip((values - np.median(present)) / DB_PER_NEPER, -100, 100))
    return readings, remarks


def _likely_markers(values: Array) -> list[float]:
    """Those of the usual markers that stand apart from the column's other values, or far outnumber them."""
    found: list[float] = []
    for marker in _MARKERS:
        if not (count := int((values == marker).sum())):
            continue
        rest = values[np.isfinite(values) & ~np.isin(values, [marker, *found])]
        distinct, counts = np.unique(rest, return_counts=True)
        if not rest.size:
            continue
        nearest = np.argsort(np.abs(distinct - marker))[:4]
        apart = abs(distinct[nearest[0]] - marker) > 3 * np.median(
            np.abs(rest - np.median(rest))
        ) + 3 * _step(distinct)
        if apart or count > 3 * counts[nearest].max() + 8 or len(distinct) > 0.99 * len(rest) > 64:
            found.append(marker)
    return found


def _extreme_markers(values: Array) -> dict[float, int]:
    """How often each usual marker occurs, where it is the column's lowest or highest value."""
    present = values[np.isfinite(values)]
    if not present.size or np.iscomplexobj(values):
        return {}
    return {
        float(each): int((present == each).sum())
        for each in (present.min(), present.max())
        if each in _MARKERS
    }


def _step(distinct: Array) -> float:
    return float(np.abs(np.diff(distinct)).min()) if len(distinct) > 1 else 1.0


def _unit_of(columns: list[Array], least_db: float) -> str:
    """A guess that could pass a still link for a fading one, or the reverse, is not made."""
    columns = [each for each in columns if np.isfinite(each).any()]
    if not columns or np.iscomplexobj(columns[0]):
        return "linear"
    if min(np.nanmin(each) for each in columns) < 0:
        return "db"
    for values in columns:
        as_db = math.sqrt(np.nanmean((values - mean_of(values)) ** 2))
        as_linear = fading_db(values)
        if (as_db < least_db) != (as_linear < least_db) and as_linear < _DEEP_FADING * DB_PER_NEPER:
            raise InputError(
                f"the readings are all positive, and change by {as_db:.2g} dB if they are in dB but by "
                f"{as_linear:.2g} dB if they are amplitudes. Give --unit db or --unit linear."
            )
    # The shallower of the two, so that no still stretch is taken for fading.
    deep = min(fading_db(each) for each in columns) >= _DEEP_FADING * DB_PER_NEPER
    return "linear" if deep or min(np.nanmean(each) for each in columns) > DB_PER_NEPER else "db"
