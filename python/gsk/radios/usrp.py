"""A USRP through gr-uhd."""

import math
import time
from collections.abc import Callable
from typing import Any

from ..core.errors import GskError, InputError
from ..core.radio_specs.base import Gain, Gains, gain_within
from ..core.radio_specs.usrp import USRP, UsrpDevice
from ..phy.frame import Frame
from ..phy.rx.acquisition import MAX_OFFSET
from .base import check_frame, driver_errors, load_driver

ANTENNA = USRP.antenna_port

_POLL_SECONDS = 0.05
_BUFFERING = {"num_recv_frames": 512, "num_send_frames": 256}
"""UHD's default over USB holds about 2 ms at 20 MS/s."""
_RATE_ROUNDING = 1e-7
"""A synthesiser's steps make the rate differ from the one asked by less. So does any crystal, by more."""


class Usrp:
    """Opens and tunes the radio. `source` and `sink` are gr-uhd's blocks, and send nothing until they run."""

    def __init__(self, frame: Frame, device: UsrpDevice, length_tag: str, driver: Any = None) -> None:
        self._frame, self._name, self._coherent = frame, check_frame(frame, device), frame.spec.coherent
        self._frequency, self._lock_seconds = device.frequency, device.lock_seconds
        if self._coherent and device.clock_source == "internal":
            raise InputError(
                "usrp-locked needs one reference for all radios, so clock_source cannot be 'internal'. "
                "Use 'external', or the radio 'usrp'."
            )
        self._uhd = load_driver("gnuradio.uhd", "gnuradio")
        named = {each.partition("=")[0].strip() for each in device.device_args.split(",")}
        buffering = [f"{name}={count}" for name, count in _BUFFERING.items() if name not in named]
        address = ",".join(filter(None, [f"serial={device.serial}", *buffering, device.device_args]))
        self._open(driver or self._uhd, address, length_tag)
        with driver_errors(f"cannot set up {self._name}", "Check its clock_source, time_source and cables."):
            self._set_clock(device.clock_source, device.time_source)
            rx, tx = (
                self._tune(self.source, "rx", device.rx_gain),
                self._tune(self.sink, "tx", device.tx_gain),
            )
            self.gains = Gains(tx, rx)
            self._set_time(device.time_source)

    def _open(self, driver: Any, address: str, length_tag: str) -> None:
        stream = self._uhd.stream_args(cpu_format="fc32", channels=[0])
        cure = "Check that uhd_find_devices lists it, and that no other program has it open."
        with driver_errors(f"cannot open {self._name}", cure):
            self.source = driver.usrp_source(address, stream)
            # With a length tag the transmitter stops between bursts, which frees the port for receiving.
            self.sink = driver.usrp_sink(address, stream, length_tag)

    def _set_clock(self, clock_source: str, time_source: str) -> None:
        source = self.source
        # UHD selects a fitted GPSDO by itself.
        own = "gpsdo" if source.get_clock_source(0) == "gpsdo" else "internal"
        clock_source = clock_source or ("external" if self._coherent else own)
        source.set_clock_source(self._offered("clock_source", clock_source, source.get_clock_sources(0)), 0)
        # An N200 or N210 calls it none. Where a radio has neither, its own choice does no harm.
        offered = source.get_time_sources(0)
        if time_source != "internal":
            source.set_time_source(self._offered("time_source", time_source, offered), 0)
        elif quiet := [name for name in ("internal", "none") if name in offered]:
            source.set_time_source(quiet[0], 0)
        if clock_source != "internal" and "ref_locked" in source.get_mboard_sensor_names(0):
            self._await_lock(
                lambda: source.get_mboard_sensor("ref_locked", 0),
                f"its {clock_source} reference. Check the 10 MHz cable and its level",
            )

    def _offered(self, name: str, value: str, offered: list[str]) -> str:
        if value not in offered:
            raise InputError(f"{self._name} has no {name} {value!r}. It has {', '.join(offered)}.")
        return value

    def _tune(self, side: Any, direction: str, given: float | None) -> Gain:
        rate = self._frame.sample_rate
        side.set_samp_rate(rate)
        if not math.isclose(side.get_samp_rate(), rate, rel_tol=_RATE_ROUNDING):
            raise InputError(
                f"{self._name} cannot run at {rate!r} samples a second. "
                f"Give all nodes a sample_rate that it can, such as {side.get_samp_rate()!r}."
            )
        if ANTENNA not in side.get_antennas(0):
            raise InputError(
                f"{self._name} cannot use the port {ANTENNA} for {direction}. "
                "The channel is reciprocal only through one antenna."
            )
        side.set_antenna(ANTENNA, 0)
        gains = side.get_gain_range(0)
        gain = gain_within(f"{direction}_gain", self._name, given, gains.start(), gains.stop())
        side.set_gain(gain.db, 0)
        request = self._uhd.tune_request(self._frequency)
        if self._coherent:
            # The digital mixer restarts with each burst, so using it would give each burst its own phase.
            request.dsp_freq_policy, request.dsp_freq = request.POLICY_MANUAL, 0.0
        side.set_center_freq(request, 0)
        if abs(side.get_center_freq(0) - self._frequency) > MAX_OFFSET * rate / 8:
            raise InputError(
                f"{self._name} cannot tune its {direction} to {self._frequency:.0f} Hz. "
                f"The nearest frequency is {side.get_center_freq(0):.0f} Hz."
            )
        if "lo_locked" in side.get_sensor_names(0):
            self._await_lock(
                lambda: side.get_sensor("lo_locked", 0),
                f"{self._frequency:.0f} Hz for {direction}. Check its reference, or try another frequency",
            )
        return gain

    def _set_time(self, time_source: str) -> None:
        zero = self._uhd.time_spec(0.0)
        if time_source in ("internal", "none"):
            self.source.set_time_now(zero, 0)
        else:
            self.source.set_time_unknown_pps(zero)  # throws if there is no pulse

    def _await_lock(self, sensor: Callable[[], Any], target: str) -> None:
        deadline = time.monotonic() + self._lock_seconds
        while not sensor().to_bool():
            if time.monotonic() >= deadline:
                raise GskError(f"in {self._lock_seconds:g} s, {self._name} did not lock to {target}.")
            time.sleep(_POLL_SECONDS)
