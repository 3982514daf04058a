import inspect
import itertools
import queue
from contextlib import nullcontext

import hackrf_stand_in
import numpy as np
import pytest
import SoapySDR
from air_rig import Node, lost_blocks
from gnuradio.gsk.blocks.hackrf_radio import hackrf_radio
from gnuradio.gsk.core.errors import GskError, InputError
from gnuradio.gsk.core.radio_specs.hackrf import HACKRF_BUFFER, HackRfDevice
from gnuradio.gsk.core.topology import USUAL
from gnuradio.gsk.phy.frame import Frame
from gnuradio.gsk.phy.signals import Burst
from gnuradio.gsk.radios.hackrf import HackRfOwner
from hackrf_stand_in import RATE, RX, TX, Device, Driver
from stream_ends import Drain, Feed, noise_burst, running

FRAME = Frame("hackrf", facilitators=(), buffer=HACKRF_BUFFER)
BUFFER = 131_072
SMALL = Frame("hackrf", lag=1, buffer=4096)


def radio(device, frame=FRAME, **settings):
    settings = {"serial": "A06063C8234E925F", "frequency": 915e6, **settings}
    return hackrf_radio(frame, **settings, driver=Driver(device), clock=device)


def owner_of(device, frame=SMALL):
    return HackRfOwner(frame, HackRfDevice("1", 915e6, 0, 32), Driver(device), device)


def burst_at(device, buffers, samples):
    return Burst(round(device.host_time(buffers * device.buffer)), samples)


def step_until(owner, device, buffers):
    chunks = []
    while device.now < buffers * device.buffer:
        chunks.append(owner.step())
    return [chunk for chunk in chunks if chunk]


def true_time(start, count):
    """Samples that tell when they were taken."""
    return 1j * np.arange(start, start + count)


def test_the_stand_in_has_the_real_devices_signatures():
    names = [name for name in vars(hackrf_stand_in.Device) if name != name.lower()]
    assert len(names) == 9
    for name in names:
        assert inspect.signature(getattr(Device, name)) == inspect.signature(getattr(SoapySDR.Device, name))


@pytest.mark.parametrize(
    ("rx_gain", "stages"), [(0, (0, 0)), (32, (16, 16)), (47, (16, 30)), (102, (40, 62))]
)
def test_both_directions_are_tuned_alike_with_the_amplifier_off_and_a_filter_that_passes_the_band(
    rx_gain, stages
):
    """The numpy scalars are for radioconda-installer#131."""
    radio(device := Device(BUFFER), rx_gain=np.int64(rx_gain), frequency=np.float32(2**30))
    assert device.address == "driver=hackrf,serial=0000000000000000a06063c8234e925f"
    for direction in (RX, TX):
        assert [device.settings[direction, name] for name in ("rate", "frequency", "AMP")] == [8e6, 2**30, 0]
    assert (device.settings[RX, "LNA"], device.settings[RX, "VGA"]) == stages
    assert (device.settings[TX, "VGA"], device.settings[TX, "bandwidth"]) == (35, 7e6)
    assert {type(value) for value in device.settings.values()} == {float}
    assert device.mode is None


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"frequency": 0}, "frequency has no default"),
        ({"frequency": 7e9}, "frequency in Hz"),
        ({"serial": None}, "serial must be"),
        ({"tx_gain": 48}, "tx_gain must be a number from 0 to 47"),
        ({"frame": SMALL}, "buffer=131072"),
        ({"frame": Frame("hackrf", lag=1, sample_rate=2e6)}, "sample_rate must be a number from 8e"),
        ({"frame": Frame("usrp", lag=1)}, "whose radio is hackrf"),
    ],
)
def test_a_bad_setting_is_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        radio(Device(BUFFER), **settings)


@pytest.mark.parametrize(
    ("names", "safe"),
    [
        (("0.6", "2021.03.1"), False),
        (("0.6", "unknown"), False),
        (("0.5", "2018.01.1"), False),
        (("unknown", "git-43e6f99"), False),
        (("0.7", "2022.09.1"), True),
        (("0.10", "git-1a2b3c"), True),
    ],
)
def test_a_libhackrf_that_sends_received_buffers_out_again_is_refused_before_the_radio_opens(
    names, safe, monkeypatch
):
    monkeypatch.setattr("gnuradio.gsk.radios.hackrf.library_names", lambda: names)
    device = Device(BUFFER)
    with nullcontext() if safe else pytest.raises(GskError, match=f"libhackrf {names[1]} .* secret"):
        radio(device)
    assert bool(device.settings) == safe


def test_a_missing_radio_is_named():
    with pytest.raises(GskError, match=r"cannot open HackRF A06.*no match.*soapysdr-module-hackrf"):
        radio(None)


def test_a_short_burst_leaves_whole_and_on_time_behind_four_buffers_of_bare_carrier():
    """SoapyHackRF#21, SoapyHackRF#35, hackrf#745"""
    owner, samples = owner_of(device := Device(4096)), noise_burst(1000)
    times = (20, 26, 50.3)
    owner.queue(burst_at(device, time, samples) for time in times)
    step_until(owner, device, 60)
    for time, turn in zip(times, device.turns, strict=True):
        ((start, sent),) = turn.sent().items()
        assert start / 4096 == pytest.approx(time, abs=0.1)
        assert start - turn.start == 4 * 4096
        assert np.abs(sent - np.pad(samples, (0, 3096))).max() < 0.012
        assert turn.end - turn.start < 6 * 4096


def test_the_stand_in_loses_a_partial_buffer_and_one_that_is_not_waited_for():
    """SoapyHackRF#21, hackrf#745. Otherwise the test above could not fail."""
    for length, buffers in ((1000, 9), (4096, 4.9)):
        device = Device(4096, latency=0)
        device.writeStream(TX, [noise_burst(length)], length)
        device.sleep(buffers * 4096 / RATE)
        device.readStream(RX, [np.empty(4096, np.complex64)], 4096)
        assert not device.turns[0].sent()


def test_samples_beyond_full_scale_do_not_wrap():
    """gps-sdr-sim#290"""
    owner = owner_of(device := Device(4096))
    owner.queue([burst_at(device, 9, np.array([1.5 - 3j], np.complex64))])
    step_until(owner, device, 12)
    assert [sent[0] for sent in device.turns[0].sent().values()] == [1 - 1j]


@pytest.mark.parametrize("ppm", [-500, 500])
def test_no_stale_sample_is_passed_on_and_times_follow_the_hosts_clock(ppm):
    """SoapyHackRF#35"""
    owner = owner_of(device := Device(4096, true_time, ppm=ppm))
    owner.queue(burst_at(device, time, noise_burst(9)) for time in (10, 34))
    chunks = step_until(owner, device, 3000)
    assert len(chunks) > 2970
    for before, chunk in itertools.pairwise(chunks):
        assert chunk.start >= before.end
        assert not chunk.samples.real.any()
        assert abs(chunk.start - device.host_time(float(chunk.samples[0].imag))) < 0.3 * 4096


@pytest.mark.parametrize(("stall", "overflows"), [(10, 0), (30, 1)])
def test_a_stalled_host_drops_and_counts_the_late_burst_and_keeps_its_time(stall, overflows):
    owner = owner_of(device := Device(4096, true_time))
    owner.queue(burst_at(device, time, noise_burst(9)) for time in (20, 70))
    step_until(owner, device, 10)
    device.sleep(stall * 4096 / RATE)
    chunks = step_until(owner, device, 90)
    assert (sum(c.late for c in chunks), sum(c.overflows for c in chunks)) == (1, overflows)
    assert [round(time / 4096) for turn in device.turns for time in turn.sent()] == [70]
    assert max(abs(c.start - device.host_time(float(c.samples[0].imag))) for c in chunks) < 0.1 * 4096


def test_a_failed_write_leaves_the_transmitter_off():
    owner = owner_of(device := Device(4096))
    owner.queue([burst_at(device, 4, noise_burst(9000))])
    write = device.writeStream

    def write_once(*arguments, **options):
        result, device.failure = write(*arguments, **options), SoapySDR.SOAPY_SDR_STREAM_ERROR
        return result

    device.writeStream = write_once
    with pytest.raises(GskError, match=r"stopped sending \(STREAM_ERROR\)"):
        owner.step()
    assert len(device.turns) == 1
    assert device.mode is None


def test_an_unplugged_radio_ends_the_block_with_its_cause():
    block, failures = radio(device := Device(BUFFER)), queue.Queue()
    device.failure, block._on_failure = SoapySDR.SOAPY_SDR_TIMEOUT, failures.put
    with running(Feed(RATE), block, Drain(RATE)):
        assert "stopped receiving (TIMEOUT). Check its USB cable" in str(failures.get(timeout=60))


def test_the_block_sends_bursts_of_any_length_whole_and_rests_the_radio_when_it_stops():
    """gnuradio#1944, gnuradio#3541"""
    device, drain = Device(BUFFER), Drain(RATE)
    bursts = [
        burst_at(device, 10 * (1 + n), noise_burst(size)) for n, size in enumerate((8191, 8192, 786_432))
    ]
    block, read = radio(device), device.readStream

    def read_when_all_is_queued(*arguments, **options):
        if block.nitems_read(0) < sum(len(burst.samples) for burst in bursts):
            device.now, device.mode = 0, None
        return read(*arguments, **options)

    device.readStream = read_when_all_is_queued
    with running(Feed(RATE, bursts), block, drain):
        drain.wait(lambda: drain.chunks and drain.chunks[-1].start > device.host_time(40 * BUFFER))
    for burst, turn in zip(bursts, device.turns, strict=True):
        sent = np.concatenate(list(turn.sent().values()))
        assert np.abs(sent[: len(burst.samples)] - burst.samples).max() < 0.012
    assert device.mode is None


class Room:
    """Three stand-ins that hear each other. A link's gain follows `fading`, and carriers are 96 kHz apart."""

    def __init__(self, buffer):
        self._rng = np.random.default_rng(1)
        self._period = 24 * buffer
        self._carriers = {1: 48e3 / RATE, 2: -48e3 / RATE, 3: 0}
        self._noise = 0.004 * self._rng.standard_normal(2 * (buffer + 9999)).view(np.complex128) + 0.05
        self.devices = {
            node: Device(buffer, lambda *span, node=node: self._hear(node, *span), 99.0 * node, ppm)
            for node, ppm in zip(USUAL.nodes, (0, 80, -60), strict=True)
        }

    def fading(self, one, other, time):
        return 0.3 + 0.15 * np.sin(0.05 * (one + other) * time / self._period)

    def _hear(self, node, start, count):
        samples = self._noise[self._rng.integers(9999) :][:count].copy()
        for sender, device in self.devices.items():
            for turn in device.turns[-2:] if sender != node else ():
                if turn.start < start + count and turn.end > start:
                    times = np.arange(start, start + count)
                    sent = 0.02 * ((times >= turn.start) & (times < turn.end)).astype(np.complex128)
                    for time, buffer in turn.sent().items():
                        inside = (times >= time) & (times < time + len(buffer))
                        sent[inside] += buffer[times[inside] - time]
                    beat = np.exp(2j * np.pi * (self._carriers[sender] - self._carriers[node]) * times)
                    samples += self.fading(node, sender, start) * sent * beat
        return np.round(samples * 127) / 127


def measure_room(frame, blocks):
    room = Room(frame.buffer)
    owners = {node: owner_of(room.devices[node], frame) for node in USUAL.nodes}
    nodes = {node: Node(node, frame, blocks) for node in USUAL.nodes}
    while not all(node.record.finished(frame) for node in nodes.values()):
        node = min(USUAL.nodes, key=lambda node: room.devices[node].now)
        assert room.devices[node].now < 1000 * frame.schedule.period
        if chunk := owners[node].step():
            owners[node].queue(nodes[node].hear(chunk))
    return {number: node.record for number, node in nodes.items()}


def test_three_hosts_with_their_own_clocks_take_turns_and_measure_the_same_fading():
    records = measure_room(Frame("hackrf", facilitators=(), buffer=2048), 64)
    for one, other in USUAL.links:
        here, there = np.abs(records[one].link(other)), np.abs(records[other].link(one))
        assert lost_blocks(here + there) == []
        assert np.corrcoef(here.T, there.T)[0, 1] > 0.98
