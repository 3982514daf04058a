"""The result of a simulation or a replay."""

import math
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from ..core.keys import KEY_BITS, Key
from ..core.ledger import Ledger, SyndromeParts
from ..protocol.outcome import Inspection, Outcome
from ..protocol.settings import Settings

VERSION = 1


@dataclass(frozen=True)
class Run:
    settings: Settings
    seed: int
    outcomes: list[Outcome]
    keys: list[Key]
    """All three nodes hold exactly these."""
    raw_mismatch: float
    """Of the worst pair of nodes, over the raw bits of all epochs. NaN without any."""
    final_mismatch: float
    """The same after reconciliation, counting the frames that were dropped."""
    inspections: list[dict[int, Inspection]] = field(default_factory=list, repr=False)
    """By node, for each star of each epoch. Kept only on request."""

    @property
    def blocks(self) -> int:
        return sum(outcome.blocks for outcome in self.outcomes)

    @property
    def secret_bits(self) -> int:
        return sum(outcome.secret_bits for outcome in self.outcomes)

    @property
    def _counted(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.secret_bits] or self.outcomes

    @property
    def ledger(self) -> Ledger:
        """Over the epochs that gave secret bits, or over all where none did."""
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
        kinds = Counter(outcome.reason[:16] for outcome in self.outcomes)
        return max(self.outcomes, key=lambda outcome: kinds[outcome.reason[:16]]).reason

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
            "warnings": [outcome.warning for outcome in outcomes if outcome.warning][:1],
            "seed": self.seed,
            "settings": settings.described(),
        }


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value
