"""A headless node: its flowgraph, from the start to the stop."""

import importlib
import logging
import math
import os
import signal
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..blocks import ports
from ..blocks.air_radio import air_radio
from ..blocks.control_link import control_link
from ..blocks.guarded import Guarded
from ..blocks.node import node as node_block
from ..blocks.recorders import estimate_exporter, sample_recorder
from ..core import ldpc
from ..core.errors import NO_KEY_STATUS, GskError, InputError, exit_status
from ..core.ldpc.adaptive import adaptive_code
from ..core.radio_specs.base import Device
from ..formats.metrics import Metrics
from ..formats.toml import blaming
from ..phy.frame import Frame, frame_for
from ..store.key_store import KeyStore
from ..store.lock import BusyError, holding
from . import service
from .config import NodeConfig
from .watch import NodeWatch

_MOST_BARREN_EPOCHS = 5
_REFUSAL_SECONDS = 3
"""Long enough for the peers to learn of a difference in settings too."""
_STOP_SECONDS = 10
_HURRIED_SECONDS = 1.2
_POLL_SECONDS = 0.05
_STORE_CHECK_SECONDS = 1
_log = logging.getLogger("gsk")


@dataclass(frozen=True)
class NodeGraph:
    graph: Any
    """The top block, not yet started."""
    node: node_block
    link: control_link
    radio: Any
    guarded: list[Guarded]
    store: KeyStore


def run_node(config: NodeConfig, keys: int, metrics: Path | None) -> int:
    """The exit status. With `keys` above 0 the node also gives up where waiting would not help."""
    watch = NodeWatch(config.node, Metrics(metrics, config.node), config.settings.topology)
    warm_decoder()
    if config.device:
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
        _log.info("node %d has its new keys in %s, and all nodes hold them", config.node, config.key_dir)
    return status


def _introduction(config: NodeConfig) -> str:
    radio, settings, model = config.radio, config.settings, config.settings.radio
    if isinstance(radio, Device):
        means = f"transmits on {radio.frequency / 1e6:.6g} MHz with the {model} radio {radio.serial}"
    else:
        why = "" if settings.spec.is_ideal else ", as its serial and frequency are unset"
        means = f"uses the simulated air at {radio} and the {model} model{why}. Its keys protect nothing"
    epoch = f"{settings.epoch_blocks:,} blocks" + f" at a spacing of {settings.spacing}" * (
        settings.spacing > 1
    )
    if isinstance(radio, Device):
        epoch += f", which take {settings.epoch_blocks / settings.blocks_per_second:.0f} s"
    return f"node {config.node} {means}. An epoch has {epoch}, and keys go to {config.key_dir}"


def _supervise(
    config: NodeConfig,
    built: NodeGraph,
    watch: NodeWatch,
    keys: int,
    stopping: threading.Event,
    failures: list[GskError],
) -> int:
    reported = checked = time.monotonic()
    refused = math.inf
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
        if now - checked >= _STORE_CHECK_SECONDS:
            checked = now
            try:
                built.store.check()
            except GskError as failure:
                return _failed(failure)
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


_LONGEST_WAIT_SECONDS = 20


def warm_decoder() -> None:
    """Nodes on one computer take turns, so that the first compiles and the others load numba's cache."""
    import numba  # noqa: F401 (slow, and needs no turn)

    with ExitStack() as turn:
        # A turn only saves time, so go on without one where it does not come or locks do not work.
        with suppress(OSError, BusyError):
            file = turn.enter_context(Path(ldpc.__file__).open("rb"))
            turn.enter_context(holding(file, _LONGEST_WAIT_SECONDS))
        code = adaptive_code(4096, 0.2)
        code.decoder(np.ones(code.length)).decode(code.parity(np.zeros(code.length, np.uint8)))


def build_node(config: NodeConfig, keys: int = 0, **stand_ins: Any) -> NodeGraph:
    """Opens the key store, the control port and, last, the radio. `stand_ins` go to a real radio's block."""
    device, store = config.device, KeyStore(config.key_dir)
    store.start(config.custody)
    node = node_block(
        config.node,
        config.settings,
        config.source,
        config.key_dir,
        timeout=config.timeout,
        shared={"frequency": device.frequency} if device else None,
        keys=keys,
        paced=True,
    )
    recorders = _recorders(config, device.frequency if device else 0)
    link = control_link(config.node, config.addresses, config.credentials, config.listen)
    radio = open_radio(config, frame_for(config.settings, bool(device)), **stand_ins)
    # GNU Radio appends a count to each name, so gsk_node1 would collide with the eleventh gsk_node.
    graph = gr.top_block(f"gsk_node{config.node}_")
    connect_radio(graph, node, radio, node)
    graph.msg_connect(node, ports.CONTROL_OUT, link, ports.CONTROL_IN)
    graph.msg_connect(link, ports.CONTROL_OUT, node, ports.CONTROL_IN)
    for recorder in recorders:
        if isinstance(recorder, sample_recorder):
            graph.connect(radio, recorder)
        else:
            graph.msg_connect(node, ports.ESTIMATES, recorder, ports.ESTIMATES)
    guarded = [*node._parts, link, *recorders, *([radio] if isinstance(radio, Guarded) else [])]
    return NodeGraph(graph, node, link, radio, guarded, store)


def _recorders(config: NodeConfig, frequency: float) -> list[Guarded]:
    blocks = {"samples": sample_recorder, "estimates": estimate_exporter}
    with blaming(config.path, "record"):
        recorders = [
            blocks[content](
                config.node, config.settings, folder, config.source, frequency, config.record.megabytes
            )
            for content, folder in config.recordings.items()
        ]
    for folder in set(config.recordings.values()):
        _log.warning("node %d records what its keys are made from in %s", config.node, folder)
    return recorders


def open_radio(config: NodeConfig, frame: Frame, **stand_ins: Any) -> Any:
    """The block of a real radio or of the simulated air. It sends nothing until a flowgraph runs it."""
    device = config.radio
    if not isinstance(device, Device):
        return air_radio(config.node, frame, device, config.credentials)
    name = frame.hardware.block
    block = getattr(importlib.import_module(f"..blocks.{name}", __package__), name)
    with blaming(config.path, "device"):
        return block(frame, **asdict(device), **stand_ins)


def connect_radio(graph: Any, sender: Any, radio: Any, receiver: Any) -> None:
    graph.connect(sender, radio, receiver)
    if hasattr(radio, ports.LATE):
        graph.msg_connect(radio, ports.LATE, receiver, ports.LATE)
