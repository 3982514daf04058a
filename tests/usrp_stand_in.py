"""Stands in for gr-uhd's two blocks. The values that pass to and from them are gr-uhd's own."""

import threading
from fractions import Fraction

import numpy as np
import pmt
from gnuradio import blocks, gr, uhd

RANGES = {"rx": (0.0, 76.0), "tx": (0.0, 89.75)}


class Settings:
    """What `usrp_source` and `usrp_sink` have in common. The starting values are a B210's."""

    def _start(self, driver, direction, address, stream):
        if driver.absent:
            raise RuntimeError(
                f"LookupError: KeyError: No devices found for ----->\nDevice Address: {address}"
            )
        self.driver, self.direction, self.address, self.stream = driver, direction, address, stream
        self.antenna = "RX2" if direction == "rx" else "TX/RX"
        setattr(driver, direction, self)

    def set_clock_source(self, source: str, mboard: int = 0):
        self.driver.clock_source = source

    def get_clock_source(self, mboard: int = 0):
        return self.driver.clock_source

    def get_clock_sources(self, mboard: int = 0):
        return ["internal", "external", "gpsdo"]

    def get_time_sources(self, mboard: int = 0):
        return self.driver.time_sources

    def set_time_source(self, source: str, mboard: int = 0):
        if source not in self.driver.time_sources:
            raise RuntimeError("ValueError: unhandled time source")
        self.driver.time_source = source

    def set_time_now(self, time_spec: uhd.time_spec_t, mboard: int = 0):
        pass

    def set_time_unknown_pps(self, time_spec: uhd.time_spec_t):
        if not self.driver.pulse:
            raise RuntimeError("RuntimeError: Board 0 may not be getting a PPS signal!")

    def set_samp_rate(self, rate: float):
        clock = self.driver.master_clock or 32e6 * (1 + (rate == 20e6) / 4)
        self.rate = clock / round(clock / rate)

    def get_samp_rate(self):
        return self.rate

    def get_antennas(self, chan: int = 0):
        return self.driver.antennas

    def set_antenna(self, ant: str, chan: int = 0):
        self.antenna = ant

    def get_gain_range(self, chan: int = 0):
        return uhd.meta_range_t(*self.driver.ranges[self.direction], 0.25)

    def set_gain(self, gain: float, chan: int = 0):
        self.gain = gain

    def set_center_freq(self, tune_request: uhd.tune_request_t, chan: int = 0):
        self.request = tune_request

    def get_center_freq(self, chan: int = 0):
        return min(max(self.request.target_freq, 70e6), 6e9)

    def get_mboard_sensor_names(self, mboard: int = 0):
        return ["ref_locked"]

    def get_mboard_sensor(self, name: str, mboard: int = 0):
        return self.driver.sensor(name)

    def get_sensor_names(self, chan: int = 0):
        return ["lo_locked"]

    def get_sensor(self, name: str, chan: int = 0):
        return self.driver.sensor(name)


class Source(Settings, gr.hier_block2):
    """Gives the stream of the driver's `feed`."""

    def __init__(self, driver, device_addr: str, stream_args: uhd.stream_args_t):
        self._start(driver, "rx", device_addr, stream_args)
        gr.hier_block2.__init__(self, "source", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, 8))
        self._feed = driver.feed or blocks.vector_source_c([])
        self.connect(self._feed, self)

    def set_recv_timeout(self, timeout: float, one_packet: bool = True):
        pass

    def set_max_noutput_items(self, m: int):
        pass

    def set_min_output_buffer(self, port: int, min_output_buffer: int):
        pass


class Sink(Settings, gr.sync_block):
    """Reads tags as gr-uhd does: samples outside a tagged length are dropped, and a new tag cuts it off."""

    def __init__(self, driver, device_addr: str, stream_args: uhd.stream_args_t, tsb_tag_name: str = ""):
        self._start(driver, "tx", device_addr, stream_args)
        gr.sync_block.__init__(self, "sink", [np.complex64], None)
        self.message_port_register_out(pmt.intern("async_msgs"))
        self._length_tag, self._left = tsb_tag_name, 0

    def work(self, input_items, output_items):
        samples, first = input_items[0], self.nitems_read(0)
        tags = self.get_tags_in_window(0, 0, len(samples))
        count = min([len(samples), *(tag.offset - first for tag in tags if tag.offset > first)])
        here = {str(tag.key): tag.value for tag in tags if tag.offset == first}
        if self._length_tag in here:
            self._left, self._parts, self._tags = pmt.to_long(here[self._length_tag]), [], here
        if not self._left:
            return count
        count = min(count, self._left)
        self._parts.append(samples[:count].copy())
        self._left -= count
        if not self._left:
            self._finish(np.concatenate(self._parts))
        return count

    def _finish(self, samples):
        time = self._tags["tx_time"]
        seconds, fraction = pmt.to_uint64(pmt.tuple_ref(time, 0)), pmt.to_double(pmt.tuple_ref(time, 1))
        start = round((seconds + Fraction(fraction)) * Fraction(self.rate))
        late = start < self.driver.now
        codes = pmt.list1(pmt.intern("time_error" if late else "burst_ack"))
        event = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), codes)
        event = pmt.dict_add(event, pmt.intern("channel"), pmt.from_uint64(0))
        self.message_port_pub(pmt.intern("async_msgs"), pmt.cons(pmt.intern("uhd_async_msg"), event))
        if not late:
            with self.driver.changed:
                self.driver.sent.append((start, samples))
                self.driver.changed.notify_all()


class Driver:
    """`unlocked` gives the number of times that a sensor reads false before it locks."""

    def __init__(self, feed=None, now=0, absent=False, pulse=True, antennas=("TX/RX", "RX2"), unlocked=()):
        self.feed, self.now, self.absent, self.pulse = feed, now, absent, pulse
        self.antennas, self.unlocked = list(antennas), dict(unlocked)
        self.ranges, self.master_clock = RANGES, None
        self.clock_source, self.time_sources = "internal", ["none", "internal", "external", "gpsdo"]
        self.sent, self.changed = [], threading.Condition()

    def usrp_source(self, *arguments):
        return Source(self, *arguments)

    def usrp_sink(self, *arguments):
        return Sink(self, *arguments)

    def sensor(self, name):
        self.unlocked[name] = self.unlocked.get(name, 0) - 1
        return uhd.sensor_value_t(name, self.unlocked[name] < 0, "locked", "unlocked")

    def wait_for_bursts(self, count):
        with self.changed:
            assert self.changed.wait_for(lambda: len(self.sent) >= count, 60)
        return self.sent
