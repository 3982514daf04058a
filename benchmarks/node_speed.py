"""How many blocks a node works through in a CPU second, from its estimates to its keys.

The nodes' real blocks get their PMT messages one after another in one thread, so that each handler's time
belongs to one node, and none goes to waiting for Python's lock.
"""

import time
from collections import Counter, deque
from functools import partial
from typing import Any

import numpy as np
import pmt
from commands import Row
from gnuradio import gsk
from gnuradio.gsk.blocks import pmt_codec, ports
from gnuradio.gsk.core.batches import SumSymbols
from gnuradio.gsk.core.topology import USUAL
from gnuradio.gsk.lab.group import measured
from gnuradio.gsk.phy.models.room import complex_normal

BATCH = 512


class Nodes:
    def __init__(self, settings: Any) -> None:
        self.seconds: Counter[int] = Counter()
        self.keys = 0
        self._queue: deque[tuple[int, str, Any]] = deque()
        self._inputs: dict[tuple[int, str], list[Any]] = {}
        for node in USUAL.nodes:
            quantiser, decoder = gsk.ring_quantiser(node, settings), gsk.map_decoder(settings)
            encoder, agreement = gsk.sum_encoder(node, settings), gsk.key_agreement(node, settings, timeout=0)
            for block in (quantiser, decoder, encoder, agreement):
                block.message_port_pub = partial(self._post, node)
            self._inputs[node, ports.ESTIMATES], self._inputs[node, ports.HEARD] = [quantiser], [decoder]
            self._inputs[node, ports.LEVELS] = [agreement, *[encoder] * settings.airs_sums(node)]
            for port in (ports.SUMS, ports.CONTROL_IN, "tick"):
                self._inputs[node, port] = [agreement]
            self._post(node, "tick", pmt.PMT_T)

    def _post(self, node: int, port: Any, message: Any) -> None:
        self._queue.append((node, str(port), message))

    def feed(self, stretch: Any) -> None:
        for node in USUAL.nodes:
            self._post(node, ports.ESTIMATES, pmt_codec.encode(stretch.estimates[node]))
        while self._queue:
            node, port, message = self._queue.popleft()
            self.keys += port == ports.KEYS
            for peer in USUAL.peers(node):
                if port == ports.CONTROL_OUT:
                    self._post(peer, ports.CONTROL_IN, message)
                elif port == ports.SYMBOLS:
                    heard = stretch.phase4(node, peer, pmt_codec.decode(message, SumSymbols))
                    self._post(peer, ports.HEARD, pmt_codec.encode(heard))
            start = time.process_time()
            for block in self._inputs.get((node, port), ()):
                getattr(block, f"_handle_{port}")(message)
            self.seconds[node] += time.process_time() - start


def speed(settings: Any, epochs: int) -> float:
    """Of the slowest node. The first epoch loads the decoder, and does not count."""
    nodes, rng, length = Nodes(settings), np.random.default_rng(1), settings.epoch_blocks
    for first in range(0, (epochs + 1) * length, BATCH):
        if first == length:
            nodes.seconds.clear()
        nodes.feed(measured(complex_normal(rng, BATCH, 3, 1), np.full(3, 0.01), first, False, rng))
    if nodes.keys < len(USUAL.nodes) * epochs:
        raise RuntimeError("the nodes made too few keys for their speed to mean anything")
    return epochs * length / max(nodes.seconds.values())


def rows(quick: bool) -> list[Row]:
    multilevel = {"profile": "multilevel", "phase4": "control"}
    cases = {"`sealed`": {}, "`multilevel`": multilevel, "`multilevel`, 3 links": multilevel | {"links": 3}}
    speeds = {name: speed(gsk.Settings(**chosen), 1 if quick else 24) for name, chosen in cases.items()}
    return [(f"a node after estimation, {name}", f"{each:,.0f} blocks/s") for name, each in speeds.items()]
