"""What `gsk doctor CONFIG` checks of a real radio. Only on request does it open one, and it never sends."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NoReturn

from ..core.errors import GskError
from ..phy import waveform
from ..phy.acquisition import MAX_OFFSET
from ..phy.frame import Frame
from ..phy.framing import frame_for
from ..phy.impairments import MODELS
from .checkup import Finding
from .config import Device, NodeConfig
from .probes import ask

_COMMON_BANDS_MHZ = ((433.05, 434.79), (863, 870), (902, 928), (2400, 2483.5), (5725, 5875))
"""Each is open to low-power devices in some countries."""
_UHD = "from gnuradio import uhd; print('gr-uhd with UHD', uhd.get_version_string())"
# Listing the modules names files, and loads none.
_SOAPY = """
import SoapySDR
if not any("hackrf" in name.lower() for name in SoapySDR.listModules()):
    raise SystemExit("SoapySDR has no HackRF module")
print("SoapySDR", SoapySDR.getLibVersion(), "with its HackRF module")
"""


class _NotAskedError(Exception):
    pass


class _NoDriver:
    """Stops a radio's block where it would open the device, after it has checked its arguments."""

    def __getattr__(self, name: str) -> NoReturn:
        raise _NotAskedError


def check_radio(config: NodeConfig, device: Device, asked: bool, **stand_ins: Any) -> Iterator[Finding]:
    """`stand_ins` go to the radio's block."""
    frame = frame_for(config.settings, hardware=True)
    yield from _check_frequency(device.frequency, frame)
    hackrf = frame.radio == "hackrf"
    answer = ask(_SOAPY if hackrf else _UHD)
    if not answer.succeeded:
        packages = "python3-soapysdr soapysdr-module-hackrf" if hackrf else "gnuradio uhd-host"
        cure = ["On Debian or Ubuntu:", f"  sudo apt install {packages}"]
        yield Finding("FAILED", f"cannot load the {frame.radio} driver ({answer.cause})", cure)
        return
    yield Finding("ok", answer.output.splitlines()[-1])
    from .node_graph import open_radio

    name = f"{'HackRF' if hackrf else 'USRP'} {device.serial}"
    try:
        with suppress(_NotAskedError):
            open_radio(config, frame, **(stand_ins if asked else {"driver": _NoDriver()}))
    except GskError as error:
        yield Finding("FAILED", str(error))
    else:
        done = "opens and tunes. Nothing was sent" if asked else "was not touched. --open-radio tries it"
        yield Finding("ok", f"{name} {done}")


def _check_frequency(frequency: float, frame: Frame) -> Iterator[Finding]:
    edges = waveform.BINS[0] - 0.5, waveform.BINS[-1] + 0.5
    low, high = ((frequency + edge / waveform.SYMBOL * frame.sample_rate) / 1e6 for edge in edges)
    fact = (
        f"the node will send on {low:.3f} to {high:.3f} MHz, above its carrier of {frequency / 1e6:.3f} MHz"
    )
    if any(first <= frequency / 1e6 and high <= last for first, last in _COMMON_BANDS_MHZ):
        yield Finding("ok", f"{fact}. You must be allowed to")
    else:
        cure = "That is in no common licence-exempt band. Transmit only where you are allowed to."
        yield Finding("warning", fact, [cure])
    ppm = MODELS[frame.radio].ppm
    if (apart := 2e-6 * ppm * frequency) > MAX_OFFSET * frame.sample_rate:
        yield Finding(
            "warning",
            f"crystals of ±{ppm:g} ppm can put two radios {apart:,.0f} Hz apart, too far to find each other",
            [f"Set sample_rate to {apart / MAX_OFFSET:,.0f} or more, or choose a lower frequency."],
        )
