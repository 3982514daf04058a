"""`gsk sweep`."""

import math
from pathlib import Path
from typing import Any

import click

from ..core.errors import InputError
from ..lab.api import some_seed
from ..lab.plots.curves import plot_metric
from ..lab.sweep import METRICS, Estimate, Plan, Row, run_sweep, stored_seed
from . import options as shared
from .bench_options import chosen_pool, eve_option, pool_options
from .progress import showing_progress
from .results import check_folder
from .varying import points_of

_USUAL_METRICS = ("secret_bits_per_block", "raw_key_rate", "raw_mismatch")
_MOST_TRIALS = 1_000_000


@click.command("sweep")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="A setting and its values: snr-db=10:30:5, or profile=paper,sealed. The first is the x axis.",
)
@click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="For the CSV, plots and state.",
)
@click.option(
    "--blocks",
    default=16_384,
    show_default=True,
    type=click.IntRange(1, 2**22),
    metavar="N",
    help="In a trial.",
)
@click.option(
    "--trials", default=5, show_default=True, type=click.IntRange(2), metavar="N", help="At each point."
)
@click.option(
    "--metric",
    "metrics",
    multiple=True,
    default=_USUAL_METRICS,
    type=click.Choice(list(METRICS)),
    metavar="NAME",
    help=f"What to print and plot. Repeatable. One of {', '.join(METRICS)}.  [default: the first three]",
)
@shared.channel_options
@eve_option
@shared.protocol_options
@shared.seed_option
@pool_options
def command(
    vary: tuple[str, ...],
    out: Path,
    blocks: int,
    trials: int,
    metrics: tuple[str, ...],
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Run the protocol at symbol level for every combination of some settings, with 95% intervals.

    The same command resumes an interrupted sweep.
    """
    points = points_of(vary, options)
    if len(points) * trials > _MOST_TRIALS:
        raise InputError(f"a sweep has at most {_MOST_TRIALS:,} trials in all, not {len(points) * trials:,}")
    check_folder("--out", out)
    plan = Plan(points, blocks, trials, some_seed(stored_seed(out) if seed is None else seed))
    with chosen_pool(workers, scheduler) as pool, showing_progress("trials", len(plan.places)) as progress:
        rows = run_sweep(plan, out, pool, progress)
    for metric in metrics:
        plot_metric(rows, metric, [out / f"{metric}.png", out / f"{metric}.pdf"])
    click.echo(_table(rows, metrics))
    click.echo(f"\n{trials} trials of {blocks:,} blocks, seed {plan.seed}. sweep.csv and plots are in {out}.")


def _table(rows: list[Row], metrics: tuple[str, ...]) -> str:
    lines = [[*rows[0].labels, *metrics]]
    lines += [
        [*map(str, row.labels.values()), *(_shown(row.estimates[each]) for each in metrics)] for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _shown(estimate: Estimate) -> str:
    if math.isnan(estimate.low):
        return "-" if math.isnan(estimate.mean) else f"{estimate.mean:.3g}"
    return f"{estimate.mean:.3g} ({estimate.low:.3g} to {estimate.high:.3g})"
