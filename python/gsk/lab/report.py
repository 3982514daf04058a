"""The result of a simulation or a replay, and the observer that compares the nodes from outside."""

import math
import secrets
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from itertools import accumulate, combinations
from typing import Any

import numpy as np

from ..core.consensus import DROPPED, pair_mismatches
from ..core.errors import GskError
from ..core.keys import KEY_BITS, Key
from ..core.ledger import EPOCH_FAILURE, Ledger, SyndromeParts
from ..core.settings import Settings
from ..core.topology import Topology
from ..protocol.events import Inspection, Outcome

VERSION = 1
Progress = Callable[[int], object]
"""Gets the amount done."""
Tap = Callable[[bytes], object]
"""Gets every control message, as Eve would."""


def ignore(*_: object) -> None:
    """For a caller that wants no progress or tap."""


@dataclass(frozen=True)
class AirTime:
    block_seconds: float
    delay: int = 0
    """Blocks from an epoch's last pilots to its last sums."""
    capacity_bits: float | None = None
    """Of the group, from the links in use. Only a modelled room's is known."""


@dataclass(frozen=True)
class Run:
    settings: Settings
    seed: int
    outcomes: list[Outcome]
    keys: list[Key]
    """All nodes hold exactly these."""
    raw_mismatch: float
    """Of the worst pair of nodes, over the raw bits of all epochs. NaN without any."""
    final_mismatch: float
    """The same after reconciliation, counting the frames that were dropped."""
    inspections: list[dict[int, Inspection]] = field(default_factory=list, repr=False)
    """By node, for each star of each epoch. Kept only on request."""
    remarks: tuple[str, ...] = ()
    """On how the input was read."""
    air: AirTime | None = None
    """A simulation's. Otherwise the settings may tell the pace."""

    @property
    def blocks(self) -> int:
        return sum(outcome.blocks for outcome in self.outcomes)

    @property
    def secret_bits(self) -> int:
        return sum(outcome.secret_bits for outcome in self.outcomes)

    @property
    def _counted(self) -> list[Outcome]:
        return [
            outcome
            for outcome in self.outcomes
            if outcome.secret_bits or any(link.secret > 0 for link in outcome.links)
        ] or self.outcomes

    @property
    def ledger(self) -> Ledger:
        """Over the epochs that gave secret bits to the group or to a pool, or over all where none did."""
        return sum((outcome.ledger for outcome in self._counted), Ledger())

    @property
    def reason(self) -> str | None:
        if self.keys:
            return None
        if self.secret_bits:
            return (
                f"the ledger leaves {self.secret_bits} secret bits, and a key takes {KEY_BITS}. "
                "Use more blocks, or raise the SNR."
            )
        kinds = Counter(outcome.reason[:16] for outcome in self.outcomes if outcome.reason)
        return max(self.outcomes, key=lambda outcome: kinds[outcome.reason[:16]]).reason

    def _in_air_time(self) -> dict[str, float | None]:
        """Time counts from the first block. Without a known pace it is None."""
        rate = self.settings.probe_rate or self.settings.blocks_per_second
        air = self.air or AirTime(1 / rate if rate else math.nan)
        ends = accumulate(outcome.blocks for outcome in self.outcomes)
        first = next((end for end, each in zip(ends, self.outcomes, strict=True) if each.keys), math.nan)
        return {
            "air_seconds": _or_none(self.blocks * air.block_seconds),
            "secret_bits_per_second": _or_none(self.secret_bits / (self.blocks * air.block_seconds)),
            "first_key_seconds": _or_none((first + air.delay) * air.block_seconds),
            "capacity_bits": air.capacity_bits,
        }

    def report(self) -> dict[str, Any]:
        """What `--json` prints. It holds no key."""
        settings, outcomes = self.settings, self.outcomes
        parts = sum((outcome.syndrome_parts for outcome in self._counted), SyndromeParts())
        needed = sum(outcome.needed_syndrome for outcome in self._counted)
        sent = parts.parity + parts.disclosed_planes + parts.frame_checks
        samples = self.blocks * settings.tones * settings.dims
        return {
            "version": VERSION,
            "blocks": self.blocks,
            "raw_key_rate": sum(outcome.kept_samples for outcome in outcomes) / samples,
            "raw_mismatch": _or_none(self.raw_mismatch),
            "final_mismatch": _or_none(self.final_mismatch),
            "secret_bits": self.secret_bits,
            "secret_bits_per_block": self.secret_bits / self.blocks,
            **self._in_air_time(),
            "key_generation_rate": self.secret_bits / self.blocks,
            "key_disagreement_rate": _or_none(self.raw_mismatch),
            "key_disagreement_rate_after_reconciliation": _or_none(self.final_mismatch),
            "reconciliation_efficiency": sent / needed if needed else None,
            "reason": self.reason,
            "ledger": asdict(self.ledger),
            "syndrome_parts": asdict(parts),
            "keys": len(self.keys),
            "epochs": len(outcomes),
            "epochs_with_secret_bits": sum(outcome.secret_bits > 0 for outcome in outcomes),
            "frames": sum(outcome.frames for outcome in outcomes),
            "lost_frames": sum(outcome.lost_frames for outcome in outcomes),
            "guard": max(outcome.guard for outcome in outcomes),
            "warnings": [outcome.warning for outcome in outcomes if outcome.warning][:1] + list(self.remarks),
            "links": {
                f"h{one}{other}": _described([each.links[index] for each in outcomes if each.links])
                for index, (one, other) in enumerate(settings.links_in_use if settings.rule.pools else ())
            },
            "assumed_eve": max((outcome.assumed_eve for outcome in outcomes), key=len),
            "ceiling": outcomes[0].ceiling,
            "failure_probability": EPOCH_FAILURE,
            "debt": outcomes[-1].debt,
            "seed": self.seed,
            "settings": settings.described(),
        }


def _described(ledgers: list[Ledger]) -> dict[str, int]:
    ledger = sum([each for each in ledgers if each.secret > 0] or ledgers, Ledger())
    return asdict(ledger) | {"secret": max(ledger.secret, 0)}


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


class Observer:
    def __init__(self, topology: Topology, keep_inspections: bool) -> None:
        self.outcomes: dict[int, list[Outcome]] = {node: [] for node in topology.nodes}
        self._keys: dict[int, list[Key]] = {node: [] for node in topology.nodes}
        self._unmatched: dict[tuple[int, int, int], dict[int, Inspection]] = defaultdict(dict)
        self._kept: list[dict[int, Inspection]] | None = [] if keep_inspections else None
        self._topology, self._bits = topology, np.zeros(len(topology.links), np.int64)
        self._differing = np.zeros((2, len(topology.links)), np.int64)

    def add(self, node: int, event: Key | Outcome | Inspection) -> None:
        if isinstance(event, Key):
            self._keys[node].append(event)
        elif isinstance(event, Outcome):
            self.outcomes[node].append(event)
        else:
            place = (event.first_block, event.facilitator, event.peer)
            self._unmatched[place][node] = event
            if len(self._unmatched[place]) == len(self._keys):
                self._compare(self._unmatched.pop(place))

    @property
    def has_all_keys(self) -> bool:
        return all(
            len(self._keys[node]) == sum(each.keys for each in self.outcomes[node]) for node in self._keys
        )

    def _compare(self, by_node: dict[int, Inspection]) -> None:
        centre = by_node[by_node[1].facilitator]
        kept = centre.chosen != DROPPED
        ends = [
            node for node in sorted(by_node) if not centre.peer or node in (centre.facilitator, centre.peer)
        ]
        pairs = [self._topology.link_index(*pair) for pair in combinations(ends, 2)]
        self._bits[pairs] += int(centre.planes[kept].sum())
        for stage, (name, rows) in enumerate((("symbols", kept), ("corrected", kept & ~centre.spent))):
            symbols = [getattr(by_node[node], name)[rows] for node in ends]
            for plane in range(centre.planes.max(initial=0)):
                self._differing[stage, pairs] += pair_mismatches([each >> plane & 1 for each in symbols])
        if self._kept is not None:
            self._kept.append(by_node)

    def result(self, settings: Settings, seed: int) -> Run:
        if any(keys != self._keys[1] for keys in self._keys.values()):
            raise GskError("the nodes ended with different keys. This is a defect: please report it")
        raw, final = (
            (self._differing / np.maximum(self._bits, 1)).max(axis=1)
            if self._bits.any()
            else (math.nan, math.nan)
        )
        kept = sorted(
            self._kept or [], key=lambda star: (star[1].first_block, star[1].facilitator, star[1].peer)
        )
        return Run(settings, seed, self.outcomes[1], self._keys[1], float(raw), float(final), kept)


def some_seed(seed: int | None) -> int:
    return secrets.randbelow(2**32) if seed is None else seed
