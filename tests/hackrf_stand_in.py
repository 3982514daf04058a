"""Stands in for SoapySDR's `Device` with a HackRF behind it, and for the host's clock.

Time is virtual, in samples. It passes only while the host sleeps or waits for a buffer.
"""

import math
from dataclasses import dataclass

import numpy as np
import SoapySDR

RX, TX = SoapySDR.SOAPY_SDR_RX, SoapySDR.SOAPY_SDR_TX
RATE = 8e6
IN_FLIGHT = 4
RING = 15


@dataclass
class Turn:
    """A stay in transmit: a bare carrier from `start` to `end`, and the buffers by their times."""

    start: int
    buffers: dict
    end: float = math.inf

    def sent(self):
        """The buffers that left whole before the radio turned back."""
        return {time: buffer for time, buffer in self.buffers.items() if time + len(buffer) <= self.end}


def _result(code):
    result = SoapySDR.StreamResult()
    result.ret = code
    return result


class Device:
    """`hear(start, count)` is what reaches the antenna. The host's clock is `epoch` ahead and `ppm` fast."""

    def __init__(self, buffer, hear=None, epoch=1000.0, ppm=0.0, latency=0.02):
        self.buffer, self.rate, self.now, self.turns = buffer, RATE, 0, []
        self.hear = hear or (lambda start, count: np.zeros(count, np.complex64))
        self.settings, self.mode, self.failure = {}, None, None
        self._epoch, self._speed, self._latency = epoch, 1 + ppm * 1e-6, round(latency * buffer)
        self._partial = np.empty(0, np.complex64)

    def monotonic(self):
        return self._epoch + self.now * self._speed / self.rate

    def sleep(self, seconds):
        self.now += round(seconds * self.rate / self._speed)

    def host_time(self, time):
        """In samples."""
        return self._epoch * self.rate + time * self._speed

    def setSampleRate(self, direction, channel, rate):
        self.settings[direction, "rate"] = self.rate = rate

    def setBandwidth(self, direction, channel, bw):
        self.settings[direction, "bandwidth"] = bw

    def setFrequency(self, *args):
        direction, _, self.settings[direction, "frequency"] = args

    def setGain(self, *args):
        direction, _, name, self.settings[direction, name] = args

    def setupStream(self, *args):
        direction, sample_format = args
        assert sample_format == "CF32"
        return direction

    def getStreamMTU(self, stream):
        return self.buffer

    def deactivateStream(self, stream, flags=0, timeNs=0):
        if self.mode == stream:
            self._switch(None)

    def readStream(self, stream, buffs, numElems, flags=0, timeoutUs=100000):
        assert (stream, numElems) == (RX, self.buffer)
        if self.failure:
            self.sleep(timeoutUs / 1e6)
            return _result(self.failure)
        self._switch(RX)
        if self.now - self._next > (RING + 1) * self.buffer:
            self._next += ((self.now - self._next) // self.buffer - RING) * self.buffer
            return _result(SoapySDR.SOAPY_SDR_OVERFLOW)
        self._stale -= 1
        buffs[0][:] = 0.7 if self._stale >= 0 else self.hear(self._next, self.buffer)
        self._next += self.buffer
        self.now = max(self.now, self._next + self._latency)
        return _result(self.buffer)

    def writeStream(self, stream, buffs, numElems, flags=0, timeNs=0, timeoutUs=100000):
        assert stream == TX
        if self.failure:
            return _result(self.failure)
        self._switch(TX)
        count = min(numElems, self.buffer)
        codes = (buffs[0][:count].view(np.float32) * 127).astype(np.int64).astype(np.int8)
        self._partial = np.append(self._partial, (codes / np.float32(127)).view(np.complex64))
        if len(self._partial) >= self.buffer:
            turn = self.turns[-1]
            free = turn.start + ((self.now - turn.start) // self.buffer + IN_FLIGHT) * self.buffer
            time = max([free, *(time + self.buffer for time in turn.buffers)])
            turn.buffers[time], self._partial = np.split(self._partial, [self.buffer])
        return _result(count)

    def _switch(self, mode):
        if mode == self.mode:
            return
        if self.mode == TX:
            self.turns[-1].end = self.now
        self.mode = mode
        self.now += self._latency
        if mode == TX:
            self.turns.append(Turn(self.now, {}))
        self._next, self._stale = self.now, 2


class Driver:
    def __init__(self, device):
        self._device = device

    def Device(self, address):
        if not isinstance(address, str):
            raise TypeError("newer bindings take only a string")
        if self._device is None:
            raise RuntimeError("SoapySDR::Device::make() no match")
        self._device.address = address
        return self._device
