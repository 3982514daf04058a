"""Options that `sweep`, `figures` and `audit` share."""

from contextlib import AbstractContextManager

import click

from ..core.errors import InputError
from ..lab.sweep import Pool, dask_pool, local_pool
from .options import together

eve_option = click.option(
    "--eve-correlation",
    type=float,
    metavar="R",
    help="Of Eve's channels with the links.  [default: no readings]",
)

pool_options = together(
    click.option("--workers", type=click.IntRange(1, 1024), metavar="N", help="[default: one for each core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster: tcp://HOST:8786."),
)


def chosen_pool(workers: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    if scheduler is None:
        return local_pool(workers)
    if workers:
        raise InputError("give --workers or --scheduler, not both")
    return dask_pool(scheduler)
