"""A USRP through gr-uhd."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..blocks import radio_ports
from ..blocks.guarded import MessageBlock
from ..blocks.streams import widen_outputs
from ..core.checks import real
from ..core.errors import GskError, InputError
from ..phy.acquisition import MAX_OFFSET
from ..phy.frame import Frame
from .hardware import check_frame, check_frequency, check_serial, driver_errors, load_driver

ANTENNA = "TX/RX"

_EVENTS = "async_msgs"
_BUFFER_SECONDS = 0.25  # of received samples, to outlast a busy interpreter
_READ_SECONDS = 0.004
_POLL_SECONDS = 0.05


class usrp_radio(gr.hier_block2):
    """Sends a transmitter's timed bursts and gives a channel estimator its samples, all on the TX/RX port.

    Making the block opens and tunes the radio. Nothing is sent until the flowgraph runs.
    Messages out: `late`, one for each burst that the radio dropped, for the estimator's port of that name.

    Args:
        frame: the settings that all three nodes share. Its radio is `usrp` or `usrp-locked`.
        serial: the radio's serial number.
        frequency: the carrier in Hz.
        tx_gain: dB.
        rx_gain: dB.
        clock_source: UHD's name for the frequency reference. The default is `external` for `usrp-locked`,
            otherwise `internal`.
        time_source: UHD's name for the source of the pulse per second. The nodes need none, since they take
            their timing from node 1's pilots.
        device_args: more of UHD's device arguments, such as `addr=192.168.10.2`.
        lock_seconds: how long to wait for the reference and for each oscillator to lock.
        driver: a stand-in with gr-uhd's `usrp_source` and `usrp_sink`.
    """

    def __init__(
        self,
        frame: Frame,
        serial: str,
        frequency: float,
        tx_gain: float = 10.0,
        rx_gain: float = 20.0,
        clock_source: str = "",
        time_source: str = "internal",
        device_args: str = "",
        lock_seconds: float = 10.0,
        driver: Any = None,
    ) -> None:
        check_frame(frame, "usrp", "usrp-locked")
        self._frame = frame
        self._name = f"USRP {check_serial(serial, frame.radio)}"
        self._frequency = check_frequency(frequency, frame.radio)
        self._lock_seconds = real("lock_seconds", lock_seconds, 0, 3600)
        tx_gain, rx_gain = real("tx_gain", tx_gain, -100, 100), real("rx_gain", rx_gain, -100, 100)
        self._coherent = frame.radio == "usrp-locked"
        if self._coherent and clock_source == "internal":
            raise InputError(
                "usrp-locked needs one reference for all three radios, so clock_source cannot be 'internal'. "
                "Use 'external', or the radio 'usrp'."
            )
        self._uhd = load_driver("gnuradio.uhd", "gnuradio")
        self._open(driver or self._uhd, ",".join(filter(None, [f"serial={serial}", device_args])))
        with driver_errors(f"cannot set up {self._name}", "Check its clock_source, time_source and cables."):
            self._set_clock(clock_source or ("external" if self._coherent else "internal"), time_source)
            self._tune(self._source, "rx", rx_gain)
            self._tune(self._sink, "tx", tx_gain)
            self._set_time(time_source)
        self._wire()

    @property
    def late(self) -> int:
        """Bursts that the radio has dropped so far."""
        return self._late_bursts.count

    def _open(self, driver: Any, address: str) -> None:
        stream = self._uhd.stream_args(cpu_format="fc32", channels=[0])
        cure = "Check that uhd_find_devices lists it, and that no other program has it open."
        with driver_errors(f"cannot open {self._name}", cure):
            self._source = driver.usrp_source(address, stream)
            # With a length tag the transmitter stops between bursts, which frees the port for receiving.
            self._sink = driver.usrp_sink(address, stream, radio_ports.LENGTH_TAG)

    def _set_clock(self, clock_source: str, time_source: str) -> None:
        source = self._source
        source.set_clock_source(clock_source, 0)
        source.set_time_source(time_source, 0)
        if clock_source != "internal" and "ref_locked" in source.get_mboard_sensor_names(0):
            self._await_lock(
                lambda: source.get_mboard_sensor("ref_locked", 0),
                f"its {clock_source} reference. Check the 10 MHz cable and its level",
            )

    def _tune(self, side: Any, direction: str, gain: float) -> None:
        rate = self._frame.sample_rate
        side.set_samp_rate(rate)
        # Any difference would add up, since times go out in seconds and come back as counts of samples.
        if not math.isclose(side.get_samp_rate(), rate, rel_tol=1e-12):
            raise InputError(
                f"{self._name} cannot run at {rate!r} samples a second. "
                f"Give all three nodes a sample_rate that it can, such as {side.get_samp_rate()!r}."
            )
        if ANTENNA not in side.get_antennas(0):
            raise InputError(
                f"{self._name} cannot use the port {ANTENNA} for {direction}. "
                "The channel is reciprocal only through one antenna."
            )
        side.set_antenna(ANTENNA, 0)
        gains = side.get_gain_range(0)
        side.set_gain(real(f"{direction}_gain of {self._name}", gain, gains.start(), gains.stop()), 0)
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

    def _set_time(self, time_source: str) -> None:
        zero = self._uhd.time_spec(0.0)
        if time_source == "internal":
            self._source.set_time_now(zero, 0)
        else:
            self._source.set_time_unknown_pps(zero)  # throws if there is no pulse

    def _await_lock(self, sensor: Callable[[], Any], target: str) -> None:
        deadline = time.monotonic() + self._lock_seconds
        while not sensor().to_bool():
            if time.monotonic() >= deadline:
                raise GskError(f"in {self._lock_seconds:g} s, {self._name} did not lock to {target}.")
            time.sleep(_POLL_SECONDS)

    def _wire(self) -> None:
        rate, stream = self._frame.sample_rate, gr.io_signature(1, 1, np.dtype(np.complex64).itemsize)
        gr.hier_block2.__init__(self, "gsk_usrp_radio", stream, stream)
        widen_outputs(self._source, samples=round(_BUFFER_SECONDS * rate))
        # By default each packet would be a call of the estimator.
        self._source.set_recv_timeout(0.1, False)
        self._source.set_max_noutput_items(round(_READ_SECONDS * rate))
        self._late_bursts = _LateBursts()
        self.message_port_register_hier_out(radio_ports.LATE)
        self.connect(self, self._sink)
        self.connect(self._source, self)
        self.msg_connect(self._sink, _EVENTS, self._late_bursts, _EVENTS)
        self.msg_connect(self._late_bursts, radio_ports.LATE, self, radio_ports.LATE)


class _LateBursts(MessageBlock):
    """Picks the late bursts out of the sink's events. Overflows need no such help: `rx_time` shows them."""

    def __init__(self) -> None:
        super().__init__("gsk_usrp_late_bursts", radio_ports.LATE)
        self.count = 0
        self._listen(_EVENTS, self._on_event)

    def _on_event(self, message: Any) -> None:
        codes = pmt.dict_ref(pmt.cdr(message), pmt.intern("event_code"), pmt.PMT_NIL)
        if pmt.list_has(codes, pmt.intern("time_error")):
            self.count += 1
            self.message_port_pub(pmt.intern(radio_ports.LATE), pmt.PMT_T)
