"""The reciprocal fading of the links."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import fft, special

from ...core.arrays import Complexes, Floats
from ...core.declarations import Table, setting
from ...core.errors import InputError, real, settle, whole
from ...core.settings import MAX_SPACING, Settings
from ...core.topology import USUAL, Topology

_CYCLES_BETWEEN_USES = 0.5
"""Below this Doppler rate the past predicts all but the noise, and noise is not reciprocal."""

_GRID = 16  # points of the Doppler process in each cycle
_FILTER_TAPS = 2048
_FFT_SIZE = 4096


@dataclass(frozen=True)
class Channel(Table):
    """The statistics of the simulated air."""

    snr_db: float | tuple[float, ...] = setting(
        20.0,
        "The SNR of one estimate, 1/σ². One number, or one each for h12, h13 and h23.",
        kind=object,
        unit="dB",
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

    def __post_init__(self) -> None:
        given: Any = self.snr_db
        snrs = (
            list(given) if isinstance(given, tuple | list) or np.ndim(given) else [given] * len(USUAL.links)
        )
        if len(snrs) != len(USUAL.links):
            raise InputError(
                f"snr_db needs one value, or one for each of the {len(USUAL.links)} links, not {len(snrs)}"
            )
        settle(self, snr_db=tuple(real("snr_db", snr, -30, 100) for snr in snrs))
        super().__post_init__()

    def suited_settings(self, given: dict[str, Any]) -> dict[str, Any]:
        """What an operator would add to these settings, where the channel is not the paper's."""
        suited: dict[str, Any] = {}
        if self.rician_k or self.doppler is not None:
            suited["conditioning"] = "fitted"
        # Only there does each node make its sums alone, from single readings.
        unlagged: dict[str, Any] = given | {"lag": 0}
        if self.doppler and (settings := Settings(**unlagged)).rotates and settings.on_air:
            suited["spacing"] = min(math.ceil(_CYCLES_BETWEEN_USES / self.doppler - 0.15), MAX_SPACING)
        return suited | given


def complex_normal(rng: np.random.Generator, *shape: int) -> Complexes:
    """CN(0, 1)."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * np.sqrt(0.5)


class Fading:
    """Draws the channel block by block. The values do not depend on how the blocks are split into calls.

    `channel` may be replaced between calls by one with another SNR, Doppler rate or Rician K.
    """

    def __init__(
        self, channel: Channel, tones: int, rng: np.random.Generator, topology: Topology = USUAL
    ) -> None:
        self.channel = channel
        self._rng = rng
        self._shape = (len(topology.links), channel.paths)
        self._line_of_sight = np.exp(2j * np.pi * rng.random(len(topology.links)))
        self._process: _DopplerProcess | None = None
        tone_frequencies = (np.arange(whole("tones", tones, 1)) + 0.5) / tones - 0.5
        self._steering = np.exp(-2j * np.pi * np.outer(np.arange(channel.paths), tone_frequencies))

    @property
    def noise(self) -> Floats:
        """(links,): the variance of one estimate's error."""
        return 10 ** (-np.resize(self.channel.snr_db, self._shape[0]) / 10)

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
