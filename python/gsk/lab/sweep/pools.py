"""Where trials run: on the local cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import re
import signal
import textwrap
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from ...core.errors import GskError, InputError
from ...formats.sweep_state import Measured
from .trials import Trial, run_trial

Finished = Generator[tuple[int, Measured], None, None]
Pool = Callable[[list[Trial]], Finished]
"""Runs trials, and yields each one's index and result in the order in which they finish."""

CONNECT_SECONDS = 10.0
NO_WORKER_SECONDS = 120.0
_MOST_SUBMITTED = 2048
_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>[0-9]{1,5})")


@contextmanager
def local_pool(workers: int | None = None) -> Iterator[Pool]:
    """One process for each core, unless told otherwise. One worker is this process itself."""
    workers = workers or _cores()
    if workers == 1:
        yield lambda trials: ((index, run_trial(trial)) for index, trial in enumerate(trials))
        return
    # A forked worker would inherit the locks of this process's threads.
    executor = futures.ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        wait = partial(futures.wait, return_when=futures.FIRST_COMPLETED)
        yield partial(_finished, lambda each: executor.submit(run_trial, each), lambda some: wait(some).done)
    except futures.BrokenExecutor:
        raise GskError(
            "a worker was killed, perhaps for want of memory. Run the command again, with fewer --workers"
        ) from None
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def dask_pool(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise GskError("--scheduler needs Dask, which is not installed: pip install distributed") from None
    # Dask hangs for a while on an address that it cannot parse.
    parts = _ADDRESS.fullmatch(address)
    if not parts or not 0 < int(parts["port"]) < 2**16:
        raise InputError(f"--scheduler takes an address such as tcp://HOST:8786, not {address!r}")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError, RuntimeError) as error:
        raise GskError(f"Dask cannot connect to {address}: {error}") from None
    except OSError:
        raise GskError(f"no Dask scheduler answers at {address} within {CONNECT_SECONDS:g} s") from None

    def on_cluster(trials: list[Trial]) -> Finished:
        try:
            submit = partial(client.submit, run_trial, pure=False)
            yield from _finished(submit, partial(_some_remote, client), trials)
        except GskError:
            raise
        except Exception as error:
            cause = textwrap.shorten(f"{type(error).__name__}: {error}", 160)
            raise GskError(
                f"the Dask cluster at {address} failed ({cause}). Check that its scheduler is running, and "
                "that it and the workers have this version of gr-gsk. Then run the command again to resume"
            ) from error

    with client:
        yield on_cluster


def _finished(
    submit: Callable[[Trial], Any], some_done: Callable[[list[Any]], Any], trials: list[Trial]
) -> Finished:
    waiting = enumerate(trials)
    running: dict[Any, int] = {}
    while True:
        running |= {submit(trial): index for index, trial in islice(waiting, _MOST_SUBMITTED - len(running))}
        if not running:
            return
        for future in some_done(list(running)):
            yield running.pop(future), future.result()


def _some_remote(client: Any, running: list[Any]) -> Any:
    import asyncio

    import distributed

    idle_since = None
    while True:
        try:
            with client.as_current():
                return distributed.wait(running, timeout=1, return_when="FIRST_COMPLETED").done
        except (TimeoutError, asyncio.TimeoutError):
            pass
        if client.nthreads():
            idle_since = None
        elif idle_since is None:
            idle_since = time.monotonic()
            logging.getLogger(__name__).warning("the Dask scheduler has no worker: waiting for one")
        elif time.monotonic() - idle_since > NO_WORKER_SECONDS:
            raise GskError(
                f"the Dask scheduler has had no worker for {NO_WORKER_SECONDS:g} s. "
                "Start one, and run the command again to resume"
            )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker() -> None:
    """Ctrl-C ends a worker without a traceback, and no worker outlives a parent that was killed."""

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()
