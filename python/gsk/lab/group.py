"""All nodes in one process, with a flowgraph's stages and sessions, on the paper's air at symbol level."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Complexes, Floats
from ..core.batches import Estimates, HeardSums, SumSymbols
from ..core.errors import real
from ..core.randomness import Randomness
from ..core.settings import Settings
from ..core.topology import USUAL, Topology
from ..phy.models.fading import Channel, Fading
from ..phy.models.room import complex_normal
from ..protocol import stages
from ..protocol.epochs import Overheard
from ..protocol.events import Event, Notice, Outgoing, Peers
from ..protocol.session import SESSION_STREAM, Session
from .report import Observer, Progress, Run, Tap, ignore


@dataclass(frozen=True)
class Stretch:
    """Some consecutive blocks. With fitted conditioning or three links, they are one whole epoch."""

    estimates: dict[int, Estimates]
    phase4: Callable[[int, int, SumSymbols], HeardSums] | None = None
    """What a peer hears: from the sender, the peer and the symbols. Needed for c_sum on the air."""
    overheard: Overheard | None = None


class Group:
    def __init__(
        self,
        settings: Settings,
        source: str,
        seed: int,
        *,
        overhears: bool = False,
        keep_inspections: bool = False,
        tap: Tap = ignore,
    ) -> None:
        self._settings, self._seed, self._tap = settings, seed, tap
        self._observer = Observer(settings.topology, keep_inspections)
        self._quantisers = {
            node: stages.Quantising(node, settings, Randomness(seed, node, stages.QUANTISER_STREAM))
            for node in settings.topology.nodes
        }
        self._sessions = {
            node: Session(
                node,
                settings,
                source,
                Randomness(seed, node, SESSION_STREAM),
                inspect=True,
                overhears=overhears,
            )
            for node in settings.topology.nodes
        }
        for node, session in self._sessions.items():
            self._deliver(node, session.tick())

    def run(self, stretches: Iterable[Stretch], progress: Progress = ignore) -> Run:
        for stretch in stretches:
            self._feed(stretch)
            progress(stretch.estimates[1].first_block + len(stretch.estimates[1].values))
        return self._observer.result(self._settings, self._seed)

    def _feed(self, stretch: Stretch) -> None:
        for node, session in self._sessions.items():
            if stretch.overheard:
                self._deliver(node, session.add(stretch.overheard))
            for batch in self._quantisers[node].add(stretch.estimates[node]):
                self._deliver(node, session.add(batch))
                if self._settings.airs_sums(node):
                    self._broadcast(stretch, node, stages.encode_sums(node, self._settings, batch))

    def _broadcast(self, stretch: Stretch, sender: int, symbols: SumSymbols) -> None:
        assert stretch.phase4
        for peer in self._settings.topology.peers(sender):
            sums = stages.decode_sums(self._settings, stretch.phase4(sender, peer, symbols))
            self._deliver(peer, self._sessions[peer].add(sums))

    def _deliver(self, origin: int, events: list[Event]) -> None:
        queue = deque((origin, event) for event in events)
        while queue:
            node, event = queue.popleft()
            if isinstance(event, Outgoing):
                self._tap(event.data)
                for peer in self._settings.topology.peers(node):
                    queue.extend((peer, answer) for answer in self._sessions[peer].receive(event.data))
            elif not isinstance(event, Notice | Peers):
                self._observer.add(node, event)


_EVE_STREAM = 1


def faded_epochs(
    settings: Settings, channel: Channel, blocks: int, seed: int, eve_correlation: float | None = None
) -> Iterator[Stretch]:
    """An eavesdropper has draws of her own, so the nodes' samples are the same with and without her."""
    rng = np.random.default_rng(seed)
    fading = Fading(channel, settings.tones, rng, settings.topology)
    eve = None if eve_correlation is None else _Eavesdropper(channel, settings, eve_correlation, seed)
    for first in range(0, blocks, settings.epoch_blocks):
        links = fading.next(min(settings.epoch_blocks, blocks - first))
        last = first + len(links) == blocks
        stretch = measured(links, fading.noise, first, last, rng, settings.topology)
        yield replace(stretch, overheard=Overheard(first, eve.readings(links), last)) if eve else stretch


class _Eavesdropper:
    """For each link h she reads ρ·h + √(1 - ρ²)·h', with the link's noise. h' fades as h does, but apart."""

    def __init__(self, channel: Channel, settings: Settings, correlation: float, seed: int) -> None:
        self._correlation = real("eve_correlation", correlation, 0, 1)
        self._rng = np.random.default_rng([seed, _EVE_STREAM])
        self._fading = Fading(channel, settings.tones, self._rng, settings.topology)
        self._deviations = np.sqrt(self._fading.noise)[:, None]

    def readings(self, links: Complexes) -> Complexes:
        apart = np.sqrt(1 - self._correlation**2) * self._fading.next(len(links))
        return self._correlation * links + apart + self._deviations * complex_normal(self._rng, *links.shape)


def measured(
    links: Complexes,
    noise: Floats,
    first_block: int,
    last: bool,
    rng: np.random.Generator,
    topology: Topology = USUAL,
) -> Stretch:
    """What the nodes make of true (blocks, link, tones) channels, with σ² given for each link.

    Phase 4 is the paper's: it meets the channel of its own block, and is equalised by that block's estimate.
    """
    count, _, tones = links.shape
    estimates = {}
    for node in topology.nodes:
        own = [topology.link_index(node, peer) for peer in topology.peers(node)]
        values = links[:, own] + np.sqrt(noise[own])[:, None] * complex_normal(rng, count, len(own), tones)
        estimates[node] = Estimates(first_block, values, np.tile(noise[own], (count, 1)), last)

    def phase4(sender: int, receiver: int, sent: SumSymbols) -> HeardSums:
        link = topology.link_index(sender, receiver)
        received = links[:, link] * sent.symbols + np.sqrt(noise[link]) * complex_normal(rng, count, tones)
        estimate = estimates[receiver].values[:, topology.peers(receiver).index(sender)]
        variances = np.full(count, noise[link])
        return HeardSums(first_block, sender, received, estimate, variances, variances, last)

    return Stretch(estimates, phase4)
