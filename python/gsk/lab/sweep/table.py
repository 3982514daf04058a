"""A sweep from its plan to its table and CSV: each metric's mean, with its confidence interval."""

import csv
import io
import math
from contextlib import closing
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
from scipy.special import betaincinv, stdtrit

from ...core.errors import InputError
from ...formats import sweep_state
from ...formats.sweep_state import Measured
from ...formats.user_text import for_spreadsheet
from ..report import Progress, ignore
from .pools import Pool
from .trials import Label, Plan

VERSION = 1
_TAIL = 0.025


@dataclass(frozen=True)
class Metric:
    title: str
    counts_errors: bool = False


METRICS = {
    "secret_bits_per_block": Metric("secret bits per block"),
    "raw_key_rate": Metric("kept samples per sample of one link"),
    "raw_mismatch": Metric("mismatch before reconciliation", counts_errors=True),
    "both_links_mismatch": Metric("mismatch where both links are in consensus", counts_errors=True),
    "final_mismatch": Metric("mismatch after reconciliation", counts_errors=True),
    "frame_loss": Metric("share of frames lost", counts_errors=True),
    "reconciliation_efficiency": Metric("reconciliation efficiency"),
    "guard": Metric("guard (levels)"),
    "source_deficit_per_block": Metric("source deficit (bits per block)"),
    "consensus_per_block": Metric("leak of the consensus (bits per block)"),
    "syndrome_per_block": Metric("syndrome (bits per block)"),
}


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% interval. NaN where the trials do not give one."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Row:
    labels: dict[str, Label]
    estimates: dict[str, Estimate]


def estimate(trials: list[tuple[float, float]], counts_errors: bool) -> Estimate:
    """Student's interval for a ratio of sums over independent trials.

    With few errors or none that interval is too narrow, so it is widened to hold Clopper and Pearson's.
    """
    amounts, sizes = np.array([trial for trial in trials if trial[1]], float).reshape(-1, 2).T
    if len(sizes) < 2:
        return Estimate(float(amounts[0] / sizes[0]) if len(sizes) else math.nan, math.nan, math.nan)
    amount, size = amounts.sum(), sizes.sum()
    mean = amount / size
    error = np.std(amounts - mean * sizes, ddof=1) * math.sqrt(len(sizes)) / size
    reach = stdtrit(len(sizes) - 1, 1 - _TAIL) * error
    low, high = max(mean - reach, 0), mean + reach
    if counts_errors:
        low = min(low, betaincinv(amount, size - amount + 1, _TAIL)) if amount else 0
        high = min(max(high, betaincinv(amount + 1, size - amount, 1 - _TAIL)), 1) if amount < size else 1
    return Estimate(float(mean), float(low), float(high))


def tabulate(plan: Plan, results: dict[tuple[int, int], Measured]) -> list[Row]:
    rows = []
    for index, point in enumerate(plan.points):
        trials = [results[index, number] for number in range(plan.trials)]
        estimates = {
            name: estimate([trial[name] for trial in trials], metric.counts_errors)
            for name, metric in METRICS.items()
        }
        rows.append(Row(point.labels, estimates))
    return rows


def as_csv(plan: Plan, rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # A varied guard is a label as well as a metric.
    labels = [f"{name}_setting" if name in METRICS else name for name in rows[0].labels]
    columns = [name + end for name in METRICS for end in ("", "_low", "_high")]
    writer.writerow(["sweep_version", *labels, "seed", "trials", "blocks", *columns])
    for row in rows:
        given = [for_spreadsheet(each) if isinstance(each, str) else each for each in row.labels.values()]
        numbers = [number for each in row.estimates.values() for number in astuple(each)]
        cells = ["" if math.isnan(number) else f"{number:.6g}" for number in numbers]
        writer.writerow([VERSION, *given, plan.seed, plan.trials, plan.blocks, *cells])
    return text.getvalue()


CSV_NAME = "sweep.csv"


def run_sweep(plan: Plan, folder: Path, pool: Pool, progress: Progress = ignore) -> list[Row]:
    """Runs the trials that the folder does not hold yet. `progress` gets the number that are done."""
    if (folder / CSV_NAME).exists() and not (folder / sweep_state.FILE_NAME).exists():
        raise InputError(f"{folder / CSV_NAME} would be overwritten. Move it, or use another folder")
    with sweep_state.opened_state(folder, plan.described(), METRICS) as stored:
        places = [place for place in plan.places if place not in stored.results]
        progress(len(stored.results))
        with closing(pool([plan.trial(*place) for place in places])) as finished:
            for index, measured in finished:
                stored.add(places[index], measured)
                progress(len(stored.results))
        rows = tabulate(plan, stored.results)
        (folder / CSV_NAME).write_text(as_csv(plan, rows), encoding="utf-8")
    return rows
