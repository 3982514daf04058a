"""`gsk node` and `gsk air`: one party of a testbed, run from its file."""

import logging
from pathlib import Path

import click

from ..core.errors import InputError
from ..runtime import service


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
def node(path: Path, keys: int | None, metrics: Path | None) -> int:
    """Run one headless node, which stores keys as they come. CONFIG is a file that gsk init wrote."""
    service.begin(status_if_stopped=1 if keys else 0)
    from ..runtime.config import load_node_config

    config = load_node_config(path)
    from ..runtime.daemon import run_node

    return run_node(config, keys or 0, metrics or config.metrics)


_log = logging.getLogger("gsk")


@click.command("air")
@click.argument("path", metavar="CONFIG", type=click.Path(path_type=Path))
def air(path: Path) -> None:
    """Serve the simulated air to the nodes' processes, until SIGINT or SIGTERM. CONFIG is air.toml."""
    service.begin(status_if_stopped=0)
    from ..radios.simulated import AirServer
    from ..runtime.config import AirConfig, load_config
    from ..store.credentials import AIR, read_credential

    config = load_config(path)
    if not isinstance(config, AirConfig):
        raise InputError(f"{path} is a node's file. Run it with gsk node, or name air.toml.")
    credential = read_credential(config.credentials, AIR)
    server = AirServer(config.address, credential, config.channel, config.blocks_per_second)
    _log.info("the simulated air listens on %s", config.address)
    server.serve(service.stop_event())
