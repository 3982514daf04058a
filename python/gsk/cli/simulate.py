"""`gsk simulate`."""

from typing import Any

import click

from ..lab.report import some_seed
from . import options as shared
from .results import Outputs, output_options, showing_progress


@click.command("simulate")
@click.option("--blocks", default=20_000, show_default=True, type=click.IntRange(1, 2**32), metavar="N")
@shared.channel_options
@shared.radio_options
@shared.protocol_options
@shared.seed_option
@output_options
def command(blocks: int, seed: int | None, **options: Any) -> int:
    """Run three nodes and the simulated air in one GNU Radio flowgraph."""
    from ..lab.simulation import simulate_flowgraph
    from ..phy.frame import frame_for

    outputs = Outputs.taken_from(options)
    settings, channel = shared.settings_and_channel(options)
    frame_for(settings)
    outputs.check(settings)
    with showing_progress("blocks", blocks) as progress:
        run = simulate_flowgraph(
            settings,
            channel,
            blocks,
            some_seed(seed),
            keep_inspections=outputs.need_inspections,
            progress=progress,
        )
    return outputs.deliver(run)
