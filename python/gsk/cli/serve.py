"""`gsk serve`: a node's keys for its application, over HTTPS."""

import asyncio
import logging
from collections.abc import Coroutine
from pathlib import Path
from typing import Any

import click

from ..core.errors import GskError
from ..net.addresses import parse_address
from ..runtime import service

_POLL_SECONDS = 0.1
_log = logging.getLogger("gsk")


@click.command("serve")
@click.argument("path", metavar="CONFIG", type=click.Path(path_type=Path))
@click.option(
    "--listen", metavar="HOST:PORT", help="Where to listen.  [default: address under [serve], else loopback]"
)
def command(path: Path, listen: str | None) -> None:
    """Hand a node's keys to its application by ETSI GS QKD 014, until SIGINT or SIGTERM.

    CONFIG is the node's file. The server runs beside gsk node, or without it on the keys that are stored.
    The application at node J shows the certificate in credentials/appJ.
    """
    service.begin(status_if_stopped=0)
    from ..net.delivery.desk import Desk
    from ..runtime.config import load_node_config
    from ..store.certificates import application, server_context
    from ..store.key_store import KeyStore

    try:
        from ..net.delivery.server import KeyServer, listen_on
    except ImportError as error:
        raise GskError(
            f"gsk serve needs aiohttp ({error}). Install python3-aiohttp, or run: pip install aiohttp"
        ) from None

    config = load_node_config(path)
    address = config.serve_address if listen is None else parse_address("--listen", listen, listening=True)
    context, store = server_context(config.credentials), KeyStore(config.key_dir)
    store.start(config.custody)
    listener = listen_on(address)
    _log.info("node %d serves keys to %s at https://%s", config.node, application(config.node), address)
    if config.source != "radio":
        _log.warning("node %d uses the simulated air, whose keys protect nothing", config.node)
    desk = Desk(store)
    server = KeyServer(config.custody, context, config.requests_per_second, desk.serve)
    asyncio.run(_until_stopped(server.run(listener), desk.run()))


async def _until_stopped(*jobs: Coroutine[Any, Any, None]) -> None:
    """Or until a job fails. They are ended in their order, so an earlier one may need a later."""
    stopping = service.stop_event()
    tasks = [asyncio.create_task(job) for job in jobs]
    while not stopping.is_set() and not any(task.done() for task in tasks):
        await asyncio.sleep(_POLL_SECONDS)
    for task in tasks:
        task.cancel()
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()
