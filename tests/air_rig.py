"""Three front ends and the air as plain objects in one thread, so that a test can step in between them."""

import dataclasses

import numpy as np
from front_end_rig import Record
from gnuradio.gsk.core.batches import Estimates, HeardSums
from gnuradio.gsk.phy.flows import Outbox, Run
from gnuradio.gsk.phy.models.modelled_air import ModelledAir
from gnuradio.gsk.phy.parts import make_air, make_receiver, make_sender
from gnuradio.gsk.phy.signals import Timing, promise


def power(values):
    return np.nanmean(np.abs(values) ** 2)


def lost_blocks(values):
    return np.flatnonzero(np.isnan(values).any(axis=1)).tolist()


def steady_air(frame, channel, seed=1, whole=False, **sizes):
    """Modelled radios that lose nothing by chance, so that every loss is one that the test caused."""
    sizes = dataclasses.replace(frame.hardware.faults, **{"late_rate": 0, "overflow_rate": 0, **sizes})
    return ModelledAir(frame, channel, seed, sizes, whole)


class Node:
    """A receiver and a sender, with `record` as the key side."""

    def __init__(self, node, frame, blocks=0, record=Record):
        run = Run(node, frame, blocks)
        self.outbox = Outbox(run, 0)
        self.sender, self.receiver = make_sender(run, self.outbox), make_receiver(Run(node, frame, blocks))
        self.record = record(node)
        self.order = None

    def hear(self, chunk):
        """The bursts with which the node answers."""
        for event in self.receiver.push(chunk):
            if isinstance(event, Timing):
                self.order = event
                self.sender.order(event)
            elif isinstance(event, Estimates):
                if symbols := self.record.answer(event):
                    self.outbox.add(symbols)
            elif isinstance(event, HeardSums):
                self.record.heard[event.sender].append(event)
            else:
                self.record.statuses.append(event)
        bursts = []
        while more := self.sender.take():
            bursts += more
        return bursts


class AirRig:
    """`sent` and `received` may be replaced to spoil a node's bursts and chunks.

    Without `tickets` the nodes take the air for a real radio, which waits for nobody.
    """

    def __init__(self, frame, channel=None, blocks=0, air=None, tickets=True, record=Record, nodes=None):
        self.frame, self._blocks, self._tickets, self._record = frame, blocks, tickets, record
        self.air = air or make_air(frame, channel, 1)
        self.sent = lambda node, burst: [burst]
        self.received = lambda node, chunk: [chunk]
        self.nodes = {}
        for node in nodes or frame.topology.nodes:
            self.start(node)

    @property
    def records(self):
        return {number: node.record for number, node in self.nodes.items()}

    def start(self, node, frame=None):
        self.nodes[node] = Node(node, frame or self.frame, self._blocks, self._record)
        self._deliver(node, self.air.join(node))

    def stop(self, node):
        del self.nodes[node]
        self.air.leave(node)

    def change_air(self, air):
        self.air = air
        for node in self.nodes:
            self._deliver(node, air.join(node))

    def until(self, condition):
        for _ in range(20_000):
            if condition():
                return self.records
            assert not self.air.waiting_for(), "the virtual clock is stuck"
            for node, chunks in self.air.step().items():
                for chunk in chunks:
                    for piece in self.received(node, chunk):
                        self._deliver(node, piece)
        raise AssertionError("the run does not end")

    def batches(self, count):
        """Run until every node has given `count` more statuses."""
        goals = {node: len(record.statuses) + count for node, record in self.records.items()}
        return self.until(lambda: all(len(self.records[node].statuses) >= goals[node] for node in goals))

    def run(self):
        return self.until(lambda: all(record.finished(self.frame) for record in self.records.values()))

    def _deliver(self, node, chunk):
        heard = chunk if self._tickets else dataclasses.replace(chunk, ticket=0)
        for burst in self.nodes[node].hear(heard):
            for piece in [burst] if burst.ticket else self.sent(node, burst):
                self.air.submit(node, piece)
        if not self._tickets:
            self.air.submit(node, promise(2**62, chunk.ticket))
