"""Keys served a second against the same server returning a constant, and a take from a large store."""

import asyncio
import base64
import json
import os
import re
import socket
import ssl
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from commands import Row
from gnuradio.gsk.core.keys import Key
from gnuradio.gsk.net.delivery.etsi014 import Json
from gnuradio.gsk.net.delivery.server import KeyServer, listen_on
from gnuradio.gsk.runtime.config import load_node_config
from gnuradio.gsk.store.certificates import server_context
from gnuradio.gsk.store.custody import Custody
from gnuradio.gsk.store.key_store import KeyStore
from processes import GSK

_BATCH = 10_000
_ROUNDS = 5


def _filled(folder: Path, count: int) -> KeyStore:
    store = KeyStore(folder)
    store.start(Custody(1, 3, erase=True))
    for done in range(0, count, _BATCH):
        store.add(
            [Key(os.urandom(16).hex(), os.urandom(32), "radio") for _ in range(min(_BATCH, count - done))]
        )
    return store


def _store_row(small: KeyStore, large: KeyStore, count: int) -> Row:
    seconds: list[list[float]] = [[], []]
    for _ in range(200):
        for store, times in zip((small, large), seconds, strict=True):
            start = time.perf_counter()
            store.take()
            times.append(time.perf_counter() - start)
    tracemalloc.start()
    large.take()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    few, many = (1000 * statistics.median(times) for times in seconds)
    reached = (
        f"{many / few:.2f} times ({many:.1f} and {few:.1f} ms), with {peak / 1000:.0f} kB of Python's heap"
    )
    return f"taking and erasing a key, of {count:,} against of 1,000", reached


async def _serve_a_constant(path: Path) -> None:
    answer = {"keys": [{"key_ID": str(uuid.uuid4()), "key": base64.b64encode(bytes(32)).decode()}]}

    async def constant(*_: object) -> Json:
        return answer

    config = load_node_config(path)
    server = KeyServer(
        config.custody, server_context(config.credentials), config.requests_per_second, constant
    )
    listener = listen_on(config.serve_address)
    print("serves keys", file=sys.stderr, flush=True)
    await server.run(listener)


@contextmanager
def _running(folder: Path, name: str, *command: str) -> Iterator[int]:
    """The port of a server on node 1's file, with no limit on its rate."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    serve = f'[serve]\naddress = "127.0.0.1:{port}"\nrequests_per_second = 1_000_000\n'
    (path := folder / f"{name}.toml").write_text(
        (folder / "node1.toml").read_text().replace("[serve]\n", serve)
    )
    with subprocess.Popen([*command, path], stderr=subprocess.PIPE, text=True) as process:
        try:
            if "serves keys" not in (line := process.stderr.readline()):
                sys.exit(line + process.stderr.read())
            yield port
        finally:
            process.kill()


async def _rate(port: int, context: ssl.SSLContext, clients: int, number: int, requests: int) -> float:
    """Keys a second, over connections that stay open."""
    request = f"GET /api/v1/keys/app2/enc_keys?number={number} HTTP/1.1\r\nHost: kme\r\n\r\n".encode()

    async def client(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> int:
        keys = 0
        for _ in range(requests // clients):
            writer.write(request)
            head = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(re.search(rb"Content-Length: (\d+)", head)[1]))
            keys += len(json.loads(body)["keys"])
        writer.close()
        return keys

    streams = [await asyncio.open_connection("127.0.0.1", port, ssl=context) for _ in range(clients)]
    start = time.perf_counter()
    return sum(await asyncio.gather(*(client(*each) for each in streams))) / (time.perf_counter() - start)


def _server_rows(folder: Path, scale: int) -> Iterator[Row]:
    credentials = folder / "credentials/app1"
    context = ssl.create_default_context(cafile=credentials / "ca.pem")
    context.load_cert_chain(credentials / "cert.pem", credentials / "key.pem")
    with (
        _running(folder, "real", GSK, "serve") as real,
        _running(folder, "constant", sys.executable, __file__) as constant,
    ):
        for clients, requests in ((1, 400 // scale), (50, 5000 // scale)):
            pairs = [
                [asyncio.run(_rate(port, context, clients, 1, requests)) for port in (real, constant)]
                for _ in range(_ROUNDS)
            ]
            keys, constants = map(statistics.median, zip(*pairs, strict=True))
            reached = f"{keys / constants:.2f} times ({keys:,.0f} and {constants:,.0f} a second)"
            yield f"`gsk serve` against a constant, one key a request, clients: {clients}", reached
        rate = asyncio.run(_rate(real, context, 1, 128, 200 // scale))
        yield "`gsk serve`, 128 keys a request, one client", f"{rate:,.0f} keys a second"


def rows(quick: bool) -> list[Row]:
    scale = 20 if quick else 1
    count = 1_000_000 // scale
    with tempfile.TemporaryDirectory(prefix="gsk-") as name:
        folder = Path(name)
        subprocess.run([GSK, "init", folder], check=True, stdout=subprocess.DEVNULL)
        small, large = _filled(folder / "small", 1000), _filled(folder / "node1", count)
        return [_store_row(small, large, count), *_server_rows(folder, scale)]


if __name__ == "__main__":
    asyncio.run(_serve_a_constant(Path(sys.argv[1])))
