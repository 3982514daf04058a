"""A sweep from its plan to its CSV file."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from ...core.errors import InputError
from . import state
from .plan import Plan
from .pools import Pool
from .table import Row, as_csv, tabulate

CSV_NAME = "sweep.csv"


def run_sweep(
    plan: Plan, folder: Path, pool: Pool, progress: Callable[[int], object] = lambda trials: None
) -> list[Row]:
    """Runs the trials that the folder does not hold yet. `progress` gets the number that are done."""
    if (folder / CSV_NAME).exists() and not (folder / state.FILE_NAME).exists():
        raise InputError(f"{folder / CSV_NAME} would be overwritten. Move it, or use another folder")
    with state.opened_state(folder, plan) as stored:
        places = [place for place in plan.places if place not in stored.results]
        progress(len(stored.results))
        with closing(pool([plan.trial(*place) for place in places])) as finished:
            for index, measured in finished:
                stored.add(places[index], measured)
                progress(len(stored.results))
        rows = tabulate(plan, stored.results)
        (folder / CSV_NAME).write_text(as_csv(plan, rows), encoding="utf-8")
    return rows
