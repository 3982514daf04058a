"""Progress on standard error: a bar on a terminal, and otherwise a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

_SECONDS_BETWEEN_LINES = 5


@contextmanager
def showing_progress(unit: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the amount done."""
    if sys.stderr.isatty():
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(unit, total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    last = -float(_SECONDS_BETWEEN_LINES)

    def line(done: int) -> None:
        nonlocal last
        if done and time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            click.echo(f"gsk: {done:,} of {total:,} {unit}", err=True)

    yield line
