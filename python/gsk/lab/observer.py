"""Watches three nodes from outside, and compares them. Nothing that it sees goes back to a node."""

import math
from collections import defaultdict

import numpy as np

from ..core.batches import NODES
from ..core.consensus import DROPPED, pair_mismatches
from ..core.errors import GskError
from ..core.keys import Key
from ..protocol.outcome import Inspection, Outcome
from ..protocol.settings import Settings
from .report import Run


class Observer:
    def __init__(self, keep_inspections: bool) -> None:
        self.outcomes: dict[int, list[Outcome]] = {node: [] for node in NODES}
        self._keys: dict[int, list[Key]] = {node: [] for node in NODES}
        self._unmatched: dict[tuple[int, int], dict[int, Inspection]] = defaultdict(dict)
        self._kept: list[dict[int, Inspection]] | None = [] if keep_inspections else None
        self._bits = 0
        self._differing = np.zeros((2, 3), np.int64)

    def add(self, node: int, event: Key | Outcome | Inspection) -> None:
        if isinstance(event, Key):
            self._keys[node].append(event)
        elif isinstance(event, Outcome):
            self.outcomes[node].append(event)
        else:
            place = (event.first_block, event.facilitator)
            self._unmatched[place][node] = event
            if len(self._unmatched[place]) == len(NODES):
                self._compare(self._unmatched.pop(place))

    @property
    def has_all_keys(self) -> bool:
        return all(len(self._keys[node]) == sum(each.keys for each in self.outcomes[node]) for node in NODES)

    def _compare(self, by_node: dict[int, Inspection]) -> None:
        kept, planes = by_node[1].chosen != DROPPED, by_node[1].planes
        self._bits += int(kept.sum()) * planes
        for stage, (name, rows) in enumerate((("symbols", kept), ("corrected", kept & ~by_node[1].spent))):
            symbols = [getattr(by_node[node], name)[rows] for node in NODES]
            for plane in range(planes):
                self._differing[stage] += pair_mismatches([each >> plane & 1 for each in symbols])
        if self._kept is not None:
            self._kept.append(by_node)

    def result(self, settings: Settings, seed: int) -> Run:
        if not self._keys[1] == self._keys[2] == self._keys[3]:
            raise GskError("the three nodes ended with different keys. This is a defect: please report it")
        raw, final = self._differing.max(axis=1) / self._bits if self._bits else (math.nan, math.nan)
        kept = sorted(self._kept or [], key=lambda star: (star[1].first_block, star[1].facilitator))
        return Run(settings, seed, self.outcomes[1], self._keys[1], float(raw), float(final), kept)
