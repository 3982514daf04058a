"""The epochs that a node holds until it can agree on them. Each is handed out once."""

from dataclasses import dataclass, replace
from typing import Any

from ..core.arrays import Array
from ..core.batches import Cutter, thinned
from ..core.errors import InputError
from ..core.settings import Settings
from .stages import DecodedSums, Quantised

_OWN, _OVERHEARD = 0, -1
"""Flows are named by these, or by the facilitator whose sums they carry."""
_SPARE_EPOCHS = 10


@dataclass(frozen=True)
class Overheard:
    """An eavesdropper's readings, where a trace or a simulation has them. They only ever shorten the key."""

    first_block: int
    readings: Array
    """(blocks, readings, tones)."""
    last: bool = False
    hidden: bool = False
    """For an audit alone: the source estimate does not get them."""


@dataclass(frozen=True)
class Epoch:
    """Its arrays hold only the blocks that the spacing leaves."""

    blocks: int
    own: Quantised
    heard: dict[int, DecodedSums]
    overheard: Overheard | None
    """Of every block: an eavesdropper keeps to no spacing."""

    @property
    def rows(self) -> int:
        return len(self.own.readings)


class EpochBuffer:
    def __init__(self, node: int, settings: Settings, overhears: bool) -> None:
        senders = [each for each in settings.facilitators if each != node and settings.airs_sums(each)]
        flows = [_OWN, *senders, *([_OVERHEARD] if overhears else [])]
        self._settings = settings
        self._cutters: dict[int, Cutter[Any]] = {flow: Cutter(settings.epoch_blocks) for flow in flows}
        self._held: dict[int, dict[int, Any]] = {flow: {} for flow in flows}
        self._most = _SPARE_EPOCHS + settings.lag // settings.epoch_blocks

    def add(self, batch: Quantised | DecodedSums | Overheard) -> int:
        """Returns how many of the node's own epochs had to make room."""
        flow = self._flow_of(batch)
        cutter, held = self._cutters[flow], self._held[flow]
        if cutter.jumps(batch):
            held.clear()
            if flow == _OWN and batch.first_block < cutter.start:
                self._drop_old_numbers(batch.first_block + self._settings.epoch_blocks)
        held.update((epoch.first_block, epoch) for epoch in cutter.add(batch))
        surplus = list(held)[: -self._most]
        for first_block in surplus:
            del held[first_block]
        return len(surplus) if flow == _OWN else 0

    @property
    def first_unfinished(self) -> int:
        return next(iter(self._held[_OWN]), self._cutters[_OWN].start)

    @property
    def first_incomplete(self) -> int:
        return min(cutter.start for cutter in self._cutters.values())

    @property
    def has_levels(self) -> bool:
        return self._cutters[_OWN].start > 0

    @property
    def unheard_senders(self) -> list[int]:
        """The facilitators of whom not one epoch's sums have come."""
        return [flow for flow, cutter in self._cutters.items() if flow > _OWN and not cutter.start]

    def first_complete(self, among: range) -> int | None:
        return next((each for each in self._held[_OWN] if each in among and self.is_complete(each)), None)

    def is_complete(self, first_block: int) -> bool:
        return all(first_block in held for held in self._held.values())

    def take(self, first_block: int) -> Epoch:
        blocks = len(self._held[_OWN][first_block].readings)
        parts = {
            flow: thinned(held[first_block], self._settings.spacing) for flow, held in self._held.items()
        }
        own = self._held[_OWN][first_block]
        parts[_OWN] = replace(parts[_OWN], verdicts=own.verdicts.max(axis=0, keepdims=True))
        overheard = self._held.get(_OVERHEARD, {}).get(first_block)
        self._forget_before(first_block + 1)
        return Epoch(blocks, parts[_OWN], {flow: parts[flow] for flow in parts if flow > _OWN}, overheard)

    def give_up_before(self, block: int) -> None:
        """On a peer's word. The latest epoch stays, as the word may be from before the numbers began anew."""
        self._forget_before(min(block, max(self._held[_OWN], default=0)))

    def _forget_before(self, block: int) -> None:
        for held in self._held.values():
            for first_block in [each for each in held if each < block]:
                del held[first_block]

    def _drop_old_numbers(self, limit: int) -> None:
        """Sums come late, so after the block numbers start over their flows still hold the old ones."""
        for flow, cutter in self._cutters.items():
            if flow != _OWN and cutter.start > limit:
                self._cutters[flow] = Cutter(self._settings.epoch_blocks)
                self._held[flow].clear()

    def _flow_of(self, batch: Quantised | DecodedSums | Overheard) -> int:
        cell = (self._settings.tones, self._settings.dims)
        if isinstance(batch, Quantised):
            flow, fits = _OWN, batch.readings.shape[1:] == (self._settings.topology.peer_count, cell[0])
        elif isinstance(batch, DecodedSums):
            flow, fits = batch.sender, batch.sums.shape[1:] == cell
        else:
            flow, fits = _OVERHEARD, True
        if not fits or flow not in self._cutters:
            raise InputError(
                f"this node's settings expect no such batch of {type(batch).__name__}. "
                "Give every block of a node the same node number and settings."
            )
        return flow
