"""`gsk simulate`."""

from typing import Any

import click

from ..core.errors import InputError
from ..lab.report import some_seed
from ..phy.models.fading import ROOM, Channel
from . import options as shared
from .results import Outputs, output_options, showing_progress

_BLOCKS, _SECONDS = 20_000, 60


@click.command("simulate")
@click.option(
    "--blocks",
    type=click.IntRange(1, 2**32),
    metavar="N",
    help=f"The length of the run.  [default: {_BLOCKS}, or in a room those of {_SECONDS} s or one epoch]",
)
@click.option("--seconds", type=float, metavar="S", help="The length in air time, in place of --blocks.")
@shared.channel_options
@shared.options_of(Channel, ROOM)
@shared.radio_options
@shared.protocol_options
@shared.seed_option
@output_options
def command(blocks: int | None, seconds: float | None, seed: int | None, **options: Any) -> int:
    """Run the nodes and the simulated air in one GNU Radio flowgraph."""
    from ..lab.simulation import blocks_in, simulate_flowgraph
    from ..phy.frame import frame_for

    outputs = Outputs.taken_from(options)
    settings, channel = shared.settings_and_channel(options)
    frame_for(settings)
    if seconds is not None:
        if blocks:
            raise InputError("give --blocks or --seconds, not both")
        blocks = blocks_in(seconds, settings, channel)
    elif not blocks:
        blocks = (
            max(blocks_in(_SECONDS, settings, channel), settings.epoch_blocks) if channel.room else _BLOCKS
        )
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
