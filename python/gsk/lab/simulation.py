"""The nodes and the simulated air in one GNU Radio flowgraph."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pmt
from gnuradio import gr

from ..blocks import ports
from ..blocks.guarded import Guarded, MessageBlock, release
from ..blocks.node import node as node_block
from ..blocks.three_node_channel import three_node_channel
from ..core.errors import GskError, InputError, real, whole
from ..core.keys import Key
from ..core.settings import Settings, checked
from ..phy.frame import frame_for
from ..phy.models.fading import Channel
from ..phy.models.venue import block_seconds_of, group_capacity
from ..protocol.events import Inspection, Outcome
from .report import AirTime, Observer, Progress, Run, ignore, some_seed

_STALL_SECONDS = 300
_WATCHED = {ports.KEYS: Key, ports.REPORT: Outcome, ports.INSPECTION: Inspection}


def simulate_flowgraph(
    settings: Settings,
    channel: Channel,
    blocks: int,
    seed: int,
    *,
    keep_inspections: bool = False,
    progress: Progress = ignore,
) -> Run:
    """`progress` gets the number of blocks that node 1 has measured. A block's failure is raised here."""
    settings = settings.for_run(whole("blocks", blocks, 1, 2**32))
    frame = frame_for(settings)
    seconds = block_seconds_of(frame, channel)
    if channel.room:
        # A real radio's ceiling from physics knows its pace too.
        settings = settings.replace(probe_rate=settings.probe_rate or 1 / seconds)
    watch = _Watch(Observer(settings.topology, keep_inspections))
    graph = gr.top_block("gsk_simulation")
    air = three_node_channel(frame, channel, seed)
    nodes = {
        node: node_block(node, settings, seed=seed, blocks=blocks, timeout=0, inspect=True)
        for node in settings.topology.nodes
    }
    taps = {node: _Tap(node, watch) for node in nodes}
    for number, node in nodes.items():
        graph.connect(node, (air, number - 1))
        graph.connect((air, number - 1), node)
        for peer in settings.topology.peers(number):
            graph.msg_connect(node, ports.CONTROL_OUT, nodes[peer], ports.CONTROL_IN)
        for port in _WATCHED:
            graph.msg_connect(node, port, taps[number], port)
    graph.msg_connect(nodes[1], ports.ESTIMATES, taps[1], ports.ESTIMATES)

    parts: list[Guarded] = [air, *taps.values(), *(part for node in nodes.values() for part in node._parts)]
    for part in parts:
        part._on_failure = watch.fail
    graph.start()
    try:
        watch.wait(progress)
    finally:
        graph.stop()
        graph.wait()
        release(*parts)
    capacity = group_capacity(frame, channel, settings.links_in_use, blocks) if channel.room else None
    return replace(
        watch.observer.result(settings, seed), air=AirTime(seconds, frame.full_size.delay, capacity)
    )


def blocks_in(seconds: float, settings: Settings, channel: Channel) -> int:
    each = block_seconds_of(frame_for(settings), channel)
    if math.isnan(each):
        raise InputError("the ideal radio's blocks take no time. For seconds, give a room or another radio")
    return max(round(real("seconds", seconds, 1e-3, 1e6) / each), 1)


class _Watch:
    """Carries news from the flowgraph's threads to the one that waits."""

    def __init__(self, observer: Observer) -> None:
        self.observer = observer
        self._changed = threading.Condition()
        self._failure: GskError | None = None
        self._measured = 0
        self._stars: dict[int, int] = dict.fromkeys(observer.outcomes, 0)

    def add(self, node: int, event: Key | Outcome | Inspection) -> None:
        with self._changed:
            self.observer.add(node, event)
            self._stars[node] += isinstance(event, Inspection)
            self._changed.notify()

    def measured(self, estimates: Any) -> None:
        with self._changed:
            self._measured = pmt.to_long(pmt.dict_ref(estimates, pmt.intern("first_block"), pmt.PMT_NIL))
            self._changed.notify()

    def fail(self, failure: GskError) -> None:
        with self._changed:
            self._failure = self._failure or failure
            self._changed.notify()

    def wait(self, progress: Callable[[int], object]) -> None:
        with self._changed:
            while not self._failure and not self._is_over():
                if not self._changed.wait(_STALL_SECONDS):
                    raise GskError(
                        f"the flowgraph stalled for {_STALL_SECONDS} s after block {self._measured}"
                    )
                progress(self._measured)
        if self._failure:
            raise self._failure

    def _is_over(self) -> bool:
        # Each port has its own queue, so the last report can overtake keys and inspections.
        return self.observer.has_all_keys and all(
            outcomes and outcomes[-1].last and self._stars[node] >= sum(each.stars for each in outcomes)
            for node, outcomes in self.observer.outcomes.items()
        )


class _Tap(MessageBlock):
    def __init__(self, node: int, watch: _Watch) -> None:
        super().__init__("gsk_observer")
        for port, kind in _WATCHED.items():
            self._listen(port, partial(watch.add, node), kind)
        self._listen(ports.ESTIMATES, watch.measured)


def simulate(
    settings: Settings | None = None,
    channel: Channel | None = None,
    *,
    blocks: int = 20_000,
    seed: int | None = None,
) -> Run:
    """Run the nodes and the simulated air in a flowgraph. Without a seed, one is drawn and reported."""
    channel = channel or Channel()
    if not isinstance(channel, Channel):
        raise InputError(f"channel must be a Channel, not {channel!r}")
    return simulate_flowgraph(
        checked(settings or Settings(**channel.suited_settings({}))), channel, blocks, some_seed(seed)
    )
