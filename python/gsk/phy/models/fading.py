"""The reciprocal fading of the links."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import fft, special

from ...core.arrays import Complexes, Floats
from ...core.declarations import Table, setting
from ...core.errors import InputError, real, settle, whole
from ...core.radio_specs.base import MOST_DELAY
from ...core.settings import MAX_SPACING, Settings, for_rooms
from ...core.topology import MOST_NODES, USUAL, Topology
from .room import ROOMS, SOUNDINGS, Room, complex_normal

ROOM = "room"
"""The group of the settings that only an air in continuous time has."""
USUAL_SNR_DB = 20.0

_CYCLES_BETWEEN_USES = 0.5
"""Below this Doppler rate the past predicts all but the noise, and noise is not reciprocal."""

_GRID = 16  # points of the Doppler process in each cycle
_FILTER_TAPS = 2048
_FFT_SIZE = 4096


@dataclass(frozen=True)
class Channel(Table):
    """The statistics of the simulated air."""

    snr_db: float | tuple[float, ...] | None = setting(
        None,
        "The SNR of one estimate, 1/σ². One number, or one for each link in the order h12, h13 and on. "
        f"Unset is the room's, or else {USUAL_SNR_DB:g}.",
        kind=object,
        unit="dB",
        example=f"{USUAL_SNR_DB:g}",
    )
    rician_k: float = setting(
        0.0, "The line of sight's power over the scatter's. 0 is Rayleigh fading.", span=(0, 1e9)
    )
    doppler: float | None = setting(
        None,
        "The largest Doppler shift. Unset gives independent blocks, and 0 a still channel.",
        kind=float,
        unit="cycles a block",
        span=(0, 1),
        example="0.1",
    )
    paths: int = setting(
        1, "Scattered paths of equal power, 1/bandwidth apart. 1 is flat fading.", span=(1, 16)
    )
    room: str | None = setting(
        None,
        "A room in continuous time, in place of rician_k, doppler and paths.",
        kind=str,
        choices=ROOMS,
        example='"office"',
        group=ROOM,
    )
    doppler_hz: float | None = setting(
        None,
        "The pace of the room's movement. Unset is the room's own, and 0 a still room.",
        kind=float,
        unit="Hz",
        span=(0, 1000),
        example="2.7",
        group=ROOM,
    )
    pipeline_delay: int = setting(
        0,
        "How late a modelled radio's timed burst comes back through its filters.",
        unit="samples",
        span=(0, MOST_DELAY),
        group=ROOM,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        given: Any = self.snr_db
        if given is None:
            given = ROOMS[self.room].snr_db if self.room else USUAL_SNR_DB
        snrs = (
            list(given) if isinstance(given, tuple | list) or np.ndim(given) else [given] * len(USUAL.links)
        )
        settle(self, snr_db=tuple(real("snr_db", snr, -30, 100) for snr in snrs))
        if len(snrs) not in (len(Topology.mesh(nodes).links) for nodes in range(2, MOST_NODES + 1)):
            self.link_snrs_db(USUAL)
        if self.room and (self.rician_k or self.doppler is not None or self.paths > 1):
            raise InputError(
                "a room has its own rician_k, doppler and paths: leave them out. doppler_hz sets its pace"
            )
        if self.doppler_hz is not None and not self.room:
            raise InputError(f"doppler_hz needs a room: one of {', '.join(ROOMS)}")

    def link_snrs_db(self, topology: Topology) -> Floats:
        snrs, count = np.array(self.snr_db), len(topology.links)
        if len(snrs) != count and (len(snrs), len(set(snrs))) != (len(USUAL.links), 1):
            raise InputError(f"snr_db needs one value, or one for each of the {count} links, not {len(snrs)}")
        return np.resize(snrs, count)

    @property
    def scene(self) -> Room:
        """The room, at its pace."""
        assert self.room
        room = ROOMS[self.room]
        return room if self.doppler_hz is None else replace(room, doppler_hz=self.doppler_hz)

    def suited_settings(self, given: dict[str, Any]) -> dict[str, Any]:
        """What an operator would add to these settings, where the channel is not the paper's."""
        suited: dict[str, Any] = {}
        if self.room:
            given = for_rooms(given)
            suited["conditioning"] = "fitted"
            if Settings(radio=given.get("radio", Settings.radio)).spec.is_ideal:
                suited["tones"] = SOUNDINGS[self.room].tones
        if self.rician_k or self.doppler is not None:
            suited["conditioning"] = "fitted"
        # Only there does each node make its sums alone, from single readings.
        unlagged: dict[str, Any] = given | {"lag": 0}
        if self.doppler and (settings := Settings(**unlagged)).rotates and settings.on_air:
            suited["spacing"] = min(math.ceil(_CYCLES_BETWEEN_USES / self.doppler - 0.15), MAX_SPACING)
        return suited | given


class Fading:
    """Draws the channel block by block. The values do not depend on how the blocks are split into calls.

    `channel` may be replaced between calls by one with another SNR, Doppler rate or Rician K.
    """

    def __init__(
        self, channel: Channel, tones: int, rng: np.random.Generator, topology: Topology = USUAL
    ) -> None:
        self.channel = channel
        self._rng, self._topology = rng, topology
        channel.link_snrs_db(topology)
        self._shape = (len(topology.links), channel.paths)
        self._line_of_sight = np.exp(2j * np.pi * rng.random(len(topology.links)))
        self._process: _DopplerProcess | None = None
        tone_frequencies = (np.arange(whole("tones", tones, 1)) + 0.5) / tones - 0.5
        self._steering = np.exp(-2j * np.pi * np.outer(np.arange(channel.paths), tone_frequencies))

    @property
    def noise(self) -> Floats:
        """(links,): the variance of one estimate's error."""
        return 10 ** (-self.channel.link_snrs_db(self._topology) / 10)

    def next(self, blocks: int) -> Complexes:
        """(blocks, links, tones) at unit mean power. The tones are spread evenly over the band."""
        return np.einsum("blp,pt->blt", self.next_paths(blocks), self._steering)

    def next_paths(self, blocks: int) -> Complexes:
        """(blocks, links, paths): the gain of each path."""
        channel = self.channel
        if channel.doppler is None:
            scattered = complex_normal(self._rng, blocks, *self._shape)
        else:
            self._process = self._process or _DopplerProcess(self._shape, self._rng)
            scattered = self._process.advance(blocks, channel.doppler)
        gains = scattered / np.sqrt(self._shape[1] * (1 + channel.rician_k))
        gains[:, :, 0] += self._line_of_sight * np.sqrt(channel.rician_k / (1 + channel.rician_k))
        return gains


@cache
def _clarke_response() -> Complexes:
    """The spectrum of a filter that gives white noise the autocorrelation J0(2π·cycles).

    A Gaussian taper of 16 cycles keeps the filter finite.
    """
    cycles = fft.fftfreq(_FILTER_TAPS, _GRID / _FILTER_TAPS)
    spectrum = fft.fft(special.j0(2 * np.pi * cycles) * np.exp(-0.5 * (cycles / 16) ** 2)).real
    taps = fft.fftshift(fft.ifft(np.sqrt(np.maximum(spectrum, 0))).real)
    return fft.fft(taps / np.linalg.norm(taps), _FFT_SIZE)


class _DopplerProcess:
    """Filtered white noise on a grid in Doppler cycles. The Doppler rate is the speed along that grid."""

    def __init__(self, shape: tuple[int, int], rng: np.random.Generator) -> None:
        self._shape = shape
        self._rng = rng
        self._white = complex_normal(rng, _FILTER_TAPS, *shape)
        self._grid = np.empty((0, *shape), np.complex128)
        self._position = 0.0

    def advance(self, blocks: int, doppler: float) -> Complexes:
        positions = self._position + np.arange(blocks + 1) * doppler * _GRID
        end = int(positions[-1])
        missing = end + 4 - len(self._grid)
        if missing > 0:
            more = [self._extend() for _ in range(0, missing, _FFT_SIZE - _FILTER_TAPS)]
            self._grid = np.concatenate([self._grid, *more])
        index = positions[:-1].astype(np.int64)
        x = (positions[:-1] - index)[:, None, None]
        # Cubic Lagrange interpolation between the second and third of four points.
        values = (
            self._grid[index] * (-x * (x - 1) * (x - 2) / 6)
            + self._grid[index + 1] * ((x + 1) * (x - 1) * (x - 2) / 2)
            + self._grid[index + 2] * (-(x + 1) * x * (x - 2) / 2)
            + self._grid[index + 3] * ((x + 1) * x * (x - 1) / 6)
        )
        self._grid, self._position = self._grid[end:], positions[-1] - end
        return values

    def _extend(self) -> Complexes:
        fresh = complex_normal(self._rng, _FFT_SIZE - _FILTER_TAPS, *self._shape)
        white = np.concatenate([self._white, fresh])
        self._white = white[-_FILTER_TAPS:]
        return fft.ifft(fft.fft(white, axis=0) * _clarke_response()[:, None, None], axis=0)[_FILTER_TAPS:]
