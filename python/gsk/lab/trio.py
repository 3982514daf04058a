"""Three nodes in one process, at symbol level: the same stages and machines as in a flowgraph."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..core.batches import NODES, Estimates, HeardSums, SumSymbols, peers_of
from ..core.randomness import Randomness
from ..protocol import stages
from ..protocol.epochs import Overheard
from ..protocol.machine import MACHINE_STREAM, Event, Machine, Notice, Outgoing, Peers
from ..protocol.settings import Settings
from .observer import Observer
from .report import Run


@dataclass(frozen=True)
class Stretch:
    """Some consecutive blocks. With fitted conditioning or three links, they are one whole epoch."""

    estimates: dict[int, Estimates]
    phase4: Callable[[int, int, SumSymbols], HeardSums] | None = None
    """What a listener hears: from the sender, the listener and the symbols. Needed for c_sum on the air."""
    overheard: Overheard | None = None


class Trio:
    """`tap` gets every control message, as Eve would."""

    def __init__(
        self,
        settings: Settings,
        source: str,
        seed: int,
        *,
        overhears: bool = False,
        keep_inspections: bool = False,
        tap: Callable[[bytes], object] = lambda data: None,
    ) -> None:
        self._settings, self._seed, self._tap = settings, seed, tap
        self._observer = Observer(keep_inspections)
        self._quantisers = {
            node: stages.Quantising(settings, Randomness(seed, node, stages.QUANTISER_STREAM))
            for node in NODES
        }
        self._machines = {
            node: Machine(
                node,
                settings,
                source,
                Randomness(seed, node, MACHINE_STREAM),
                inspect=True,
                overhears=overhears,
            )
            for node in NODES
        }
        for node, machine in self._machines.items():
            self._deliver(node, machine.tick())

    def run(
        self, stretches: Iterable[Stretch], progress: Callable[[int], object] = lambda blocks: None
    ) -> Run:
        """`progress` gets the number of blocks done."""
        for stretch in stretches:
            self._feed(stretch)
            progress(stretch.estimates[1].first_block + len(stretch.estimates[1].values))
        return self._observer.result(self._settings, self._seed)

    def _feed(self, stretch: Stretch) -> None:
        for node, machine in self._machines.items():
            if stretch.overheard:
                self._deliver(node, machine.add(stretch.overheard))
            for batch in self._quantisers[node].add(stretch.estimates[node]):
                self._deliver(node, machine.add(batch))
                if self._settings.airs_sums(node):
                    self._broadcast(stretch, node, stages.encode_sums(node, self._settings, batch))

    def _broadcast(self, stretch: Stretch, sender: int, symbols: SumSymbols) -> None:
        assert stretch.phase4
        for listener in peers_of(sender):
            sums = stages.decode_sums(self._settings, stretch.phase4(sender, listener, symbols))
            self._deliver(listener, self._machines[listener].add(sums))

    def _deliver(self, origin: int, events: list[Event]) -> None:
        queue = deque((origin, event) for event in events)
        while queue:
            node, event = queue.popleft()
            if isinstance(event, Outgoing):
                self._tap(event.data)
                for peer in peers_of(node):
                    queue.extend((peer, answer) for answer in self._machines[peer].receive(event.data))
            elif not isinstance(event, Notice | Peers):
                self._observer.add(node, event)
