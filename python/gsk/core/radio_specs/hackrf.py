"""The HackRF: half duplex, without timestamps."""

from dataclasses import dataclass

from ..declarations import setting
from .base import BURST, Device, HardwareSpec, Impairments, Slot

HACKRF_BUFFER = 131_072
SMALLEST_BUFFER = 1280
BUFFERS_AHEAD = 4
"""A HackRF sends this many buffers of bare carrier before the one that was written."""
BUFFERS_SENDING = 5.5
"""How long a HackRF must stay in transmit for that buffer to leave it whole."""
BUFFERS_STALE = 2
"""What a HackRF reads first after a turn is thrown away."""
_BUFFERS_PER_SLOT = 6

# Listing the modules names files, and loads none.
_PROBE = """
import SoapySDR
if not any("hackrf" in name.lower() for name in SoapySDR.listModules()):
    raise SystemExit("SoapySDR has no HackRF module")
print("SoapySDR", SoapySDR.getLibVersion(), "with its HackRF module")
"""


@dataclass(frozen=True)
class HackRfDevice(Device):
    frequency: float = setting(0.0, Device.declared()["frequency"].help, unit="Hz", span=(1e6, 6e9))
    tx_gain: float = setting(10, "The transmit gain.", unit="dB", span=(0, 47))
    rx_gain: float = setting(
        32, "The receive gain, shared between two stages in steps of 2.", unit="dB", span=(0, 102)
    )

    lister = "hackrf_info"


HACKRF = HardwareSpec(
    title="HackRF",
    coherent=False,
    sample_rate=8e6,
    epoch_blocks=2048,
    faults=Impairments(ppm=20, wander_ppm=0.05, image_db=-25, dc_dbfs=-25, carrier_leak_db=-20, bits=8),
    # The bare carrier has warmed the transmitter up already, so the lead-in is short.
    slot=lambda _, buffer: Slot(SMALLEST_BUFFER - BURST, buffer, _BUFFERS_PER_SLOT * buffer),
    buffer=HACKRF_BUFFER,
    device=HackRfDevice,
    block="hackrf_radio",
    antenna_port="ANT",
    faint_floor_dbfs=-44,
    driver_probe=_PROBE,
    driver_packages="python3-soapysdr soapysdr-module-hackrf",
)
