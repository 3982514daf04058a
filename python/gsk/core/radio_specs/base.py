"""What every radio's description has."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from ..declarations import Table, setting
from ..errors import InputError, real

NARROW, WIDE = "narrow", "wide"
MOST_DELAY = 1024
"""Samples by which a timed burst may come back late through a radio's filters."""


class Outline(NamedTuple):
    """What settings and timetables need to know of a waveform."""

    longest: int
    """Samples in the longest burst, without its lead-in."""
    spare: int
    """Further samples in a slot, for a radio's delay."""
    band_share: float
    """Of the sample rate, that the tones span."""
    most_tones: int


OUTLINES = {NARROW: Outline(1024, 0, 1 / 4, 16), WIDE: Outline(1920, MOST_DELAY, 13 / 16, 56)}


class Probing(NamedTuple):
    """How a radio usually probes with one waveform."""

    sample_rate: float = 1e6
    tones: int = 1
    period: float = 0.0
    """The least seconds from one block to the next."""
    epoch_blocks: int = 0
    """0 leaves it to the number of samples."""
    chain_tones: int = 1
    chain_epoch_blocks: int = 0
    """The paper's chain keeps one bit of a component. Only a few modes repay their description."""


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


class Gain(NamedTuple):
    """A radio's gain, and its range, in dB."""

    db: float
    lowest: float
    highest: float

    def moved(self, change_db: float) -> "Gain":
        return self._replace(db=min(max(self.db + change_db, self.lowest), self.highest))


class Gains(NamedTuple):
    tx: Gain
    rx: Gain


GAINS = ("tx_gain", "rx_gain")
"""The settings' names, in the order of `Gains`."""
_GAIN_SHARES = dict(zip(GAINS, (0.75, 0.5), strict=True))
"""Of a radio's range. By its data sheet, a B210 then reaches across a room."""


def gain_setting(name: str, help: str, span: tuple[float, float]) -> Any:
    meaning = f"{help} Unset is {_GAIN_SHARES[name]:.0%} of the way up the radio's range."
    return setting(None, meaning, kind=float, unit="dB", span=span, example="30")


def gain_within(name: str, radio: str, given: float | None, lowest: float, highest: float) -> Gain:
    usual = round(lowest + _GAIN_SHARES[name] * (highest - lowest))
    return Gain(
        real(f"{name} of {radio}", usual if given is None else given, lowest, highest), lowest, highest
    )


@dataclass(frozen=True)
class Device(Table):
    """Which radio to open, and how to tune it."""

    serial: str = setting("", "The radio's serial number.")
    frequency: float = setting(
        0.0,
        "The carrier, the same at all nodes. You must be allowed to transmit there.",
        unit="Hz",
        span=(1e6, 1e11),
    )

    lister: ClassVar[str]
    """The command that shows serial numbers."""
    release_1_gains: ClassVar[tuple[float, float]]
    """To send and to receive: what a file of that release means where it names none."""

    def __post_init__(self) -> None:
        # Without a serial number, a driver would transmit on whichever radio it found first.
        if not isinstance(self.serial, str) or not (self.serial.isascii() and self.serial.isalnum()):
            raise InputError(
                f"serial must be the letters and digits that {self.lister} shows, not {self.serial!r}"
            )
        if not self.frequency:
            raise InputError("frequency has no default. Give one, in Hz, on which you may transmit.")
        self.declared()["frequency"].checked("frequency in Hz", self.frequency)
        super().__post_init__()


class Slot(NamedTuple):
    """In samples."""

    lead_in: int
    tolerance: int
    """How far from its time a burst is still found."""
    length: int


@dataclass(frozen=True, kw_only=True)
class RadioSpec:
    """By itself, a radio that exists only at symbol level."""

    coherent: bool
    """All nodes share a reference, so that phase can be reciprocal."""
    probing: Mapping[str, Probing] = field(default_factory=lambda: dict.fromkeys(OUTLINES, Probing()))
    """By waveform."""
    epoch_blocks: float = math.inf
    """The most that the usual epoch takes, so that keys do not take too long."""

    is_ideal: ClassVar[bool] = True


IDEAL = RadioSpec(coherent=True)


@dataclass(frozen=True, kw_only=True)
class HardwareSpec(RadioSpec):
    """A radio that sends bursts of samples, and has a model."""

    title: str
    faults: Impairments
    slot: Callable[[Outline, float, int], Slot]
    """From the waveform, the sample rate and the driver's buffer."""
    buffer: int = 0
    """Samples in the driver's buffer, for a half-duplex radio without timed sending. Otherwise 0."""
    device: type[Device]
    block: str
    """The class in the module of that name under `blocks`. It takes a frame and the device's settings."""
    antenna_port: str
    faint_floor_dbfs: float
    """Near the noise of the converter itself."""
    driver_probe: str
    """Python that names the driver, or fails. It opens and searches for nothing."""
    driver_packages: str

    is_ideal = False

    @property
    def half_duplex(self) -> bool:
        return self.buffer > 0

    def period(self, slots: int, waveform: str, sample_rate: float, seconds: float, buffer: int) -> int:
        """Samples from one block to the next. `seconds` is the least, or 0 for the usual."""
        least = round((seconds or self.probing[waveform].period) * sample_rate)
        return max(slots * self.slot(OUTLINES[waveform], sample_rate, buffer).length, least)
