"""What a sweep runs: its points, and the trials at each."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ... import __version__
from ...phy.fading import Channel
from ...protocol.settings import Settings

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

    @property
    def places(self) -> list[tuple[int, int]]:
        """(point, number) of every trial."""
        return [(point, number) for point in range(len(self.points)) for number in range(self.trials)]
