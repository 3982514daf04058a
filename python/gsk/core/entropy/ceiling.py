"""The ceiling from physics, for the deterministic channels that no estimate can tell from random ones."""

import math
from dataclasses import dataclass

WALKING_SPEED = 1.5
"""Metres a second."""
_LIGHT_SPEED = 299_792_458
_HIGHEST_CARRIER = 6e9
"""Stands in for one that is not known."""
_LONGEST_ECHO = 1e-6
"""Seconds. Indoors, later ones are under the noise."""


@dataclass(frozen=True)
class Ceiling:
    probe_rate: float = 0.0
    """Blocks a second. With 0 the ceiling is off."""
    doppler_hz: float = 0.0
    span_hz: float = math.inf

    @staticmethod
    def walking_hz(carrier: float) -> float:
        """A path that is reflected by a walker changes its length at up to twice the walker's speed."""
        return 2 * WALKING_SPEED * (carrier or _HIGHEST_CARRIER) / _LIGHT_SPEED

    def cells(self, blocks: int, tones: int) -> int:
        """The most independent readings in so many blocks of a link."""
        if not self.probe_rate:
            return blocks * tones
        in_time = min(2 * self.doppler_hz * blocks / self.probe_rate + 1, blocks)
        return int(in_time * min(self.span_hz * _LONGEST_ECHO + 1, tones))

    def __str__(self) -> str:
        if not self.probe_rate:
            return "off, since no probing rate is known"
        return f"{self.doppler_hz:.3g} Hz of Doppler at {self.probe_rate:.4g} blocks a second"
