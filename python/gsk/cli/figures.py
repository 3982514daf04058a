"""`gsk figures`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import click

from ..lab.figures import FIGURE_SETS
from ..lab.plots.canvas import FORMATS
from ..lab.sweep.table import run_sweep
from .options import PATH, chosen_pool, pool_options
from .results import check_folder, showing_progress


@click.command("figures")
@click.argument(
    "names", nargs=-1, metavar=f"[{'|'.join(FIGURE_SETS)}]...", type=click.Choice(list(FIGURE_SETS))
)
@click.option("--out", required=True, type=PATH, metavar="DIR", help="For the figures.")
@click.option("--data", type=PATH, metavar="DIR", help="Keep the sweeps' CSV files, and resume them.")
@click.option("--format", "suffix", default="png", show_default=True, type=click.Choice(FORMATS))
@click.option("--seed", default=1, show_default=True, type=click.IntRange(0, 2**62), metavar="S")
@pool_options
def command(
    names: tuple[str, ...],
    out: Path,
    data: Path | None,
    suffix: str,
    seed: int,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Redraw the paper's result figures, and the key rate of every profile. Without a name, both."""
    check_folder("--out", out)
    if data:
        check_folder("--data", data)
    with chosen_pool(workers, scheduler) as pool, TemporaryDirectory() as scratch:
        for name in dict.fromkeys(names or FIGURE_SETS):
            plan = FIGURE_SETS[name].plan(seed)
            with showing_progress(f"trials for {name}", len(plan.places)) as progress:
                rows = run_sweep(plan, (data or Path(scratch)) / name, pool, progress)
            for figure, draw in FIGURE_SETS[name].figures.items():
                path = out / f"{figure}.{suffix}"
                draw(rows, path)
                click.echo(path)
