"""Traces that a testbed would log in a modelled room, for tests and benchmarks."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Complexes, Floats
from ..core.topology import USUAL, Link
from ..formats.traces.trace import Trace, column_of
from ..phy.models.room import ROOMS, SOUNDINGS, Room, RoomLink, Sounding, complex_normal

_RIPPLE = 0.15
"""Of each of a free radio's three filter terms, in nepers and radians."""


@dataclass(frozen=True)
class Scene:
    """A room, and how it is probed."""

    room: Room
    tones: int
    bandwidth: float
    probe_rate: float
    slot: float = 0.0
    """Seconds from one node's pilot to the next node's."""

    @property
    def offsets_hz(self) -> Floats:
        return Sounding(self.tones, self.bandwidth, self.probe_rate).offsets_hz

    def capacity(self, seconds: float) -> float:
        """Of one link, in bits."""
        return self.room.capacity(self.offsets_hz, self.probe_rate, seconds)

    def trace(
        self,
        seconds: float,
        seed: int,
        *,
        links: tuple[Link, ...] = USUAL.links[:2],
        locked: bool = True,
        lost: float = 0.0,
    ) -> Trace:
        """`lost` is the share of pilots that each end misses. Radios that are not `locked` run free."""
        rounds, readings = np.arange(round(seconds * self.probe_rate)) / self.probe_rate, {}
        for link in links:
            channel = RoomLink(self.room, (seed, *link))
            for node, sender in (link, link[::-1]):
                rng = np.random.default_rng([seed, 0, node, sender])
                values = channel.at(rounds + sender * self.slot, self.offsets_hz)
                values += 10 ** (-self.room.snr_db / 20) * complex_normal(rng, *values.shape)
                values[rng.random(len(rounds)) < lost] = np.nan
                readings[column_of(link, node)] = values if locked else values * _free(rng, *values.shape)
        return Trace(readings)


def _free(rng: np.random.Generator, rounds: int, tones: int) -> Complexes:
    """One direction's filter, and each reading's own phase and timing."""
    band = np.linspace(-1, 1, tones)
    ripple = np.cos(np.outer(np.arccos(band), np.arange(3))) @ complex_normal(rng, 3) * _RIPPLE
    phases, timings = rng.uniform(-1, 1, (2, rounds, 1))
    return np.exp(ripple + 1j * np.pi * (phases + timings * band / 2))


SCENES = {name: Scene(ROOMS[name], *sounding) for name, sounding in SOUNDINGS.items()}
