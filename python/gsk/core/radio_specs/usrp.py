"""USRPs: with oscillators of their own, or locked to one reference."""

import math
from dataclasses import dataclass, replace

from ..declarations import setting
from .base import (
    NARROW,
    OUTLINES,
    WIDE,
    Device,
    HardwareSpec,
    Impairments,
    Outline,
    Probing,
    Slot,
    gain_setting,
)

LEAD_IN_SECONDS = 400e-6


@dataclass(frozen=True)
class UsrpDevice(Device):
    tx_gain: float | None = gain_setting("tx_gain", "The transmit gain.", (-100, 100))
    rx_gain: float | None = gain_setting("rx_gain", "The receive gain.", (-100, 100))
    clock_source: str = setting(
        "", "UHD's frequency reference. Empty is external for usrp-locked, else internal or a fitted GPSDO."
    )
    time_source: str = setting(
        "internal", "UHD's source of the pulse per second. The nodes need none, and internal stands for none."
    )
    device_args: str = setting("", "More of UHD's device arguments, such as addr=192.168.10.2.")
    lock_seconds: float = setting(
        10.0, "How long to wait for each oscillator to lock.", unit="s", span=(0, 3600)
    )

    lister = "uhd_find_devices"
    release_1_gains = 10, 20


def _slot(outline: Outline, sample_rate: float, buffer: int) -> Slot:
    lead_in = max(math.ceil(LEAD_IN_SECONDS * sample_rate), 256)
    tolerance = max(math.ceil(32e-6 * sample_rate), 128)
    return Slot(lead_in, tolerance, lead_in + outline.longest + outline.spare + tolerance)


USRP = HardwareSpec(
    title="USRP",
    coherent=False,
    probing={NARROW: Probing(), WIDE: Probing(20e6, OUTLINES[WIDE].most_tones, 5e-3, 2304, 5, 5376)},
    epoch_blocks=32_768,
    faults=Impairments(ppm=2, wander_ppm=0.01, image_db=-35, dc_dbfs=-45, carrier_leak_db=-35, bits=12),
    slot=_slot,
    device=UsrpDevice,
    block="usrp_radio",
    antenna_port="TX/RX",
    faint_floor_dbfs=-70,
    driver_probe="from gnuradio import uhd; print('gr-uhd with UHD', uhd.get_version_string())",
    driver_packages="gnuradio uhd-host",
)
USRP_LOCKED = replace(USRP, coherent=True, faults=replace(USRP.faults, ppm=0, wander_ppm=0))
