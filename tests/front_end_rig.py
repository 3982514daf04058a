"""Three front ends in a flowgraph, with a stand-in for the key side that answers with known symbols."""

import threading
from collections import defaultdict

import numpy as np
from gnuradio import gr
from gnuradio.gsk.blocks import ports
from gnuradio.gsk.blocks.guarded import MessageBlock
from gnuradio.gsk.blocks.probing import channel_estimator, transmitter
from gnuradio.gsk.blocks.three_node_channel import three_node_channel
from gnuradio.gsk.core.batches import Estimates, HeardSums, SumSymbols
from gnuradio.gsk.phy.rx.collector import Status


def symbols_of(sender, first_block, blocks, tones):
    index = np.arange(first_block, first_block + blocks)[:, None]
    return np.exp(1j * (0.7 * index + 1.9 * np.arange(tones) + sender))


class Record:
    """What one node's estimator gave."""

    def __init__(self, node):
        self.node = node
        self.estimates = []
        self.heard = defaultdict(list)
        self.statuses = []

    def link(self, peer, field="values"):
        column = peer - 1 - (peer > self.node)
        return np.concatenate([getattr(batch, field)[:, column] for batch in self.estimates])

    def sums(self, sender, field):
        return np.concatenate([getattr(batch, field) for batch in self.heard[sender]])

    def answer(self, batch):
        self.estimates.append(batch)
        blocks, _, tones = batch.values.shape
        return SumSymbols(
            batch.first_block, symbols_of(self.node, batch.first_block, blocks, tones), batch.last
        )

    def finished(self, frame):
        flows = [self.estimates, *(self.heard[node] for node in frame.facilitators if node != self.node)]
        return all(flow and flow[-1].last for flow in flows)


class KeySide(MessageBlock):
    def __init__(self, node, changed):
        super().__init__("key_side", ports.SYMBOLS)
        self.record = Record(node)
        self._changed = changed
        self._listen(ports.ESTIMATES, self._on_estimates, Estimates)
        self._listen(ports.HEARD, self._on_heard, HeardSums)
        self._listen(ports.STATUS, self._on_status, Status)

    def _on_status(self, status):
        with self._changed:
            self.record.statuses.append(status)
            self._changed.notify_all()

    def _on_estimates(self, batch):
        with self._changed:
            self._publish(ports.SYMBOLS, self.record.answer(batch))
            self._changed.notify_all()

    def _on_heard(self, batch):
        with self._changed:
            self.record.heard[batch.sender].append(batch)
            self._changed.notify_all()


class Rig:
    """`radios` replaces the channel block with one block for each node."""

    def __init__(self, frame, channel=None, blocks=0, seed=1, window=0, radios=None):
        self.frame = frame
        self.graph = gr.top_block()
        self._changed = threading.Condition()
        self.air = None if radios else three_node_channel(frame, channel, seed)
        self.transmitters, self.estimators, self._key_sides = {}, {}, {}
        for node in frame.topology.nodes:
            sender = self.transmitters[node] = transmitter(node, frame, blocks, window)
            estimator = self.estimators[node] = channel_estimator(node, frame, blocks)
            key_side = self._key_sides[node] = KeySide(node, self._changed)
            radio = radios[node] if radios else (self.air, node - 1)
            self.graph.connect(sender, radio)
            self.graph.connect(radio, estimator)
            self.graph.msg_connect(estimator, ports.TIMING, sender, ports.TIMING)
            self.graph.msg_connect(estimator, ports.ESTIMATES, key_side, ports.ESTIMATES)
            self.graph.msg_connect(estimator, ports.HEARD, key_side, ports.HEARD)
            self.graph.msg_connect(estimator, ports.STATUS, key_side, ports.STATUS)
            self.graph.msg_connect(key_side, ports.SYMBOLS, sender, ports.SYMBOLS)
        self.records = {node: key_side.record for node, key_side in self._key_sides.items()}

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *error):
        self.graph.stop()
        self.graph.wait()

    def wait(self, condition, seconds=120):
        with self._changed:
            return self._changed.wait_for(condition, seconds)

    def run(self):
        with self:
            assert self.wait(lambda: all(record.finished(self.frame) for record in self.records.values()))
        return self.records
