"""Whole nodes in one flowgraph, wired as a user would, or with a mistake."""

import threading

from gnuradio import gr, gsk
from gnuradio.gsk.blocks import ports
from gnuradio.gsk.blocks.guarded import MessageBlock
from gnuradio.gsk.core.keys import Key
from gnuradio.gsk.phy.rx.collector import Status
from gnuradio.gsk.protocol.events import Outcome


class Tap(MessageBlock):
    def __init__(self, changed):
        super().__init__("tap")
        self.keys, self.reports, self.statuses = [], [], []
        for port, kind, found in (
            (ports.KEYS, Key, self.keys),
            (ports.REPORT, Outcome, self.reports),
            (ports.STATUS, Status, self.statuses),
        ):
            self._listen(port, lambda each, found=found: self._note(found, each), kind)
        self._changed = changed

    def _note(self, found, each):
        with self._changed:
            found.append(each)
            self._changed.notify_all()


class Group:
    """Nothing is connected to the nodes' streams until `on_air`. `without` lists (from, port, to) wires."""

    def __init__(self, settings, blocks=0, without=()):
        self.settings, self.graph, self._changed = settings, gr.top_block(), threading.Condition()
        self.console = gsk.console(settings.nodes)
        numbers = settings.topology.nodes
        self.nodes = {n: gsk.node(n, settings, seed=1, blocks=blocks, timeout=0) for n in numbers}
        self.taps = {n: Tap(self._changed) for n in numbers}
        parts = {**self.nodes, "console": self.console}
        wires = [(1, "report", "console"), *((n, "keys", "console") for n in numbers)]
        wires += [(n, "control_out", peer) for n in numbers for peer in settings.topology.peers(n)]
        for origin, port, target in wires:
            if (origin, port, target) not in without:
                self.graph.msg_connect(parts[origin], port, parts[target], port.replace("_out", "_in"))
        for n in numbers:
            for port in (ports.KEYS, ports.REPORT, ports.STATUS):
                self.graph.msg_connect(self.nodes[n], port, self.taps[n], port)

    def on_air(self, snr_db=25, sent=None, received=None, inputs=None, outputs=None):
        """`sent` and `received` map nodes to blocks in their paths. The orders of nodes may be given."""
        self.air = gsk.three_node_channel(gsk.frame_for(self.settings), gsk.Channel(snr_db), seed=1)
        self._between = sent, received = sent or {}, received or {}
        for port, n in enumerate(inputs or self.nodes):
            self.graph.connect(self.nodes[n], *sent.get(n, ()), (self.air, port))
        for port, n in enumerate(outputs or self.nodes):
            self.graph.connect((self.air, port), *received.get(n, ()), self.nodes[n])
        return self

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *error):
        self.graph.stop()
        self.graph.wait()

    def wait(self, condition):
        with self._changed:
            assert self._changed.wait_for(condition, 120)

    def finish(self):
        """The keys of a finite run, which must be equal at all nodes."""
        taps = self.taps.values()
        self.wait(lambda: all(tap.reports and tap.reports[-1].last for tap in taps))
        self.wait(lambda: all(len(tap.keys) == sum(each.keys for each in tap.reports) for tap in taps))
        assert all(tap.keys == self.taps[1].keys for tap in taps)
        return self.taps[1].keys

    def run(self):
        with self:
            return self.finish()
