"""Three nodes make keys through the real SoapyHackRF, over `libhackrf.c` and a simulated room.

A HackRF's node keeps time by its host's clock, so all three run in one thread on virtual clocks, in samples.
"""

import ctypes
import gc
import json
from dataclasses import replace

import numpy as np
import SoapySDR
from air_rig import Node
from gnuradio.gsk.blocks.guarded import release
from gnuradio.gsk.blocks.hackrf_radio import hackrf_radio
from gnuradio.gsk.core.batches import stretches_of
from gnuradio.gsk.core.radio_specs.hackrf import HackRfDevice
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.lab.group import Group, Stretch
from gnuradio.gsk.phy.frame import frame_for
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.phy.models.venue import Venue
from gnuradio.gsk.radios.hackrf import HackRfOwner
from hackrf_stand_in import IN_FLIGHT, Turn

OFF, RECEIVING, SENDING = range(3)
SETTINGS = Settings(radio="hackrf", profile="pooled", epoch_blocks=384)
FRAME = frame_for(SETTINGS, hardware=True)
BUFFER, RATE, BURST = FRAME.buffer, FRAME.sample_rate, 2048
LIBRARY = ctypes.CDLL("libhackrf.so.0")


class Air:
    """An office at 0.5 Hz, with carriers up to 96 kHz apart, a DC spike and 8 bits."""

    def __init__(self):
        self.turns = {node: [] for node in FRAME.topology.nodes}
        self._rng = np.random.default_rng(1)
        self._venue = Venue(FRAME, Channel(room="office", doppler_hz=0.5), self._rng)
        self._steering = self._venue.room.steering(np.fft.fftfreq(BURST, 1 / RATE))
        self._carriers = {1: 48e3 / RATE, 2: -48e3 / RATE, 3: 0}
        self._stock = self._digitised(np.zeros(2 * BUFFER))

    def _digitised(self, samples):
        noisy = samples + 0.05 + 0.008 * self._rng.standard_normal(2 * len(samples)).view(complex)
        return np.rint(127 * noisy.view(float)).clip(-128, 127).astype(np.int8).reshape(-1, 2)

    def hear(self, node, start):
        codes = self._stock[self._rng.integers(BUFFER) :][:BUFFER].copy()
        for sender in FRAME.topology.peers(node):
            for time, buffer in (each for turn in self.turns[sender][-2:] for each in turn.sent().items()):
                low, high = max(time - start, 0), min(time + BURST - start, BUFFER)
                if low < high:
                    heard = self._carried(sender, node, time, buffer[:BURST])
                    codes[low:high] = self._digitised(heard[low + start - time : high + start - time])
        return codes

    def _carried(self, sender, node, time, samples):
        link = FRAME.topology.link_index(sender, node)
        response = self._venue.echoes(link, np.array([time / FRAME.schedule.period]), 0)[0] @ self._steering
        ticks = 2j * np.pi * (time + np.arange(BURST))
        faded = np.fft.ifft(np.fft.fft(samples * np.exp(ticks * self._carriers[sender])) * response)
        return 0.15 * faded * np.exp(-ticks * self._carriers[node])


class Host:
    """A node's clock, and the real driver's device. USB's transfers take place when the node waits."""

    def __init__(self, node, air):
        self.now, self._node, self._air = 0, node, air
        self._mode = OFF

    def Device(self, address):
        self._device = SoapySDR.Device(address)
        return self

    def __getattr__(self, name):
        return getattr(self._device, name)

    def monotonic(self):
        return 99.0 * self._node + self.now / RATE

    def sleep(self, seconds):
        self.now += round(seconds * RATE)
        while self._mode == SENDING and self._next + BUFFER <= self.now:
            codes = self._transfer(np.empty((BUFFER, 2), np.int8))
            if codes.any():
                samples = (codes / np.float32(127)).astype(np.float32).view(np.complex64)[:, 0]
                self._air.turns[self._node][-1].buffers[self._next + (IN_FLIGHT - 1) * BUFFER] = samples

    def readStream(self, stream, buffers, count, timeoutUs):
        if self._mode != RECEIVING:
            # The read itself turns the radio round.
            assert (
                self._device.readStream(stream, buffers, count, timeoutUs=1).ret == SoapySDR.SOAPY_SDR_TIMEOUT
            )
            self._follow()
        self._transfer(self._air.hear(self._node, self._next))
        self.now = max(self.now, self._next)
        return self._device.readStream(stream, buffers, count, timeoutUs=timeoutUs)

    def writeStream(self, *arguments, **options):
        result = self._device.writeStream(*arguments, **options)
        self._follow()
        return result

    def deactivateStream(self, stream):
        self._device.deactivateStream(stream)
        self._follow()

    def _transfer(self, codes):
        assert LIBRARY.stand_in_transfer(self._node - 1, ctypes.c_void_p(codes.ctypes.data)) == 0
        self._next += BUFFER
        return codes

    def _follow(self):
        turns, mode = self._air.turns[self._node], LIBRARY.stand_in_mode(self._node - 1)
        if mode != self._mode:
            if self._mode == SENDING:
                turns[-1].end = self.now
            if mode == SENDING:
                turns[:] = [*turns[-1:], Turn(self.now, {})]
            self._mode, self._next = mode, self.now


def tuning():
    """As the block leaves the radio, and whether the radio closes with it."""
    block, found = hackrf_radio(FRAME, "1", 915e6), {}
    for name in ("rate", "frequency", "filter"):
        function = getattr(LIBRARY, f"stand_in_{name}")
        function.restype = ctypes.c_double
        found[name] = function(0)
    release(block)
    del block
    gc.collect()
    return found | {"closes": not LIBRARY.stand_in_opened(0)}


def main():
    found, air, numbers = tuning(), Air(), FRAME.topology.nodes
    hosts = {node: Host(node, air) for node in numbers}
    owners = {
        node: HackRfOwner(FRAME, HackRfDevice(str(node), 915e6), hosts[node], hosts[node]) for node in numbers
    }
    nodes = {node: Node(node, FRAME, SETTINGS.epoch_blocks) for node in numbers}
    while not all(node.record.finished(FRAME) for node in nodes.values()):
        node = min(numbers, key=lambda node: hosts[node].now)
        assert hosts[node].now < 2 * SETTINGS.epoch_blocks * FRAME.schedule.period
        if chunk := owners[node].step():
            owners[node].queue(nodes[node].hear(chunk))
    estimates = {node: replace(*stretches_of(nodes[node].record.estimates), last=True) for node in numbers}
    heard = min(np.isfinite(each.values).mean() for each in estimates.values())
    # The group raises unless all nodes end with the same keys.
    keys = Group(SETTINGS, "simulated", 1).run([Stretch(estimates)]).keys
    print(json.dumps(found | {"heard": heard, "keys": len(keys)}))


if __name__ == "__main__":
    main()
