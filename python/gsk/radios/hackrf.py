"""The one owner of a HackRF, which turns it between receiving and sending.

A HackRF has no timestamps, so the node's clock is the host's, counted in samples.
"""

import ctypes
import math
import re
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.errors import GskError, InputError, real
from ..core.radio_specs.base import Gains, gain_within
from ..core.radio_specs.hackrf import (
    BUFFERS_AHEAD,
    BUFFERS_SENDING,
    BUFFERS_STALE,
    RX_GAINS,
    TX_GAINS,
    HackRfDevice,
)
from ..phy.frame import Frame
from ..phy.signals import Burst, Chunk, Samples
from .base import check_frame, driver_errors, load_driver

_TIMEOUT_MICROSECONDS = 200_000
_MOST_TIMEOUTS = 10
_LATEST_TURN = 0.5  # buffers; the others look for a burst for one buffer either way
_RESTAMP = 0.25  # buffers by which the count of samples may part from the host's clock
_CLOCK_DRIFT = 1e-3  # the most by which a crystal and a host's clock differ
_SERIAL_DIGITS = 32
_FILTER_SHARE = 7 / 8  # of the sample rate; the default of 3/4 would cut the wide waveform's edges
_LIBRARY = "libhackrf.so.0"
_SAFE_VERSION, _SAFE_RELEASE = (0, 7), (2022, 9)


def library_names() -> tuple[str, str]:
    """The version and the release of the libhackrf that SoapyHackRF uses. It looks for no radio."""
    try:
        library = ctypes.CDLL(_LIBRARY)
        functions = library.hackrf_library_version, library.hackrf_library_release
    except (OSError, AttributeError) as error:
        raise GskError(
            f"cannot tell libhackrf's version ({error}). Install the package libhackrf0."
        ) from None
    for function in functions:
        function.restype = ctypes.c_char_p
    version, release = (function().decode(errors="replace") for function in functions)
    return version, release


def _check_library() -> None:
    """A build may lack either name, so each one that it has must be safe."""
    version, release = library_names()
    safe = [
        (int(found[1]), int(found[2])) >= least
        for name, least in ((version, _SAFE_VERSION), (release, _SAFE_RELEASE))
        if (found := re.match(r"v?(\d+)\.(\d+)", name))
    ]
    if not safe or not all(safe):
        raise GskError(
            f"libhackrf {release} (version {version}) is refused. When 2021.03.1 turns to transmit, it sends "
            "the samples that it last received, which broadcasts a link's secret. Install 2022.09.1 or later."
        )


class HackRfOwner:
    """Opens and tunes the radio. Call `step` over and over from one thread. See `hackrf_radio`."""

    def __init__(self, frame: Frame, device: HackRfDevice, driver: Any = None, clock: Any = time) -> None:
        self._name = check_frame(frame, device)
        self._rate = real("a HackRF's sample_rate", frame.sample_rate, 8e6, 20e6)
        self._buffer, self._clock = frame.buffer, clock
        self._soapy = load_driver("SoapySDR", "python3-soapysdr")
        _check_library()
        self.gains = Gains(
            gain_within("tx_gain", self._name, device.tx_gain, *TX_GAINS),
            gain_within("rx_gain", self._name, device.rx_gain, *RX_GAINS),
        )
        cure = (
            "Check that hackrf_info lists it, that soapysdr-module-hackrf is installed, "
            "and that no other program has it open."
        )
        with driver_errors(f"cannot open {self._name}", cure):
            # Newer bindings refuse a dict.
            address = f"driver=hackrf,serial={device.serial.lower().zfill(_SERIAL_DIGITS)}"
            self._device = (driver or self._soapy).Device(address)
            self._set_up(device.frequency, int(self.gains.tx.db), int(self.gains.rx.db))
        self._bursts: deque[Burst] = deque()
        self._late = self._overflows = 0
        self._read = 0
        """Samples since reception last started."""
        self._origin = math.inf
        """The best guess of when it started."""
        self._stamp = 0
        """The guess that the chunks' times rest on."""
        self._end = 0
        self._timeouts = 0

    def queue(self, bursts: Iterable[Burst]) -> None:
        """Take bursts in order of time."""
        self._bursts.extend(bursts)

    def step(self) -> Chunk | None:
        """Take a turn at sending if one is due before the next buffer. Otherwise receive that buffer."""
        now = self._now()
        while self._bursts and self._turn() < now - _LATEST_TURN * self._buffer:
            self._bursts.popleft()
            self._late += 1
        next_buffer = (self._origin + self._read if self._read else now) + self._buffer
        if self._bursts and self._turn() < max(next_buffer, now):
            self._sleep_until(self._turn())
            self._send(self._bursts.popleft().samples)
            return None
        return self._receive()

    def rest(self) -> None:
        """Stop receiving. The next read starts afresh."""
        self._device.deactivateStream(self._rx)
        self._read, self._origin = 0, math.inf

    def _set_up(self, frequency: float, tx_gain: int, rx_gain: int) -> None:
        device, rx, tx = self._device, self._soapy.SOAPY_SDR_RX, self._soapy.SOAPY_SDR_TX
        # Both directions are set alike, or the driver would retune at every turn.
        for direction in (rx, tx):
            device.setSampleRate(direction, 0, self._rate)
            device.setBandwidth(direction, 0, _FILTER_SHARE * self._rate)
            device.setFrequency(direction, 0, frequency)
            device.setGain(direction, 0, "AMP", 0.0)
        first_stage = min(rx_gain // 16 * 8, 40)
        device.setGain(rx, 0, "LNA", float(first_stage))
        device.setGain(rx, 0, "VGA", float((rx_gain - first_stage) // 2 * 2))
        device.setGain(tx, 0, "VGA", float(tx_gain))
        self._rx = device.setupStream(rx, self._soapy.SOAPY_SDR_CF32)
        self._tx = device.setupStream(tx, self._soapy.SOAPY_SDR_CF32)
        if (size := device.getStreamMTU(self._tx)) != self._buffer:
            raise InputError(
                f"{self._name} has buffers of {size} samples, but the frame's are {self._buffer}. "
                f"Give all nodes buffer={size}."
            )

    def _now(self) -> float:
        return self._clock.monotonic() * self._rate

    def _sleep_until(self, moment: float) -> None:
        self._clock.sleep(max(moment - self._now(), 0) / self._rate)

    def _turn(self) -> int:
        return self._bursts[0].start - BUFFERS_AHEAD * self._buffer

    def _send(self, samples: Samples) -> None:
        # A partial buffer is never sent, and a value beyond ±1 would wrap.
        buffers = np.zeros((math.ceil(len(samples) / self._buffer), self._buffer), np.complex64)
        buffers.reshape(-1)[: len(samples)] = samples.view(np.float32).clip(-1, 1).view(np.complex64)
        try:
            # The first write turns the radio round. A separate call for that could leave the write behind.
            self._write(buffers[0])
            end = self._now() + (BUFFERS_SENDING + len(buffers) - 1) * self._buffer
            for buffer in buffers[1:]:
                self._write(buffer)
            self._sleep_until(end)
        finally:
            self._device.deactivateStream(self._tx)
            self.rest()

    def _write(self, buffer: Samples) -> None:
        result = self._device.writeStream(self._tx, [buffer], len(buffer), timeoutUs=_TIMEOUT_MICROSECONDS)
        if result.ret != len(buffer):
            raise self._broken("sending", result.ret)

    def _receive(self) -> Chunk | None:
        samples = np.empty(self._buffer, np.complex64)
        result = self._device.readStream(self._rx, [samples], len(samples), timeoutUs=_TIMEOUT_MICROSECONDS)
        self._timeouts = self._timeouts + 1 if result.ret == self._soapy.SOAPY_SDR_TIMEOUT else 0
        if result.ret == len(samples):
            return self._stamped(samples)
        if result.ret == self._soapy.SOAPY_SDR_OVERFLOW:
            # Nothing tells how old the driver's backlog is.
            self._overflows += 1
            self.rest()
        elif not 0 < self._timeouts < _MOST_TIMEOUTS:
            raise self._broken("receiving", result.ret)
        return None

    def _stamped(self, samples: Samples) -> Chunk | None:
        self._read += len(samples)
        # A buffer reaches the host late but never early, so the earliest guess is the best.
        self._origin = min(self._origin + _CLOCK_DRIFT * len(samples), self._now() - self._read)
        fresh = self._read // self._buffer - BUFFERS_STALE
        if fresh <= 0:
            return None
        if fresh == 1 or abs(self._origin - self._stamp) > _RESTAMP * self._buffer:
            self._stamp = round(self._origin)
        start = self._stamp + self._read - len(samples)
        overlap = max(self._end - start, 0)
        if overlap >= len(samples):
            return None
        chunk = Chunk(start + overlap, samples[overlap:], late=self._late, overflows=self._overflows)
        self._end, self._late, self._overflows = chunk.end, 0, 0
        return chunk

    def _broken(self, activity: str, code: int) -> GskError:
        cause = self._soapy.errToStr(code) if code < 0 else f"{code} samples of a buffer"
        return GskError(f"{self._name} stopped {activity} ({cause}). Check its USB cable and power.")
