"""`gsk node`."""

from pathlib import Path

import click

from ..core.errors import InputError
from . import service


@click.command("node")
@click.argument("path", metavar="CONFIG", type=click.Path(path_type=Path))
@click.option(
    "--keys",
    type=click.IntRange(1),
    metavar="N",
    help="Stop after the epoch that brings N new keys.  [default: run until SIGINT or SIGTERM]",
)
@click.option(
    "--metrics", type=click.Path(path_type=Path), metavar="FILE", help="Append JSON lines to this file."
)
def command(path: Path, keys: int | None, metrics: Path | None) -> int:
    """Run one headless node, which stores keys as they come. CONFIG is a file that gsk init wrote."""
    service.begin(status_if_stopped=1 if keys else 0)
    from .config import NodeConfig, load_config

    config = load_config(path)
    if not isinstance(config, NodeConfig):
        raise InputError(f"{path} is the air's file. Run it with gsk air, or name a node's file.")
    from .node_run import run_node

    return run_node(config, keys or 0, metrics or config.metrics)
