"""`gsk air`."""

import logging
from pathlib import Path

import click

from ..core.errors import InputError
from . import service

_log = logging.getLogger("gsk")


@click.command("air")
@click.argument("path", metavar="CONFIG", type=click.Path(path_type=Path))
def command(path: Path) -> None:
    """Serve the simulated air to three node processes, until SIGINT or SIGTERM. CONFIG is air.toml."""
    service.begin(status_if_stopped=0)
    from ..radios.air_server import AirServer
    from ..store.credentials import AIR, read_credential
    from .config import AirConfig, load_config

    config = load_config(path)
    if not isinstance(config, AirConfig):
        raise InputError(f"{path} is a node's file. Run it with gsk node, or name air.toml.")
    credential = read_credential(config.credentials, AIR)
    server = AirServer(config.address, credential, config.channel, config.blocks_per_second)
    _log.info("the simulated air listens on %s", config.address)
    server.serve(service.stop_event())
