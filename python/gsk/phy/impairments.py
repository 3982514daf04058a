"""How real radios fall short, and one radio's draw of those faults."""

import math
from dataclasses import dataclass

import numpy as np

from .frame import Frame
from .signals import Samples


@dataclass(frozen=True)
class Impairments:
    """Sizes of the faults. Each radio draws its own uniformly within ± a stated limit."""

    ppm: float
    """The error of the crystal, which sets both carrier and sample clock."""
    image_db: float
    """The mirror image from IQ imbalance, in each direction."""
    dc_dbfs: float
    carrier_leak_db: float
    """The sender's bare carrier, against its sync."""
    bits: int
    wander_ppm: float = 0.0
    """The standard deviation of the carrier's slow wander."""
    phase_walk_degrees: float = 0.2
    """The random walk of each mixer's phase in one second."""
    tx_gain_db: float = 0.5
    rx_gain_db: float = 2.0
    gain_drift_db: float = 0.1
    """The standard deviation of each gain's slow drift. Half of its variance is common to both directions."""
    delay_samples: float = 4.0
    """Each direction's filters delay by up to this."""
    transient: float = 0.8
    """The relative error of a burst's first sample. It decays by e in an eighth of the lead-in."""
    leakage: float = 3.0
    """The gain from a full-duplex radio's transmitter to its own receiver."""
    jitter_buffers: float = 0.15
    """The error of a HackRF's turns, and of the time that its host gives to samples."""
    late_rate: float = 1e-3
    """For each burst."""
    overflow_rate: float = 1e-3
    """For each block."""
    level_dbfs: float = -24.0
    """The mean level of the strongest link's sync, with the noise."""
    frequency: float = 2.4e9


MODELS = {
    "usrp-locked": Impairments(ppm=0, image_db=-35, dc_dbfs=-45, carrier_leak_db=-35, bits=12),
    "usrp": Impairments(ppm=2, wander_ppm=0.01, image_db=-35, dc_dbfs=-45, carrier_leak_db=-35, bits=12),
    "hackrf": Impairments(ppm=20, wander_ppm=0.05, image_db=-25, dc_dbfs=-25, carrier_leak_db=-20, bits=8),
}

_DRIFT_SECONDS = 30.0
TX, RX = 0, 1


class RadioModel:
    """One radio from when it is tuned. Arrays of two are (TX, RX)."""

    def __init__(self, frame: Frame, sizes: Impairments, ppm: float, rng: np.random.Generator) -> None:
        self._frame, self._sizes, self._ppm, self._rng = frame, sizes, ppm, rng
        self.delay = rng.uniform(0, sizes.delay_samples, 2)
        self._gain_db = rng.uniform(-1, 1, 2) * (sizes.tx_gain_db, sizes.rx_gain_db)
        self._phase = rng.uniform(0, 2 * np.pi, 2)
        self._drift = rng.standard_normal(4)  # TX gain, RX gain, both gains, carrier
        directions = np.exp(2j * np.pi * rng.random(5))
        levels_db = np.array([sizes.image_db, sizes.image_db, sizes.dc_dbfs, sizes.carrier_leak_db, 0])
        self._tx_image, self._rx_image, self._dc, self.carrier_leak, transient = (
            complex(value) for value in directions * 10 ** (levels_db / 20)
        )
        self._transient = transient * sizes.transient

    def age(self, seconds: float) -> None:
        kept = math.exp(-seconds / _DRIFT_SECONDS)
        self._drift *= kept
        self._drift += math.sqrt(1 - kept**2) * self._rng.standard_normal(4)
        walk = math.radians(self._sizes.phase_walk_degrees) * math.sqrt(seconds)
        self._phase = self._phase + walk * self._rng.standard_normal(2)

    @property
    def offset(self) -> float:
        """The carrier's error in cycles per sample."""
        ppm = self._ppm + self._sizes.wander_ppm * float(self._drift[3])
        return ppm * 1e-6 * self._sizes.frequency / self._frame.sample_rate

    def gain(self, direction: int) -> complex:
        drift_db = self._sizes.gain_drift_db * (self._drift[direction] + self._drift[2]) / math.sqrt(2)
        return complex(
            10 ** ((self._gain_db[direction] + drift_db) / 20) * np.exp(1j * self._phase[direction])
        )

    def transmit(self, bursts: Samples) -> Samples:
        """(bursts, samples) as they leave the modulator, before gain and carrier."""
        steps = self._full_scale
        codes = np.rint(bursts.view(np.float32) * np.float32(steps))
        if np.abs(codes).max() > steps:
            # A HackRF's driver casts to 8 bits, which wraps.
            codes = (codes + 128) % 256 - 128 if self._frame.radio == "hackrf" else codes.clip(-steps, steps)
        sent = (codes / np.float32(steps)).view(np.complex64)
        settling = np.exp(-8 * np.arange(sent.shape[1]) / self._frame.schedule.lead_in)
        return (sent + self._tx_image * sent.conj()) * (1 - self._transient * settling).astype(np.complex64)

    def digitise(self, samples: Samples) -> None:
        """Apply the receiver's IQ imbalance, DC and converter in place."""
        steps = self._full_scale
        mirror = samples.conj()
        mirror *= self._rx_image
        samples += mirror
        samples += self._dc
        parts = samples.view(np.float32)
        parts *= steps
        np.rint(parts, out=parts)
        if parts.max() > steps or parts.min() < -steps:
            np.clip(parts, -steps, steps, out=parts)
        parts *= 1 / steps

    @property
    def quantisation_noise(self) -> float:
        return 1 / (6 * self._full_scale**2)

    @property
    def _full_scale(self) -> int:
        return int(2 ** (self._sizes.bits - 1) - 1)
