import inspect
import math
import queue
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pmt
import pytest
import usrp_stand_in
from air_rig import AirRig, steady_air
from front_end_rig import Rig
from gnuradio import gr, uhd
from gnuradio.gsk.blocks import ports
from gnuradio.gsk.blocks.guarded import MessageBlock
from gnuradio.gsk.blocks.probing import channel_estimator, transmitter
from gnuradio.gsk.blocks.usrp_radio import usrp_radio
from gnuradio.gsk.core.errors import GskError, InputError
from gnuradio.gsk.core.topology import USUAL
from gnuradio.gsk.phy.frame import Frame
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.phy.rx import acquisition
from gnuradio.gsk.phy.rx.collector import Status
from gnuradio.gsk.phy.signals import Burst, Chunk
from stream_ends import Drain, Feed, noise_burst, running
from usrp_stand_in import Driver

FRAME = Frame("usrp", facilitators=())
LOCKED = Frame("usrp-locked", facilitators=())
BUFFERING = "num_recv_frames=512,num_send_frames=256"
UNIX_TIME = 1_797_865_200 * 10**6 + 999_999  # in samples


def radio(driver, frame=FRAME, **settings):
    return usrp_radio(frame, **{"serial": "31A7F2C", "frequency": 915e6, **settings}, driver=driver)


def overloads(method):
    """The (name, type) of each overload's parameters, from pybind11's docstring."""
    text = method.__doc__.replace("SupportsInt", "int").replace("SupportsFloat", "float")
    found = re.findall(rf"{method.__name__}\(self: [^,)]*(.*)\) -> ", text)
    return [re.findall(r", (\w+): (?:[\w.]+\.)?(\w+)", parameters) for parameters in found]


@pytest.mark.parametrize(
    ("stand_in", "real"), [(usrp_stand_in.Source, uhd.usrp_source), (usrp_stand_in.Sink, uhd.usrp_sink)]
)
def test_the_stand_in_has_the_real_blocks_signatures(stand_in, real):
    methods = {**vars(usrp_stand_in.Settings), **vars(stand_in)}
    names = [name for name in methods if name.startswith(("set_", "get_", "__init__"))]
    assert len(names) > 15
    for name in names:
        parameters = inspect.signature(methods[name]).parameters.values()
        ours = [(p.name, p.annotation.__name__) for p in parameters if p.name not in ("self", "driver")]
        assert ours in [theirs[: len(ours)] for theirs in overloads(getattr(real, name))], name


def test_both_directions_use_one_port_and_usb_gets_deep_buffers():
    radio(driver := Driver())
    for side in (driver.rx, driver.tx):
        assert (side.address, side.antenna, side.rate) == (f"serial=31A7F2C,{BUFFERING}", "TX/RX", 1e6)
        assert (side.request.target_freq, side.stream.cpu_format) == (915e6, "fc32")
    assert (driver.clock_source, driver.time_source) == ("internal", "internal")


def test_buffering_that_the_user_names_stands():
    radio(driver := Driver(), device_args="type=b200, num_recv_frames=64")
    assert re.findall(r"num_recv_frames=(\d+)", driver.rx.address) == ["64"]


@pytest.mark.parametrize(
    ("tx", "rx", "gains"),
    [((0, 89.75), (0, 76), (67, 38)), ((0, 31.5), (0, 37.5), (24, 19)), ((-20, 0), (0, 0), (-5, 0))],
)
def test_gains_start_from_the_radios_own_range(tx, rx, gains):
    (driver := Driver()).ranges = {"tx": tx, "rx": rx}
    block = radio(driver)
    assert (driver.tx.gain, driver.rx.gain) == gains
    assert block.gains == ((gains[0], *tx), (gains[1], *rx))


def test_an_n210_gets_a_time_source_that_it_has_and_keeps_its_gpsdo():
    driver = Driver()
    driver.time_sources, driver.clock_source = ["none", "external", "_external_", "mimo", "gpsdo"], "gpsdo"
    radio(driver)
    assert (driver.clock_source, driver.time_source) == ("gpsdo", "none")
    with pytest.raises(InputError, match=r"no time_source 'pps'. It has none, external"):
        radio(driver, time_source="pps")


@pytest.mark.parametrize("rate", [1.92e6, 7.68e6])
def test_a_rate_that_is_a_rounding_off_is_taken_and_times_stay_sample_exact_for_days(rate):
    true_rate, later = rate * (1 + 8e-10), round(5 * 86_400 * rate)
    driver, drain = Driver(Feed(true_rate, [Chunk(later, np.ones(9, np.complex64))])), Drain(rate)
    driver.master_clock = 16 * true_rate
    usrp = radio(driver, replace(FRAME, sample_rate=rate))
    with running(Feed(rate, [Burst(later + 7, noise_burst(100))]), usrp, drain):
        ((start, sent),) = driver.wait_for_bursts(1)
        drain.wait(lambda: drain.chunks)
    assert (drain.chunks[0].start, start, len(sent)) == (later, later + 7, 100)


def test_on_one_reference_the_radio_waits_for_its_locks_and_leaves_the_digital_mixer_out():
    radio(driver := Driver(unlocked={"ref_locked": 2, "lo_locked": 1}), LOCKED, device_args="type=b200")
    assert (driver.clock_source, driver.rx.address) == ("external", f"serial=31A7F2C,{BUFFERING},type=b200")
    assert max(driver.unlocked.values()) < 0
    for side in (driver.rx, driver.tx):
        assert (side.request.dsp_freq_policy, side.request.dsp_freq) == (uhd.tune_request.POLICY_MANUAL, 0)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"frequency": None}, "frequency has no default"),
        ({"frequency": 915}, "frequency in Hz"),
        ({"frequency": 7e9}, "nearest frequency is 6000000000 Hz"),
        ({"serial": ""}, "serial must be"),
        ({"serial": "1,addr=x"}, "serial must be"),
        ({"tx_gain": 95}, "tx_gain of USRP 31A7F2C must be a number from 0 to 89.75"),
        ({"frame": Frame()}, "usrp-locked or usrp"),
        ({"frame": Frame("usrp", lag=1, sample_rate=3e6)}, "such as 2909090.9"),
        ({"frame": LOCKED, "clock_source": "internal"}, "one reference"),
    ],
)
def test_a_bad_setting_is_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        radio(Driver(), **settings)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"absent": True}, "cannot open USRP 31A7F2C: .*No devices found.*uhd_find_devices"),
        ({"unlocked": {"ref_locked": math.inf}}, "did not lock to its external reference. Check the 10 MHz"),
        ({"unlocked": {"lo_locked": math.inf}}, "did not lock to 915000000 Hz"),
        ({"pulse": False}, "PPS signal.*time_source"),
        ({"antennas": ["RX1"]}, "cannot use the port TX/RX"),
    ],
)
def test_a_fault_of_the_radio_is_named(fault, cause):
    with pytest.raises(GskError, match=cause):
        radio(Driver(**fault), LOCKED, time_source="external", lock_seconds=0)


def test_numpy_scalars_reach_the_driver_as_floats():
    """radioconda-installer#131"""
    radio(driver := Driver(), frequency=np.int64(915_000_000), tx_gain=np.float32(3), rx_gain=np.uint8(7))
    assert [(type(side.gain), side.gain) for side in (driver.tx, driver.rx)] == [(float, 3), (float, 7)]


def test_the_very_first_burst_alone_reaches_the_sink_whole_and_tagged():
    """gnuradio#1944, gnuradio#1976"""
    samples, driver = noise_burst(100), Driver(Feed(1e6))
    with running(Feed(1e6, [Burst(5000, samples)]), radio(driver), Drain(1e6)):
        ((start, sent),) = driver.wait_for_bursts(1)
    assert start == 5000
    assert np.array_equal(sent, samples)


def test_bursts_around_and_far_beyond_a_stream_buffer_arrive_whole():
    """gnuradio#3541"""
    bursts = [Burst(10**6 * index, noise_burst(size)) for index, size in enumerate((8191, 8192, 786_432, 1))]
    with running(Feed(1e6, bursts), radio(driver := Driver(Feed(1e6))), Drain(1e6)):
        sent = driver.wait_for_bursts(len(bursts))
    for burst, (start, samples) in zip(bursts, sent, strict=True):
        assert start == burst.start
        assert np.array_equal(samples, burst.samples)


class Statuses(MessageBlock):
    def __init__(self):
        super().__init__("statuses")
        self.queue = queue.Queue()
        self._listen(ports.STATUS, self.queue.put, Status)


def test_times_near_todays_unix_time_stay_sample_exact_and_late_bursts_and_overflows_are_counted():
    """uhd#592, gr-sigmf#27"""
    frame = Frame("usrp", facilitators=(), sample_rate=32e6)
    now, period = 32 * UNIX_TIME, frame.schedule.period
    first_pilot = -(-now // period) * period + frame.schedule.ahead * period
    feed = Feed(32e6, [Chunk(now, np.zeros(2 * frame.schedule.step * period, np.complex64))])
    driver = Driver(feed, now=first_pilot + 2 * period)
    sender, usrp, estimator = transmitter(1, frame, 1), radio(driver, frame), channel_estimator(1, frame, 1)
    graph, statuses = gr.top_block(), Statuses()
    graph.msg_connect(estimator, ports.TIMING, sender, ports.TIMING)
    graph.msg_connect(usrp, ports.LATE, estimator, ports.LATE)
    graph.msg_connect(estimator, ports.STATUS, statuses, ports.STATUS)
    late = MessageBlock("late")
    reports = queue.Queue()
    late._listen(ports.LATE, reports.put)
    graph.msg_connect(usrp, ports.LATE, late, ports.LATE)
    with running(sender, usrp, estimator, graph=graph):
        sent = driver.wait_for_bursts(10)[:10]
        assert [pmt.to_bool(reports.get(timeout=60)) for _ in range(2)] == [True, True]
        feed.writer.extend([Chunk(now + 500 * period, np.zeros(1, np.complex64))])
        status = statuses.queue.get(timeout=60)
    assert [start for start, _ in sent] == [first_pilot + block * period for block in range(2, 12)]
    sighting = next(
        acquisition.find_pilots(
            frame.burst, np.pad(sent[0][1], 999) + 1e-3 * noise_burst(len(sent[0][1]) + 1998)
        )
    )
    assert (sighting.header.slot, sighting.position) == (0, 999 + frame.schedule.lead_in)
    assert (usrp.late, status.late, status.overflows) == (2, 2, 1)


def test_three_nodes_send_and_measure_through_usrp_blocks_what_they_do_without_them():
    """Each stand-in plays what its node heard on the modelled air, with no virtual clock to wait for."""
    reference = AirRig(FRAME, blocks=32, air=steady_air(FRAME, Channel(25, rician_k=12)), tickets=False)
    heard, sent = defaultdict(list), defaultdict(list)
    reference.sent = lambda node, burst: sent[node].append(burst) or [burst]
    reference.received = lambda node, chunk: heard[node].append(replace(chunk, ticket=0)) or [chunk]
    expected = reference.run()
    drivers = {
        node: Driver(Feed(1e6, [Chunk(heard[node][0].start - 1, np.zeros(1, np.complex64)), *heard[node]]))
        for node in USUAL.nodes
    }
    with Rig(FRAME, blocks=32, radios={node: radio(drivers[node]) for node in USUAL.nodes}) as rig:
        assert rig.wait(lambda: all(record.finished(FRAME) for record in rig.records.values()))
        for node in USUAL.nodes:
            bursts = drivers[node].wait_for_bursts(len(sent[node]))
            assert [start for start, _ in bursts] == [burst.start for burst in sent[node]]
            assert np.array_equal(bursts[-1][1], sent[node][-1].samples)
    for node in USUAL.nodes:
        assert np.array_equal(rig.records[node].estimates[0].values, expected[node].estimates[0].values)
