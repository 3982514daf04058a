"""The paper's radio: one clock, one phase, and h + CN(0, 1/SNR) for each estimate.

The air serves a batch of blocks at a time, first its pilot slots and then its phase-4 slots, on the
same channel values unless it is a room. A slot holds (blocks, tones, repeats) samples, and a receiver
measures its noise from the spread of the repeats. Where nobody sends, the samples are exactly zero.
"""

from collections import defaultdict, deque

import numpy as np

from ..core.arrays import Complexes
from ..core.batches import HeardSums
from ..core.errors import InputError
from .flows import NoisePool, Outbox, Run
from .frame import Frame
from .models.air import Air
from .models.fading import Channel
from .models.room import complex_normal
from .rx.collector import Collector, Monitor
from .signals import Burst, Chunk, Samples, Timing, laid_out, promise, unfinished

_REPEATS = 8
_ORIGIN = 1  # leaves room for the sample that tells a node the time


class _Layout:
    def __init__(self, frame: Frame) -> None:
        self.shape = (frame.batch, frame.tones, _REPEATS)
        self.slot = frame.batch * frame.tones * _REPEATS
        self.parts = 2 if frame.lag else 1
        self.sum_senders = [node for node in frame.facilitators for _ in range(self.parts)]
        self.pilots = frame.nodes * self.slot
        self.period = self.pilots + len(self.sum_senders) * self.slot

    def start(self, batch: int) -> int:
        return _ORIGIN + batch * self.period


class IdealSender:
    """Turns a node's timing and symbols into bursts."""

    def __init__(self, run: Run, outbox: Outbox) -> None:
        self._run, self._outbox = run, outbox
        self._layout = _Layout(run.frame)
        self._orders: deque[Timing] = deque()
        self._pilots_sent = False

    def order(self, timing: Timing) -> None:
        if self._orders and self._orders[0].ticket != timing.ticket:
            self._orders.clear()
            self._pilots_sent = False
        self._orders.append(timing)

    def take(self) -> list[Burst]:
        """The next bursts, or none while the node must wait."""
        if not self._orders:
            return []
        order, run, layout = self._orders[0], self._run, self._layout
        self._outbox.follow(order)
        if not self._pilots_sent:
            pilots = run.pilots_in(order.block, order.count)
            if not self._outbox.may_send(pilots):
                return []
            self._pilots_sent = True
            samples = np.ones(len(pilots) * run.frame.tones * _REPEATS, np.complex64)
            bursts = [Burst(order.start + (run.node - 1) * layout.slot, samples)] if pilots else []
            return [*bursts, promise(order.start + layout.pilots, order.ticket)]
        sums = run.sums_in(order.block, order.count)
        if not self._outbox.has(sums):
            return []
        self._orders.popleft()
        self._pilots_sent = False
        return [*self._phase4(order, sums), promise(order.quiet_until, order.ticket)]

    def _phase4(self, order: Timing, sums: range) -> list[Burst]:
        run, layout = self._run, self._layout
        if not sums or run.node not in run.frame.facilitators:
            return []
        symbols = self._outbox.take(sums)[..., None]
        first = sums.start + run.frame.delay - order.block
        slots = np.zeros((layout.parts, *layout.shape), np.complex64)
        slots[0, first : first + len(sums)] = np.isfinite(symbols)
        slots[-1, first : first + len(sums)] = np.where(np.isfinite(symbols), symbols, 0)
        start = order.start + layout.pilots + layout.sum_senders.index(run.node) * layout.slot
        return [Burst(start, slots.ravel())]


class IdealReceiver:
    """Turns a node's samples into estimates, heard sums, and orders for its transmitter."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._layout = _Layout(run.frame)
        self._samples = np.zeros(self._layout.period, np.complex64)
        self._expected = (0, -1)
        self._batch = 0
        self._pools: dict[tuple[int, bool], NoisePool] = defaultdict(NoisePool)
        self._collector = Collector(run, 0)
        self._monitor = Monitor(run)

    def push(self, chunk: Chunk) -> list[object]:
        run, layout = self._run, self._layout
        events: list[object] = []
        if (chunk.ticket, chunk.start) != self._expected:
            self._batch = -((_ORIGIN - chunk.start) // layout.period)
            run.first_block = self._batch * run.frame.batch
            self._collector = Collector(run, run.first_block)
            events += self._order(chunk.ticket)
        self._expected = (chunk.ticket, chunk.end)
        while (origin := layout.start(self._batch)) < chunk.end:
            low, high = max(chunk.start - origin, 0), min(chunk.end - origin, layout.period)
            self._samples[low:high] = chunk.samples[origin + low - chunk.start : origin + high - chunk.start]
            if low < layout.pilots <= high:
                events += self._estimates()
            if high < layout.period:
                break
            events += self._heard()
            self._batch += 1
            events += self._order(chunk.ticket)
        return events

    def _order(self, ticket: int) -> list[Timing]:
        run, layout, size = self._run, self._layout, self._run.frame.batch
        if self._batch * size >= run.end:
            return []
        start, end = layout.start(self._batch), layout.start(self._batch + 1)
        period = layout.period / size
        return [Timing(self._batch * size, size, start, period, 0.0, False, run.first_block, end, ticket)]

    def _read(self, slot: int, sender: int) -> tuple[Complexes, float]:
        """A slot's (blocks, tones) values, NaN where nothing was sent, and their noise variance."""
        repeats = self._samples.reshape(-1, *self._layout.shape)[slot].astype(np.complex128)
        repeats[repeats[..., 0] == 0] = np.nan
        pool = self._pools[sender, slot < self._run.frame.nodes]
        return repeats.mean(axis=-1), pool.update(repeats.var(axis=-1, ddof=1) / _REPEATS, _REPEATS - 1)

    def _estimates(self) -> list[object]:
        collector = self._collector
        for peer in self._run.frame.topology.peers(self._run.node):
            values, noise = self._read(peer - 1, peer)
            collector.put(collector.block, peer - 1, values[:, None], noise)
        estimates = collector.estimates()
        return (
            [estimates, self._monitor.report(len(estimates.values), estimates, True, 1.0)]
            if estimates
            else []
        )

    def _heard(self) -> list[HeardSums]:
        parts = self._layout.parts
        for index, sender in enumerate(self._run.frame.facilitators):
            if sender != self._run.node:
                read = [
                    self._read(self._run.frame.nodes + index * parts + part, sender) for part in range(parts)
                ]
                values = np.stack([read[0][0], read[-1][0]], axis=1)
                self._collector.put(self._collector.block, self._run.frame.nodes + index, values, read[-1][1])
        return self._collector.close()


class IdealAir(Air):
    """Steps alternate between a batch's pilots and its phase 4."""

    def __init__(self, frame: Frame, channel: Channel, seed: int | None) -> None:
        super().__init__(frame, channel, seed)
        if channel.pipeline_delay:
            raise InputError("the ideal radio has no filters, and so no pipeline_delay. Choose another radio")
        self._layout = _Layout(frame)
        self._rng = self._new_rng()
        self._now = _ORIGIN
        self._gains = np.empty((0, 0, frame.tones), np.complex128)

    def step(self) -> dict[int, list[Chunk]]:
        layout, senders, topology = self._layout, self._senders(), self.frame.topology
        if self._at_pilots() and not self.venue:
            self._gains = self.fading.next(self.frame.batch)
        received = {node: np.zeros((len(senders), *layout.shape), np.complex64) for node in topology.nodes}
        spreads = np.sqrt(self.fading.noise * _REPEATS)
        for slot, sender in enumerate(senders):
            sent = self._sent(sender, self._now + slot * layout.slot)
            for receiver in topology.peers(sender):
                link = topology.link_index(sender, receiver)
                noise = spreads[link] * complex_normal(self._rng, *layout.shape)
                received[receiver][slot] = (self._channel(link, slot)[..., None] * sent + noise) * (sent != 0)
        start, self._now = self._now, self._now + len(senders) * layout.slot
        for seat in self._seats.values():
            seat.bursts = unfinished(seat.bursts, self._now)
        return {
            node: [Chunk(start, received[node].ravel(), seat.ticket)] for node, seat in self._seats.items()
        }

    def _channel(self, link: int, slot: int) -> Complexes:
        """(blocks, tones) in one slot of this step."""
        if not self.venue:
            return self._gains[:, link]
        frame, layout = self.frame, self._layout
        blocks = (self._now - _ORIGIN) // layout.period * frame.batch + np.arange(frame.batch)
        place = slot if self._at_pilots() else frame.nodes + slot // layout.parts
        return self.venue.on_tones(link, blocks, place)

    def _sent(self, sender: int, start: int) -> Samples:
        bursts = self._seats[sender].bursts if sender in self._seats else []
        return laid_out(bursts, start, self._layout.slot).reshape(self._layout.shape)

    def _at_pilots(self) -> bool:
        return (self._now - _ORIGIN) % self._layout.period == 0

    def _senders(self) -> list[int]:
        return list(self.frame.topology.nodes) if self._at_pilots() else self._layout.sum_senders

    def _greeting(self, node: int, ticket: int) -> Chunk:
        return Chunk(self._now - 1, np.zeros(1, np.complex64), ticket)

    def _step_end(self, node: int) -> int:
        return self._now + len(self._senders()) * self._layout.slot
