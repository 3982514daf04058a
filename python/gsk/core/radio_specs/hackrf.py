"""The HackRF: half duplex, without timestamps."""

from dataclasses import dataclass

from ..declarations import setting
from .base import NARROW, OUTLINES, WIDE, Device, HardwareSpec, Impairments, Probing, Slot, gain_setting

HACKRF_BUFFER = 131_072
LEAD_IN = 256
"""The bare carrier has warmed the transmitter up already, so the lead-in is short."""
SMALLEST_BUFFER = LEAD_IN + OUTLINES[NARROW].longest
BUFFERS_AHEAD = 4
"""A HackRF sends this many buffers of bare carrier before the one that was written."""
BUFFERS_SENDING = 5.5
"""How long a HackRF must stay in transmit for that buffer to leave it whole."""
BUFFERS_STALE = 2
"""What a HackRF reads first after a turn is thrown away."""
_BUFFERS_PER_SLOT = 6
TX_GAINS, RX_GAINS = (0, 47), (0, 102)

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
    tx_gain: float | None = gain_setting("tx_gain", "The transmit gain.", TX_GAINS)
    rx_gain: float | None = gain_setting(
        "rx_gain", "The receive gain, shared between two stages in steps of 2.", RX_GAINS
    )

    lister = "hackrf_info"
    release_1_gains = 10, 32


HACKRF = HardwareSpec(
    title="HackRF",
    coherent=False,
    # A slot is counted in buffers, so a high rate is what brings a link's two pilots close together.
    probing={NARROW: Probing(8e6), WIDE: Probing(16e6, OUTLINES[WIDE].most_tones, 0, 1024, 5, 1024)},
    epoch_blocks=2048,
    faults=Impairments(ppm=20, wander_ppm=0.05, image_db=-25, dc_dbfs=-25, carrier_leak_db=-20, bits=8),
    slot=lambda outline, rate, buffer: Slot(LEAD_IN, buffer, _BUFFERS_PER_SLOT * buffer),
    buffer=HACKRF_BUFFER,
    device=HackRfDevice,
    block="hackrf_radio",
    antenna_port="ANT",
    faint_floor_dbfs=-44,
    driver_probe=_PROBE,
    driver_packages="python3-soapysdr soapysdr-module-hackrf",
)
