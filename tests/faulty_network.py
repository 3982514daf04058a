"""Real sessions on small epochs, joined by a network that a seeded schedule abuses."""

import hashlib
import heapq
import itertools
import random
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache

from gnuradio.gsk.core.keys import Key
from gnuradio.gsk.core.randomness import Randomness
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.lab.group import faded_epochs
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.protocol import stages, wire
from gnuradio.gsk.protocol.commit import MemoryVault
from gnuradio.gsk.protocol.events import Notice, Outcome, Outgoing
from gnuradio.gsk.protocol.session import Session

SETTINGS = Settings(epoch_blocks=512, phase4="control", qam_bits=6)
PATIENCE = 3
_EPOCHS = 16
STEPS_PER_TICK = 100


@cache
def levels(settings=SETTINGS):
    """Some epochs of each node's levels, made once. Schedules give them block numbers of their own."""
    stretches = faded_epochs(settings, Channel(35), _EPOCHS * settings.epoch_blocks, seed=1)
    quantise = {
        node: stages.Quantising(node, settings, Randomness(1, node)) for node in settings.topology.nodes
    }
    return [{node: quantise[node].add(each.estimates[node])[0] for node in quantise} for each in stretches]


def kind_of(data):
    return type(wire.decode(data).message)


class Crash(Exception):
    pass


class Disk(MemoryVault):
    """Outlives its node, which can be made to crash just before or just after a write."""

    def __init__(self):
        super().__init__()
        self.settled = {}
        self.may_crash = lambda: None

    def add_pending(self, keys):
        self.may_crash()
        super().add_pending(keys)
        self.may_crash()

    def settle(self, ids):
        self.may_crash()
        keys = super().settle(ids)
        self.settled.update((key.key_id, key) for key in keys)
        self.may_crash()
        return keys


class Testbed:
    """`route` gives the delays, in steps, of the copies of a message that arrive. Time is in steps."""

    __test__ = False

    def __init__(self, seed=0, vaults=None, settings=None, enough=0, usual=SETTINGS):
        self._usual, self.nodes = usual, usual.topology.nodes
        self.random = random.Random(seed)
        self.route = lambda sender, receiver, data: [1]
        self.vaults = vaults or {node: Disk() for node in self.nodes}
        self.sessions, self.released, self.events = {}, defaultdict(list), defaultdict(list)
        self.sent, self.counts = [], Counter()
        self.now = self.next_block = 0
        self._settings, self._enough = settings or {}, enough
        self._order = itertools.count()
        self._under_way = []
        self._fed = 0
        self._opened = Counter()
        for node in self.nodes:
            self.restart(node)
        self.run(10)

    def restart(self, node):
        rng = Randomness(self.random.getrandbits(60))
        settings, vault = self._settings.get(node, self._usual), self.vaults[node]
        self.sessions[node] = Session(
            node, settings, "simulated", rng, vault=vault, enough=self._enough, patience=PATIENCE
        )
        self.counts["starts"] += 1
        self._watch_samples(node, self.sessions[node])
        self.act(node, Session.tick)

    def feed(self, nodes=None):
        """Gives these nodes one more epoch of samples, and returns it for all."""
        self._fed += 1
        # The noise figure, which nominal levels leave unused, marks the samples.
        batches = {
            node: replace(each, first_block=self.next_block, last=False, noise=each.noise + self._fed * 1e-12)
            for node, each in levels(self._usual)[self._fed % _EPOCHS].items()
        }
        for node in self.nodes if nodes is None else nodes:
            self.act(node, Session.add, batches[node])
        self.next_block += self._usual.epoch_blocks
        return batches

    def run(self, steps):
        end = self.now + steps
        while self.now < end:
            tick = (self.now // STEPS_PER_TICK + 1) * STEPS_PER_TICK
            while self._under_way and self._under_way[0][0] <= min(tick, end):
                self.now, _, receiver, data = heapq.heappop(self._under_way)
                self.act(receiver, Session.receive, data)
            self.now = min(tick, end)
            for node in self.nodes if self.now == tick else ():
                self.act(node, Session.tick)

    def act(self, node, method, *arguments):
        try:
            events = method(self.sessions[node], *arguments)
        except Crash:
            self.counts["crashes at a write"] += 1
            self.restart(node)
            return []
        for event in events:
            if isinstance(event, Outgoing):
                self._broadcast(node, event.data)
            elif isinstance(event, Key):
                self._release(node, event)
            else:
                self.events[node].append(event)
                self.counts["abandoned"] += isinstance(event, Outcome) and event.abandoned
                self.counts["deletions"] += isinstance(event, Notice) and "deleted" in event.text
        return events

    def outcomes(self, node):
        return [event for event in self.events[node] if isinstance(event, Outcome)]

    def _broadcast(self, sender, data):
        self.sent.append((sender, data))
        for receiver in self._usual.topology.peers(sender):
            for delay in self.route(sender, receiver, data):
                heapq.heappush(self._under_way, (self.now + delay, next(self._order), receiver, data))

    def _release(self, node, key):
        assert all(vault.held([key.key_id]) for vault in self.vaults.values()), "a node lacks a released key"
        assert key not in self.released[node], "a key was released twice"
        self.released[node].append(key)

    def _watch_samples(self, node, session):
        script = session._script

        def watched(seat):
            mark = (node, hashlib.sha256(seat.epoch.own.noise.tobytes()).digest())
            self._opened[mark] += 1
            assert self._opened[mark] == 1, "samples served in two attempts"
            return script(seat)

        session._script = watched
