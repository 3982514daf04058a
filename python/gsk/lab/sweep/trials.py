"""What a sweep runs: its points, and the trials at each, which reduce a run of real nodes to numbers."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ... import __version__
from ...core.consensus import pair_mismatches
from ...core.errors import GskError
from ...core.settings import Settings
from ...formats.sweep_state import Measured
from ...phy.models.fading import Channel
from ..group import Group, faded_epochs
from ..report import Run

Label = str | int | float


@dataclass(frozen=True)
class Point:
    labels: dict[str, Label]
    """The values of the settings that vary, by name."""
    settings: Settings
    channel: Channel
    eve_correlation: float | None = None

    def described(self) -> dict[str, Any]:
        return {**self.settings.described(), **asdict(self.channel), "eve_correlation": self.eve_correlation}


@dataclass(frozen=True)
class Trial:
    point: Point
    blocks: int
    seed: int
    product: str = __version__
    """The gr-gsk version that asks for it."""


@dataclass(frozen=True)
class Plan:
    points: list[Point]
    blocks: int
    """Of one trial."""
    trials: int
    """At each point."""
    seed: int

    def trial(self, point: int, number: int) -> Trial:
        """Its seed follows from its number alone, so all points meet the same fading."""
        (word,) = np.random.SeedSequence([self.seed, number]).generate_state(1, np.uint64)
        return Trial(self.points[point], self.blocks, int(word) >> 2)

    def described(self) -> dict[str, Any]:
        counts = {"seed": self.seed, "blocks": self.blocks, "trials": self.trials}
        return counts | {
            "varied": list(self.points[0].labels),
            "points": [each.described() for each in self.points],
        }

    @property
    def places(self) -> list[tuple[int, int]]:
        """(point, number) of every trial."""
        return [(point, number) for point in range(len(self.points)) for number in range(self.trials)]


def run_trial(trial: Trial) -> Measured:
    if trial.product != __version__:
        raise GskError(f"a worker has gr-gsk {__version__}, and this sweep needs {trial.product}")
    point = trial.point
    settings = point.settings.for_run(trial.blocks)
    group = Group(
        settings,
        "simulated",
        trial.seed,
        overhears=point.eve_correlation is not None,
        # Only the paper's selection has a figure that needs the samples.
        keep_inspections=settings.rule.selects,
    )
    epochs = faded_epochs(settings, point.channel, trial.blocks, trial.seed, point.eve_correlation)
    return _measure(group.run(epochs))


def _measure(run: Run) -> Measured:
    report, blocks = run.report(), run.blocks
    raw = sum(outcome.ledger.raw for outcome in run.outcomes)
    efficiency = report["reconciliation_efficiency"]
    return {
        "secret_bits_per_block": (run.secret_bits, blocks),
        "raw_key_rate": (report["raw_key_rate"], 1),
        "raw_mismatch": (round((report["raw_mismatch"] or 0) * raw), raw),
        "both_links_mismatch": _both_links_mismatch(run),
        "final_mismatch": (round((report["final_mismatch"] or 0) * raw), raw),
        "frame_loss": (report["lost_frames"], report["frames"]),
        "reconciliation_efficiency": (efficiency, 1) if efficiency else (0, 0),
        "guard": (report["guard"], 1),
        **{
            f"{line}_per_block": (sum(getattr(outcome.ledger, line) for outcome in run.outcomes), blocks)
            for line in ("source_deficit", "consensus", "syndrome")
        },
    }


def _both_links_mismatch(run: Run) -> tuple[int, int]:
    differing, samples = np.zeros(len(run.settings.topology.links), np.int64), 0
    for by_node in run.inspections:
        both = by_node[1].in_consensus.all(axis=0)
        differing += pair_mismatches(
            [by_node[node].symbols[both].astype(np.uint8) for node in sorted(by_node)]
        )
        samples += int(both.sum())
    return int(differing.max()), samples
