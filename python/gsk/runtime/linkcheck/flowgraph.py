"""A link check's flowgraph, from its start to its end. It has no block that could make a key."""

import gc
import logging
import math
import signal
import time
from dataclasses import replace
from typing import Any

import pmt
from gnuradio import gr

from ...blocks import pmt_codec, ports
from ...blocks.control_link import control_link
from ...blocks.guarded import Guarded, MessageBlock, release
from ...blocks.key_agreement import with_version
from ...blocks.probing import channel_estimator, transmitter
from ...core.batches import Estimates
from ...core.errors import GskError, InputError
from ...net.transport import Complaints
from ...phy.frame import Frame, frame_for
from ...phy.rx.collector import Status
from ...protocol.wire import WireError
from .. import service
from ..config import NodeConfig, save_gains
from ..daemon import connect_radio, open_radio
from .advice import better_gains, gain_settings, report_of
from .exchange import Exchange, check_frame_for

_TICK = "tick"
_USUAL_SECONDS, _SPARE_SECONDS = 30, 10
_FEWEST_BLOCKS, _MOST_BLOCKS = 256, 4096
_SIMULATED_BLOCK_SECONDS = 0.005
_POLL_SECONDS = 0.05
_MOST_MISSED_TICKS = 10
_MOST_TRIES = 6
_log = logging.getLogger("gsk")


def check_links(
    config: NodeConfig, blocks: int | None, wait: int, set_gains: bool = False, **stand_ins: Any
) -> tuple[dict[str, Any], bool]:
    """The report, and whether a peer was refused. `stand_ins` go to a real radio's block.

    With `set_gains`, all nodes check again with better gains until those settle, and each saves its own.
    """
    if set_gains and not config.device:
        raise InputError(f"--set-gains needs a real radio, and {config.path} names none")
    for tries in range(1, _MOST_TRIES + 1):
        exchange, problem = _check_once(config, blocks, wait, set_gains, **stand_ins)
        better = better_gains(exchange, config.settings) if set_gains and tries < _MOST_TRIES else None
        if not better or not config.device:
            break
        _log.info(
            "node %d tries again, with tx_gain %g and rx_gain %g", config.node, better.tx.db, better.rx.db
        )
        gains: dict[str, Any] = gain_settings(better)
        config = replace(config, radio=replace(config.device, **gains))
        gc.collect()  # closes the radio, to which a flowgraph's cycles hold on
    report = report_of(exchange, config.settings, bool(config.device), problem)
    if set_gains and exchange.gains and not report["reason"]:
        if any(each["needed"] and each["topic"] in ("silence", "clipping") for each in report["advice"]):
            _log.warning("node %d found no gains that close its links, and saves none", config.node)
        else:
            save_gains(config.path, gain_settings(exchange.gains))
            _log.info("node %d saved its gains in %s", config.node, config.path)
    return report, bool(exchange.refusal)


def _check_once(
    config: NodeConfig, blocks: int | None, wait: int, set_gains: bool, **stand_ins: Any
) -> tuple[Exchange, str]:
    """The finished exchange, and the radio's problem."""
    device = config.device
    frame = check_frame_for(frame_for(config.settings, hardware=bool(device)))
    blocks, seconds = _length(frame, bool(device), blocks)
    shared = with_version(config.settings.described() | {"source": config.source, "--set-gains": set_gains})
    shared |= {"frequency": device.frequency} if device else {}
    # A real radio keeps its pace, but the simulated air may be slow, or not yet started.
    span = seconds + (min(wait, _SPARE_SECONDS) if device else wait)
    exchange = Exchange(config.node, shared, frame.tones, blocks, wait, span, frame.topology)
    checker = _Checker(exchange)
    link = control_link(config.node, config.addresses, config.credentials, config.listen)
    if device:
        # A driver can stay in C for many seconds, and a handler in Python would wait for it.
        service.on_signal(signal.SIG_DFL)
    radio = open_radio(config, frame, **stand_ins)
    exchange.gains = radio.gains if device else None
    sender, estimator = transmitter(config.node, frame), channel_estimator(config.node, frame)

    graph = gr.top_block(f"gsk_linkcheck{config.node}")
    connect_radio(graph, sender, radio, estimator)
    graph.msg_connect(estimator, ports.TIMING, sender, ports.TIMING)
    for port in (ports.ESTIMATES, ports.STATUS):
        graph.msg_connect(estimator, port, checker, port)
    graph.msg_connect(checker, ports.CONTROL_OUT, link, ports.CONTROL_IN)
    graph.msg_connect(link, ports.CONTROL_OUT, checker, ports.CONTROL_IN)
    failures: list[GskError] = []
    guarded = [block for block in (sender, estimator, checker, link, radio) if isinstance(block, Guarded)]
    for block in guarded:
        block._on_failure = failures.append

    means = f"transmits on {device.frequency / 1e6:.6g} MHz" if device else "uses the simulated air"
    _log.info(
        "node %d %s, waits up to %d s for its peers, and measures %s blocks in about %d s",
        *(config.node, means, wait, f"{blocks:,}", seconds),
    )
    _run(graph, checker, link, failures)
    release(*guarded)
    if isinstance(radio, gr.hier_block2):
        radio.disconnect_all()  # its message ports would keep it, and its device, for ever
    return exchange, getattr(radio, "problem", "")


def _length(frame: Frame, hardware: bool, blocks: int | None) -> tuple[int, int]:
    """The blocks to measure, and the seconds that they should take."""
    each = frame.block_seconds if hardware else _SIMULATED_BLOCK_SECONDS
    blocks = blocks or min(max(round(_USUAL_SECONDS / each), _FEWEST_BLOCKS), _MOST_BLOCKS)
    return blocks, math.ceil((blocks + (frame.schedule.warm_up + frame.batch if hardware else 0)) * each)


def _run(graph: Any, checker: "_Checker", link: control_link, failures: list[GskError]) -> None:
    stopping = service.stop_event()
    graph.start()
    try:
        due = time.monotonic()
        while not checker.is_over:
            if failures or stopping.is_set():
                raise failures[0] if failures else GskError("the link check was interrupted")
            # GNU Radio ends every block behind a stream that ends, and tells nobody.
            if checker.nmsgs(pmt.intern(_TICK)) > _MOST_MISSED_TICKS:
                raise GskError("the radio's samples ended before the link check did. Check its cables")
            if time.monotonic() >= due:
                due = time.monotonic() + 1
                checker._post_to(_TICK)
            time.sleep(_POLL_SECONDS)
        # A stop drops queued messages, and the peers wait for this node's last one.
        due = time.monotonic() + 1
        while link.nmsgs(pmt.intern(ports.CONTROL_IN)) and time.monotonic() < due:
            time.sleep(_POLL_SECONDS)
    finally:
        graph.stop()
        graph.wait()
        graph.disconnect_all()


class _Checker(MessageBlock):
    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._complain = exchange, Complaints()
        self.is_over = False
        super().__init__("gsk_link_checker", ports.CONTROL_OUT)
        self._listen(ports.ESTIMATES, lambda batch: self._say(exchange.add(batch)), Estimates)
        self._listen(ports.STATUS, self._note, Status)
        self._listen(ports.CONTROL_IN, self._receive)
        self._listen(_TICK, lambda _: self._say(exchange.tick()))

    def _note(self, status: Status) -> None:
        self._exchange.status = status

    def _receive(self, message: Any) -> None:
        try:
            self._say(self._exchange.receive(pmt_codec.from_pdu(message)))
        except WireError as error:
            self._complain(f"node {self._exchange.node} ignored a control message: {error}")

    def _say(self, messages: list[bytes]) -> None:
        for data in messages:
            self._publish_bytes(ports.CONTROL_OUT, data)
        self.is_over = self._exchange.is_over
