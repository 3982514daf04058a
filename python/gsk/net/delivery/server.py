"""The HTTPS server that hands a node's keys to its application."""

import asyncio
import errno
import gc
import logging
import socket
import ssl
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from aiohttp import web

from ...core.errors import GskError, InputError
from ...store.certificates import application
from ...store.custody import Custody
from ..addresses import Address
from ..transport import Complaints
from .etsi014 import MOST_BODY_BYTES, Json, Order, RefusalError, Request, order_for

MOST_HANDSHAKES = 128
MOST_CONNECTIONS = 256
PATIENCE_SECONDS = 5.0
"""For a handshake, for the body of a request, and for the answers that are due at a stop."""

_IDLE_SECONDS = 75.0

Serve = Callable[[Order, Callable[[], bool]], Awaitable[Json]]


def listen_on(address: Address) -> socket.socket:
    family = socket.AF_INET6 if address.is_ipv6 else socket.AF_INET
    try:
        return socket.create_server((address.host, address.port), family=family, backlog=MOST_CONNECTIONS)
    except OSError as cause:
        failure = f"cannot listen on {address}"
        if cause.errno == errno.EADDRINUSE:
            raise GskError(f"{failure}: the port is in use. Is the server running already?") from None
        raise InputError(f"{failure}: {cause.strerror}. Name an address of this host.") from None


class _Allowance:
    """A token bucket that holds one second's worth."""

    def __init__(self, per_second: int) -> None:
        self.per_second = per_second
        self._left, self._when = float(per_second), time.monotonic()

    def spend(self) -> bool:
        now = time.monotonic()
        self._left = min(self.per_second, self._left + (now - self._when) * self.per_second)
        self._when = now
        if self._left < 1:
            return False
        self._left -= 1
        return True


class KeyServer:
    """It accepts connections itself, since aiohttp bounds neither their number nor their handshakes."""

    def __init__(
        self, custody: Custody, context: ssl.SSLContext, requests_per_second: int, serve: Serve
    ) -> None:
        self._custody, self._context, self._serve = custody, context, serve
        self._allowance = _Allowance(requests_per_second)
        self._complain = Complaints()
        self._handshakes: dict[asyncio.Task[None], socket.socket] = {}
        self._connections: dict[Any, None] = {}
        """Their transports, with the one that has been quiet for longest first."""
        self._busy: set[Any] = set()
        self._stopping = False
        self._accepted = 0

    async def run(self, listener: socket.socket) -> None:
        """Until it is cancelled. It then sends the answers that are due, since their keys are taken."""
        loop = asyncio.get_running_loop()
        # aiohttp would log a malformed request whole, with a traceback.
        quiet = logging.Logger("aiohttp", logging.CRITICAL)
        http = web.Server(
            self._handle,
            access_log=None,
            logger=quiet,
            auto_decompress=False,
            keepalive_timeout=_IDLE_SECONDS,
        )
        listener.setblocking(False)
        gc.freeze()  # so that a collection need not look at every module
        try:
            while True:
                try:
                    connection, (host, *_) = await loop.sock_accept(listener)
                except OSError as cause:
                    self._complain(f"the key server cannot accept a connection: {cause.strerror}")
                    await asyncio.sleep(0.1)
                    continue
                self._accepted += 1
                if self._accepted % MOST_HANDSHAKES == 0:
                    # A failed connection leaves asyncio's 256 kB buffer in a cycle of references.
                    gc.collect()
                if len(self._handshakes) >= MOST_HANDSHAKES:
                    # The oldest goes, so that idle strangers cannot keep the application out.
                    self._complain(
                        f"the key server has {MOST_HANDSHAKES} unfinished handshakes, and drops one"
                    )
                    with suppress(OSError):
                        self._handshakes.pop(next(iter(self._handshakes))).shutdown(socket.SHUT_RDWR)
                task = loop.create_task(self._admit(http, connection, host))
                self._handshakes[task] = connection
                task.add_done_callback(lambda done: self._handshakes.pop(done, None))
                await asyncio.sleep(0)  # accepting does not yield while connections wait
        finally:
            listener.close()
            self._stopping, deadline = True, time.monotonic() + PATIENCE_SECONDS
            while self._busy and time.monotonic() < deadline:
                await asyncio.sleep(0.01)
            for transport in self._connections:
                transport.close()
            await asyncio.sleep(0.05)

    async def _admit(self, http: web.Server, connection: socket.socket, host: str) -> None:
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            transport, _ = await asyncio.get_running_loop().connect_accepted_socket(
                http, connection, ssl=self._context, ssl_handshake_timeout=PATIENCE_SECONDS
            )
        except OSError as cause:
            why = getattr(cause, "verify_message", "") or getattr(cause, "reason", "") or "it did not finish"
            self._complain(
                f"the key server refused the TLS handshake of {host}: {why.lower().replace('_', ' ')}"
            )
            return
        alive = {each.transport for each in http.connections}
        self._connections = {each: None for each in (*self._connections, transport) if each in alive}
        if len(self._connections) > MOST_CONNECTIONS:
            self._complain(f"the key server has {MOST_CONNECTIONS} connections, and drops the quietest")
            quietest = next((each for each in self._connections if each not in self._busy), transport)
            self._connections.pop(quietest, None)
            quietest.abort()

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        transport = request.transport
        self._busy.add(transport)
        if transport:
            self._connections.pop(transport, None)
            self._connections[transport] = None
        try:
            status, body = 200, await self._answer(request)
        except RefusalError as refusal:
            status, body = refusal.status, refusal.body
        except Exception as error:
            self._complain(f"the key server failed on a request: {type(error).__name__}")
            status, body = 503, {"message": "the server failed"}
        finally:
            self._busy.discard(transport)
        headers = {"Cache-Control": "no-store", "Server": "gr-gsk"} | (
            {"Retry-After": "1"} if status == 503 else {}
        )
        return web.json_response(body, status=status, headers=headers)

    async def _answer(self, request: web.BaseRequest) -> Json:
        own = application(self._custody.node)
        if _caller(request) != [own]:
            self._complain(f"the key server refused an application at {request.remote} that is not {own}")
            raise RefusalError(401, f"this KME serves only {own}")
        if self._stopping:
            raise RefusalError(503, "the server is stopping")
        if not self._allowance.spend():
            raise RefusalError(503, f"more than {self._allowance.per_second} requests a second")
        try:
            body = await asyncio.wait_for(_body(request), PATIENCE_SECONDS) if request.body_exists else b""
        except (asyncio.TimeoutError, ConnectionError, web.RequestPayloadError):
            raise RefusalError(400, f"the body did not arrive whole within {PATIENCE_SECONDS:g} s") from None
        order = order_for(Request(request.method, request.path, request.query.items(), body), self._custody)
        return await self._serve(order, lambda: request.transport is not None)


def _caller(request: web.BaseRequest) -> list[str]:
    """The common names in the certificate that TLS has verified."""
    subject = (request.get_extra_info("peercert") or {}).get("subject", ())
    return [value for part in subject for name, value in part if name == "commonName"]


async def _body(request: web.BaseRequest) -> bytes:
    body = b""
    while max(len(body), request.content_length or 0) <= MOST_BODY_BYTES:
        if not (more := await request.content.read(MOST_BODY_BYTES)):
            return body
        body += more
    raise RefusalError(400, f"the body may have at most {MOST_BODY_BYTES} bytes")
