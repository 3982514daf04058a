"""A headless node from its start to its stop."""

import logging
import math
import os
import signal
import threading
import time
from pathlib import Path
from typing import Any

import pmt

from ..blocks import ports
from ..core.errors import NO_KEY_STATUS, GskError, InputError, exit_status
from ..phy.framing import frame_for
from . import service
from .config import Device, NodeConfig
from .node_graph import NodeGraph, build_node
from .node_watch import Metrics, NodeWatch
from .warm_up import warm_decoder

_MOST_BARREN_EPOCHS = 5
_REFUSAL_SECONDS = 3
"""Long enough for the peers to learn of a difference in settings too."""
_STOP_SECONDS = 10
_HURRIED_SECONDS = 1.2
_POLL_SECONDS = 0.05
_log = logging.getLogger("gsk")


def run_node(config: NodeConfig, keys: int, metrics: Path | None) -> int:
    """The exit status. With `keys` above 0 the node also gives up where waiting would not help."""
    watch = NodeWatch(config.node, Metrics(metrics, config.node))
    warm_decoder()
    if isinstance(config.radio, Device):
        # A driver can stay in C for many seconds, and a handler in Python would wait for it.
        service.on_signal(signal.SIG_DFL)
    built = build_node(config, keys)
    failures: list[GskError] = []
    for block in (*built.guarded, watch):
        block._on_failure = failures.append
    for port in watch.PORTS:
        built.graph.msg_connect(built.node, port, watch, port)
    stopping = service.stop_event()
    _log.info("%s", _introduction(config))
    built.graph.start()
    status = 1
    try:
        status = _supervise(config, built, watch, keys, stopping, failures)
    finally:
        _stop(built, watch, status, _HURRIED_SECONDS if stopping.is_set() else _STOP_SECONDS)
    if built.node.finished.is_set():
        watch.report("")
        _log.info("node %d has its new keys in %s, and all three hold them", config.node, config.key_dir)
    return status


def _introduction(config: NodeConfig) -> str:
    radio, settings, model = config.radio, config.settings, config.settings.radio
    if isinstance(radio, Device):
        means = f"transmits on {radio.frequency / 1e6:.6g} MHz with the {model} radio {radio.serial}"
    else:
        why = "" if model == "ideal" else ", as its serial and frequency are unset"
        means = f"uses the simulated air at {radio} and the {model} model{why}. Its keys protect nothing"
    epoch = f"{settings.epoch_blocks:,} blocks at a spacing of {settings.spacing}"
    if isinstance(radio, Device):
        frame = frame_for(settings, hardware=True)
        epoch += f", which take {settings.epoch_blocks * frame.schedule.period / frame.sample_rate:.0f} s"
    return f"node {config.node} {means}. An epoch has {epoch}, and keys go to {config.key_dir}"


def _supervise(
    config: NodeConfig,
    built: NodeGraph,
    watch: NodeWatch,
    keys: int,
    stopping: threading.Event,
    failures: list[GskError],
) -> int:
    reported, refused = time.monotonic(), math.inf
    while not built.node.finished.is_set():
        now = time.monotonic()
        if failures:
            return _failed(failures[0])
        if stopping.is_set():
            _log.info("node %d stops, with %d new keys", config.node, watch.keys)
            return 1 if keys else 0
        refused = min(refused, now) if watch.peers.refusal else math.inf
        if keys and now - refused > _REFUSAL_SECONDS:
            return _failed(InputError(f"{config.path}: {watch.peers.refusal}"))
        if keys and watch.barren >= _MOST_BARREN_EPOCHS:
            _log.error("no key in %d epochs: %s", watch.barren, watch.reason)
            return NO_KEY_STATUS
        if now - reported >= config.status_seconds:
            reported = now
            watch.report(getattr(built.radio, "problem", ""))
        time.sleep(_POLL_SECONDS)
    return 0


def _failed(failure: GskError) -> int:
    _log.error("%s", failure)
    return exit_status(failure)


def _stop(built: NodeGraph, watch: NodeWatch, status: int, seconds: float) -> None:
    """Within that time, even where a block is stuck. The store is safe against a sudden end."""
    watchdog = threading.Timer(seconds, os._exit, [status])
    watchdog.daemon = True
    watchdog.start()
    # A stop drops queued messages, and the peers need this node's last one to finish their epoch.
    queues: list[tuple[Any, str]] = [
        (built.link, ports.CONTROL_IN),
        (watch, ports.REPORT),
        (watch, ports.KEYS),
    ]
    while any(block.nmsgs(pmt.intern(port)) and not block._failure for block, port in queues):
        time.sleep(_POLL_SECONDS / 10)
    built.graph.stop()
    built.graph.wait()
