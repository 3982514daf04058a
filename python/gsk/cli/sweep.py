"""`gsk sweep`, and the points that its `--vary` stands for."""

import io
import math
from contextlib import redirect_stderr
from decimal import Decimal
from itertools import product
from pathlib import Path
from typing import Any

import click

from ..core.errors import InputError, real
from ..formats.sweep_state import stored_seed
from ..lab.plots.canvas import plot_metric
from ..lab.report import some_seed
from ..lab.sweep.table import METRICS, Estimate, Row, run_sweep
from ..lab.sweep.trials import Label, Plan, Point
from . import options as shared
from .options import PATH, chosen_pool, eve_option, pool_options, settings_and_channel
from .results import check_folder, showing_progress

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
@click.option("--out", required=True, type=PATH, metavar="DIR", help="For the CSV, plots and state.")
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


MOST_POINTS = 10_000
_UNSET = "none"


def points_of(varied: tuple[str, ...], options: dict[str, Any]) -> list[Point]:
    """Every combination of the varied values, with the other options as given."""
    axes: dict[str, list[Any]] = {}
    for text in varied:
        name, values = _axis(text, options)
        if name in axes:
            raise InputError(f"--vary names {_flag(name)} twice")
        axes[name] = values
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise InputError(f"a sweep has at most {MOST_POINTS:,} points")
    with redirect_stderr(io.StringIO()) as remarks:
        points = [_point(dict(zip(axes, each, strict=True)), options) for each in product(*axes.values())]
    # A remark on a setting without effect matters only if it holds at every point.
    lines = remarks.getvalue().splitlines()
    for line in dict.fromkeys(lines):
        if lines.count(line) == len(points):
            click.echo(line, err=True)
    return points


def _axis(text: str, options: dict[str, Any]) -> tuple[str, list[Any]]:
    given, equals, listed = text.partition("=")
    name = given.strip().lstrip("-").replace("-", "_")
    if name not in options or not equals:
        raise InputError(
            f"--vary takes NAME=VALUES, not {text!r}. The names are {', '.join(map(_flag, sorted(options)))}"
        )
    context = click.get_current_context()
    if context.get_parameter_source(name) is not click.core.ParameterSource.DEFAULT:
        raise InputError(f"give --{_flag(name)} or vary it, not both")
    option = next(each for each in context.command.params if each.name == name)
    words = [word for part in listed.split(",") for word in _spelled_out(name, part.strip())]
    values = [_value(option, word, context) for word in words]
    if len({_label(name, value) for value in values}) < len(values):
        raise InputError(f"--vary gives a value of {_flag(name)} twice")
    return name, values


def _spelled_out(name: str, part: str) -> list[str]:
    """FIRST:LAST:STEP as its values. Decimal arithmetic keeps 0.1 + 0.2 at 0.3."""
    if not part:
        raise InputError(f"--vary has an empty value for {_flag(name)}")
    if ":" not in part or name == "code":
        return [part]
    try:
        first, last, step = map(Decimal, part.split(":"))
        steps = math.floor((last - first) / step)
    except (ValueError, ArithmeticError):
        steps = -1
    if not 0 <= steps < MOST_POINTS:
        raise InputError(f"a range is FIRST:LAST:STEP, with 1 to {MOST_POINTS:,} values, not {part!r}")
    return [str(first + index * step) for index in range(steps + 1)]


def _value(option: click.Parameter, word: str, context: click.Context) -> Any:
    if word == _UNSET and option.name in ("doppler", "eve_correlation"):
        return None
    return option.type.convert(word, option, context)


def _label(name: str, value: Any) -> Label:
    if name == "snr_db":
        try:
            return float(value)
        except ValueError:
            return value
    return _UNSET if value is None else value


def _point(values: dict[str, Any], options: dict[str, Any]) -> Point:
    chosen = options | values
    chosen["snr_db"] = chosen["snr_db"] and chosen["snr_db"].replace("/", ",")
    correlation = chosen.pop("eve_correlation")
    labels = {name: _label(name, value) for name, value in values.items()}
    try:
        if correlation is not None:
            real("eve_correlation", correlation, 0, 1)
        return Point(labels, *settings_and_channel(chosen), correlation)
    except InputError as error:
        place = ", ".join(f"{_flag(name)}={label}" for name, label in labels.items())
        raise InputError(f"at {place}: {error}") from None


def _flag(name: str) -> str:
    return name.replace("_", "-")
