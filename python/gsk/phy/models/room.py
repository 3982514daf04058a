"""A room in continuous time, and the key capacity of a link in it.

A link is a fixed part, which Eve is taken to know, plus Gaussian echoes with an exponential delay profile.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ...core.arrays import Array, Complexes, Floats

_ECHOES, _LAST_ECHO = 48, 12
"""So many taps stand for the delay profile, up to this many delay spreads."""
_GRID, _CHUNK, _TAPER_CYCLES = 16, 2048, 16
"""The Doppler process has this many points in its fastest cycle, and is made in chunks of so many."""


def complex_normal(rng: np.random.Generator, *shape: int) -> Complexes:
    """CN(0, 1)."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * np.sqrt(0.5)


def _bell(cycles: Floats) -> Floats:
    shifts = np.linspace(-1, 1, 1001)
    powers = 1 / (1 + 9 * (5 * shifts) ** 2)
    return np.cos(2 * np.pi * np.outer(cycles, shifts)) @ powers / powers.sum()


_SPECTRA: dict[str, tuple[float, Callable[[Floats], Floats]]] = {
    "clarke": (1, lambda cycles: special.j0(2 * np.pi * cycles)),
    "bell": (5, _bell),
}
"""The highest shift in units of the Doppler rate, and the autocorrelation over cycles of that shift."""


@dataclass(frozen=True)
class Room:
    delay_spread: float
    doppler_hz: float
    spectrum: str
    """clarke where a radio moves, and bell where people do, as in the IEEE 802.11 TGn models."""
    snr_db: float
    """Of one subcarrier of one estimate, with the fixed part."""
    rician_k: float = 0.0
    pause: float = 0.0
    """Movement stops for this many seconds, after as many of moving."""

    @property
    def highest_hz(self) -> float:
        return self.doppler_hz * _SPECTRA[self.spectrum][0]

    def moving_seconds(self, seconds: Floats) -> Floats:
        if not self.pause:
            return seconds
        rounds, rest = np.divmod(seconds, 2 * self.pause)
        return rounds * self.pause + np.minimum(rest, self.pause)

    def steering(self, offsets_hz: Floats) -> Complexes:
        """(echoes, subcarriers), of unit power in each subcarrier."""
        spreads = (np.arange(_ECHOES) + 0.5) * _LAST_ECHO / _ECHOES
        sizes = np.sqrt(np.exp(-spreads) / np.exp(-spreads).sum())
        return sizes[:, None] * np.exp(-2j * np.pi * np.outer(spreads * self.delay_spread, offsets_hz))

    def capacity(self, offsets_hz: Floats, probe_rate: float, seconds: float) -> float:
        """The bits that a link's two ends share, by the sum over its modes and its Doppler spectrum."""
        if not self.doppler_hz:
            return 0.0
        shifts = fft.fftfreq(_CHUNK, 1 / _GRID) * self.highest_hz
        bins = max(min(round(probe_rate / shifts[1]), 1 << 30), 1) // (
            8 if shifts[8] < probe_rate / 64 else 1
        )
        # Probing folds the spectrum. The bins that it leaves empty hold nothing.
        places = np.unique(np.rint(shifts / probe_rate * bins).astype(np.int64) % bins, return_inverse=True)[
            1
        ]
        density = bins * np.bincount(places, _powers(self.spectrum))
        modes = np.linalg.svd(self.steering(offsets_hz), compute_uv=False) ** 2
        snrs = 10 ** (self.snr_db / 10) / (1 + self.rician_k) * np.outer(density, modes)
        probes = float(self.moving_seconds(np.array(seconds))) * probe_rate
        return float(np.log2((1 + snrs) ** 2 / (1 + 2 * snrs)).sum() * probes / bins)


@cache
def _powers(spectrum: str) -> Floats:
    """On the grid's frequencies, with a sum of 1. A Gaussian taper keeps the filter finite."""
    cycles = fft.fftfreq(_CHUNK, _GRID / _CHUNK)
    tapered = _SPECTRA[spectrum][1](cycles) * np.exp(-0.5 * (cycles / _TAPER_CYCLES) ** 2)
    powers = np.maximum(fft.fft(tapered).real, 0)
    return powers / powers.sum()


class RoomLink:
    """One link's channel. It depends on the seed and the instant alone, so instants may come in any order."""

    def __init__(self, room: Room, seed: tuple[int, ...]) -> None:
        self._room, self._seed = room, seed
        self._fixed = complex_normal(np.random.default_rng([*seed, 0]), _ECHOES)
        taps = fft.fftshift(fft.ifft(np.sqrt(_powers(room.spectrum))).real)
        self._response = fft.fft(taps / np.linalg.norm(taps), 2 * _CHUNK)[:, None]
        self._chunk = lru_cache(maxsize=3)(self._filtered)

    def at(self, seconds: Floats, offsets_hz: Floats) -> Complexes:
        """(instants, subcarriers), at unit mean power."""
        return self.echoes(seconds, offsets_hz) @ self._room.steering(offsets_hz)

    def echoes(self, seconds: Floats, offsets_hz: Floats) -> Array:
        """(instants, echoes): the weights of `Room.steering`, for unit mean power on these subcarriers."""
        room = self._room
        scale = math.sqrt(room.rician_k / np.mean(np.abs(self._fixed @ room.steering(offsets_hz)) ** 2))
        return (scale * self._fixed + self._moving(seconds)) / math.sqrt(1 + room.rician_k)

    def _moving(self, seconds: Floats) -> Complexes:
        whole, x = np.divmod(self._room.moving_seconds(seconds) * self._room.highest_hz * _GRID, 1)
        # Cubic Lagrange interpolation between the second and third of four points.
        weights = np.array(
            [-x * (x - 1) * (x - 2), 3 * (x * x - 1) * (x - 2), -3 * (x + 1) * x * (x - 2), x**3 - x]
        )
        chunks, points = np.divmod(whole.astype(np.int64) + np.arange(4)[:, None], _CHUNK)
        values = np.zeros((*points.shape, _ECHOES), complex)
        for chunk in np.unique(chunks).tolist():
            values[chunks == chunk] = self._chunk(chunk)[points[chunks == chunk]]
        return np.einsum("pi,pie->ie", weights / 6, values)

    def _filtered(self, chunk: int) -> Complexes:
        rngs = (np.random.default_rng([*self._seed, chunk + each]) for each in (1, 2))
        white = np.vstack([complex_normal(rng, _CHUNK, _ECHOES) for rng in rngs])
        return fft.ifft(fft.fft(white, axis=0) * self._response, axis=0)[_CHUNK:]


ROOMS = {
    "narrow": Room(0.0, 4.0, "clarke", 25),
    "home": Room(15e-9, 2.7, "bell", 25, rician_k=3),
    "office": Room(50e-9, 2.7, "bell", 25, rician_k=1),
    "hall": Room(100e-9, 8.0, "clarke", 20),
    "stop-and-go": Room(50e-9, 2.7, "bell", 25, rician_k=1, pause=5),
    "slow-radio": Room(50e-9, 0.5, "clarke", 25),
}


class Sounding(NamedTuple):
    """How a testbed probes a room."""

    tones: int
    bandwidth: float
    probe_rate: float
    slot: float = 0.0
    """Seconds from one node's pilot to the next node's."""

    @property
    def offsets_hz(self) -> Floats:
        return ((np.arange(self.tones) + 0.5) / self.tones - 0.5) * self.bandwidth


SOUNDINGS = {
    "narrow": Sounding(1, 0.0, 200, 1.5e-3),
    "home": Sounding(16, 8e6, 100, 0.6e-3),
    "office": Sounding(52, 16.25e6, 100, 0.6e-3),
    "hall": Sounding(52, 16.25e6, 100, 0.6e-3),
    "stop-and-go": Sounding(16, 16.25e6, 100),
    "slow-radio": Sounding(16, 6e6, 1 / 0.295, 0.098),
}
"""The ideal radio's, in each room."""
