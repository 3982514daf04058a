"""A node's bursts on a real or modelled radio."""

from collections import deque

import numpy as np

from ..core.arrays import Array, Indices
from ..core.topology import Topology
from . import header, waveform
from .flows import Outbox, Run
from .signals import Burst, Timing, promise

_MOST_ORDERS = 64  # older ones are late by now


class Sender:
    """Carries out the receiver's orders. Only on a virtual clock does it wait for the key side."""

    def __init__(self, run: Run, outbox: Outbox) -> None:
        self._run, self._outbox = run, outbox
        self._schedule = run.frame.schedule
        self._orders: deque[Timing] = deque(maxlen=_MOST_ORDERS)

    def order(self, timing: Timing) -> None:
        if self._orders and self._orders[0].ticket != timing.ticket:
            self._orders.clear()
        self._orders.append(timing)

    def take(self) -> list[Burst]:
        """The next bursts in order of time, or none while the node must wait."""
        run, outbox = self._run, self._outbox
        bursts: list[Burst] = []
        while self._orders and not bursts:
            order = self._orders[0]
            outbox.follow(order)
            sums = run.sums_in(order.block, order.count)
            ready = outbox.has(sums) and outbox.may_send(run.pilots_in(order.block, order.count))
            if order.ticket and not order.silent and not ready:
                break
            self._orders.popleft()
            symbols = outbox.take(sums)
            if not order.silent:
                bursts = self._pilots(order) + self._sums(order, sums, symbols)
                bursts.sort(key=lambda burst: burst.start)
            if order.ticket:
                bursts.append(promise(order.quiet_until, order.ticket))
        return bursts

    def _pilots(self, order: Timing) -> list[Burst]:
        run = self._run
        # The others keep time by node 1's pilots, so those go on to the end of phase 4.
        end = run.end if run.node == Topology.leader else run.pilots_end
        blocks = np.arange(order.block, min(order.block + order.count, end))
        return self._bursts(order, run.node - 1, blocks, np.ones((len(blocks), 1, run.frame.tones)))

    def _sums(self, order: Timing, sums: range, symbols: Array) -> list[Burst]:
        known = np.isfinite(symbols)
        sent = known.any(axis=1)
        if not sent.any():
            return []
        slot = self._schedule.senders.index(self._run.node, self._run.frame.nodes)
        sections = np.stack([np.ones(symbols.shape), np.where(known, symbols, 0)], axis=1)
        return self._bursts(order, slot, np.array(sums)[sent] + self._run.frame.delay, sections[sent])

    def _bursts(self, order: Timing, slot: int, blocks: Indices, sections: Array) -> list[Burst]:
        if not len(blocks):
            return []
        schedule = self._schedule
        words = header.encode(blocks, slot, schedule.digest)
        samples = self._run.frame.burst.modulate(words, sections, schedule.lead_in)
        if order.offset:
            samples *= waveform.turn(order.offset * np.arange(samples.shape[1]) % 1)
        first = order.start + slot * schedule.slot
        starts = np.rint((blocks - order.block) * order.period).astype(np.int64).tolist()
        return [Burst(first + start, burst) for start, burst in zip(starts, samples, strict=True)]
