"""`gsk replay`."""

from pathlib import Path
from typing import Any

import click

from ..lab.api import some_seed
from ..lab.replay import replay_trace, settings_for_trace
from ..lab.suiting import spacing_for
from ..lab.traces import read_trace
from . import options as shared
from .progress import showing_progress
from .results import Outputs, output_options


@click.command("replay")
@click.argument("path", metavar="TRACE", type=click.Path(path_type=Path))
@shared.protocol_options
@shared.trace_options
@shared.seed_option
@output_options
def command(path: Path, seed: int | None, **options: Any) -> int:
    """Run the three nodes' protocol on a trace of measured channel estimates: CSV, NPZ or MATLAB."""
    outputs, reading = Outputs.taken_from(options), shared.trace_arguments(options)
    given = shared.given_settings(options)
    trace = read_trace(path, **reading)
    settings = settings_for_trace(trace, **given)
    outputs.check(settings, path)
    with showing_progress("blocks", trace.blocks) as progress:
        run = replay_trace(
            trace, settings, some_seed(seed), keep_inspections=outputs.need_inspections, progress=progress
        )
    if not run.keys and (spacing := spacing_for(trace)) > settings.spacing:
        click.echo(
            f"gsk: node 1's readings stay alike for about {spacing} blocks: try --spacing {spacing}", err=True
        )
    return outputs.deliver(run)
