"""The queue between a server's requests and the store.

Syncing the disk is the slow part of taking a key. So all requests that have come while one batch was
written go into the next batch, which shares one lock and one sync.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ...core.errors import GskError
from ...store.dispenser import Dispenser
from ...store.key_store import KeyStore, StoreChangedError
from ..transport import Complaints
from .etsi014 import Json, Order, RefusalError

_LOCK_SECONDS = 2.0
"""Well under the time after which clients give up, which would waste their keys."""
_MOST_IN_A_BATCH = 64
_CHECK_SECONDS = 1.0


@dataclass(frozen=True)
class _Waiting:
    order: Order
    is_wanted: Callable[[], bool]
    answer: "asyncio.Future[Json | RefusalError]"


class Desk:
    """A connection has one request at a time here, so the limit on connections bounds the queue."""

    def __init__(self, store: KeyStore) -> None:
        self._store = store
        self._queue: list[_Waiting] = []
        self._bell = asyncio.Event()
        self._complain = Complaints()

    async def serve(self, order: Order, is_wanted: Callable[[], bool]) -> Json:
        waiting = _Waiting(order, is_wanted, asyncio.get_running_loop().create_future())
        self._queue.append(waiting)
        self._bell.set()
        if isinstance(answer := await waiting.answer, RefusalError):
            raise answer
        return answer

    async def run(self) -> None:
        """For ever. With no requests it still looks at the store, to say when that has changed."""
        loop = asyncio.get_running_loop()
        while True:
            if not self._queue:
                self._bell.clear()
                timer = loop.call_later(_CHECK_SECONDS, self._bell.set)
                await self._bell.wait()
                timer.cancel()
            batch, self._queue = self._queue[:_MOST_IN_A_BATCH], self._queue[_MOST_IN_A_BATCH:]
            for waiting, answer in zip(batch, await asyncio.to_thread(self._answers, batch), strict=True):
                if not waiting.answer.done():
                    waiting.answer.set_result(answer)

    def _answers(self, batch: list[_Waiting]) -> list[Json | RefusalError]:
        try:
            if not batch:
                self._store.check()
                return []
            return self._store.dispense(
                lambda dispenser: list(map(partial(_answer, dispenser), batch)), _LOCK_SECONDS
            )
        except GskError as failure:
            self._complain(str(failure))
            state = (
                "is gone, replaced or rolled back"
                if isinstance(failure, StoreChangedError)
                else "is busy, full or damaged"
            )
            return [RefusalError(503, f"the key store {state}. The server's log says more") for _ in batch]


def _answer(dispenser: Dispenser, waiting: _Waiting) -> Json | RefusalError:
    if waiting.answer.done() or not waiting.is_wanted():
        return RefusalError(503, "the client has left")
    try:
        return waiting.order(dispenser)
    except RefusalError as refusal:
        return refusal
