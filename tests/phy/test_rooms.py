"""The air in continuous time, the wide waveform in it, and the radios' pipeline delay."""

import numpy as np
import pytest
from air_rig import AirRig, lost_blocks, power, steady_air
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.phy.frame import Frame, frame_for
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.phy.models.venue import group_capacity
from gnuradio.gsk.phy.parts import make_air
from scipy import special


def wide(radio="usrp", **settings):
    return frame_for(Settings(radio=radio, profile="pooled", **settings))


def measured(frame, channel, blocks, **sizes):
    return AirRig(frame, blocks=blocks, air=steady_air(frame, channel, **sizes)).run()


def likeness(one, other):
    """Of the powers, which is the square of the field's correlation."""
    return np.corrcoef(np.abs(one).ravel() ** 2, np.abs(other).ravel() ** 2)[0, 1]


@pytest.mark.parametrize(
    ("frame", "doppler_hz", "slot_seconds"),
    [
        (Frame("ideal", 52, facilitators=()), 150, 0.6e-3),
        (wide("usrp"), 150, 11_584 / 20e6),
        (wide("hackrf"), 1.8, 6 * 131_072 / 16e6),
    ],
    ids=["ideal", "usrp", "hackrf"],
)
def test_a_links_ends_differ_by_what_clarkes_model_does_in_the_real_radios_slots(
    frame, doppler_hz, slot_seconds
):
    channel = Channel(40, room="hall", doppler_hz=doppler_hz)
    records = AirRig(frame, channel, 256).run() if frame.spec.is_ideal else measured(frame, channel, 256)
    for peer in (2, 3):
        expected = special.j0(2 * np.pi * doppler_hz * slot_seconds * (peer - 1)) ** 2
        assert likeness(records[1].link(peer), records[peer].link(1)) == pytest.approx(expected, abs=0.06)


def test_subcarriers_differ_as_an_exponential_delay_profile_says():
    records = measured(wide(), Channel(40, room="hall", doppler_hz=90), 192)
    links = (records[one].link(other) for one, other in ((1, 2), (1, 3), (2, 3)))
    values = np.vstack([np.hsplit(each / np.sqrt(power(each)), 2)[half] for each in links for half in (0, 1)])
    for apart in (2, 6, 12):
        expected = 1 / (1 + (2 * np.pi * apart * 20e6 * 7 / 512 * 100e-9) ** 2)
        assert likeness(values[:, : 28 - apart], values[:, apart:28]) == pytest.approx(expected, abs=0.07)


def test_a_room_stands_still_in_its_pauses():
    values = (
        AirRig(Frame("ideal", 16, facilitators=()), Channel(60, room="stop-and-go"), 1024).run()[1].link(2)
    )
    assert values[:500].var(axis=0).mean() > 0.1 > 1e-5 > values[501:1000].var(axis=0).mean()


@pytest.mark.parametrize("radio", ["usrp", "hackrf"])
def test_wide_estimates_have_the_snr_that_was_asked_for_and_reported(radio):
    records = measured(wide(radio), Channel(25, paths=8), 64)
    here, there = (np.abs(each) / np.sqrt(power(each)) for each in (records[1].link(3), records[3].link(1)))
    reported = np.nanmean(records[1].link(3, "noise")) / power(records[1].link(3))
    assert not lost_blocks(here + there)
    assert -10 * np.log10([power(here - there), reported]) == pytest.approx([25, 25], abs=1.5)


@pytest.mark.slow
def test_a_sparse_air_gives_a_twelfth_of_the_samples_and_the_same_channel():
    frame, found = wide("usrp-locked"), {}
    for whole in (False, True):
        rig, counts = (
            AirRig(frame, blocks=32, air=steady_air(frame, Channel(45, room="office"), whole=whole)),
            [],
        )
        rig.received = lambda node, chunk, counts=counts: counts.append(len(chunk.samples)) or [chunk]
        record = rig.run()[1]
        found[whole] = np.abs(record.link(2)), sum(counts)
        assert record.statuses[-1].overflows == 0
    assert found[False][1] < found[True][1] / 12
    assert power(found[False][0] - found[True][0]) < 1e-3 * power(found[True][0])


@pytest.mark.parametrize(
    ("frame", "delay"),
    [
        (Frame("usrp", facilitators=()), 67),
        (Frame("usrp-locked", lag=1), 300),
        (wide("usrp"), 1024),
        (wide("usrp-locked"), 300),
    ],
    ids=["narrow", "narrow locked", "wide", "wide locked"],
)
def test_a_pipeline_delay_loses_no_pilot_though_it_counts_twice_at_node_1(frame, delay):
    records = measured(frame, Channel(25, rician_k=12, pipeline_delay=delay), 48)
    for one, other in frame.topology.links:
        here, there = records[one].link(other), records[other].link(one)
        assert not lost_blocks(here + there)
        if frame.spec.coherent:
            turn = np.mean(here * there.conj(), axis=0) / np.mean(np.abs(there) ** 2, axis=0)
            assert power(here - turn * there) < 3 * 10**-2.5 * power(here)
    assert [record.statuses[-1].clipped for record in records.values()] == [0, 0, 0]
    for sender in frame.facilitators:
        assert not lost_blocks(records[3].sums(sender, "received"))


@pytest.mark.parametrize("nodes", [2, 4])
def test_a_round_has_one_pilot_a_node_and_measures_every_link(nodes):
    frame = wide(nodes=nodes)
    records = measured(frame, Channel(room="office", pipeline_delay=140), 32)
    for one, other in frame.topology.links:
        assert likeness(records[one].link(other), records[other].link(one)) > 0.9


def test_a_groups_capacity_is_that_of_its_best_packing_of_trees():
    def capacity(nodes, links, snr_db=None):
        frame = wide(nodes=nodes)
        return group_capacity(frame, Channel(snr_db, room="office"), frame.topology.links[:links], 1000)

    one = capacity(2, 1)
    assert [capacity(3, 2), capacity(3, 3), capacity(8, 28)] == pytest.approx([one, 1.5 * one, 4 * one])
    weak = capacity(2, 1, -10)
    assert capacity(3, 2, (25, -10, 25)) == pytest.approx(weak)
    assert capacity(3, 3, (25, -10, -10)) == pytest.approx(2 * weak)


@pytest.mark.parametrize(
    ("frame", "channel", "cause"),
    [
        (Frame(), {"room": "garden"}, "room must be one of"),
        (Frame(), {"room": "office", "doppler": 0.1}, "doppler_hz sets its pace"),
        (Frame(), {"doppler_hz": 3}, "needs a room"),
        (Frame(), {"pipeline_delay": 67}, "no filters"),
        (Frame("usrp", lag=1), {"pipeline_delay": 400}, "hold a pipeline_delay of 320 samples"),
        (wide(), {"pipeline_delay": 2000}, "from 0 to 1024"),
        (wide(nodes=4), {"snr_db": (20, 25, 30)}, "each of the 6 links"),
    ],
)
def test_an_air_that_cannot_be_is_refused_with_the_cause(frame, channel, cause):
    with pytest.raises(InputError, match=cause):
        make_air(frame, Channel(**channel))
