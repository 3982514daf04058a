import time

import numpy as np
import pmt
import pytest
from front_end_rig import Rig, symbols_of
from gnuradio.gsk.blocks.probing import transmitter
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.core.topology import USUAL
from gnuradio.gsk.phy.frame import Frame
from gnuradio.gsk.phy.models.fading import Channel


def power(values):
    return np.mean(np.abs(values) ** 2)


def blocks_at(record):
    return sum(len(batch.values) for batch in record.estimates)


def test_each_link_is_reciprocal_with_the_noise_of_its_snr():
    records = Rig(Frame(), Channel(snr_db=(10, 20, 30)), blocks=5000).run()
    for (one, other), noise in zip(USUAL.links, (0.1, 0.01, 0.001), strict=True):
        here, there = records[one].link(other), records[other].link(one)
        assert here.shape == (5000, 1)
        assert power(here) == pytest.approx(1 + noise, rel=0.06)
        assert power(here - there) == pytest.approx(2 * noise, rel=0.06)
        assert records[one].link(other, "noise") == pytest.approx(noise, rel=0.1)


@pytest.mark.parametrize(("lag", "facilitators"), [(0, (1,)), (0, (1, 2, 3)), (1, (1,)), (700, (1, 2, 3))])
def test_peers_hear_every_blocks_symbols_through_the_channel_they_are_given(lag, facilitators):
    frame = Frame(tones=2, lag=lag, facilitators=facilitators)
    records = Rig(frame, Channel(paths=2), blocks=1100).run()
    for sender in facilitators:
        for record in (record for node, record in records.items() if node != sender):
            channel = record.sums(sender, "channel")
            error = record.sums(sender, "received") - channel * symbols_of(sender, 0, 1100, 2)
            assert power(error) == pytest.approx(0.02, rel=0.1)
            assert record.sums(sender, "noise") == pytest.approx(0.01, rel=0.1)
            assert np.array_equal(channel, record.link(sender)) == (lag == 0)


def test_a_seed_fixes_the_estimates_and_no_seed_does_not():
    frame = Frame(facilitators=())
    first, again, fresh, other = (
        Rig(frame, Channel(), blocks=600, seed=seed).run()[2].link(1) for seed in (5, 5, None, None)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(fresh, other)


def test_pilots_wait_for_done_without_spinning_and_take_up_a_new_snr():
    with Rig(Frame(), Channel(), window=1024) as rig:
        assert rig.wait(lambda: blocks_at(rig.records[3]) == 1024)
        before = time.process_time()
        assert not rig.wait(lambda: blocks_at(rig.records[3]) > 1024, seconds=0.5)
        assert time.process_time() - before < 0.25
        rig.air.set_snr_db(np.float32(0))
        for sender in rig.transmitters.values():
            sender.to_basic_block()._post(pmt.intern("done"), pmt.from_long(512))
        assert rig.wait(lambda: blocks_at(rig.records[3]) == 1536)
    assert rig.records[3].estimates[-1].noise == pytest.approx(1, rel=0.1)


def test_numpy_scalars_serve_as_parameters():
    """radioconda-installer#131"""
    frame = Frame(tones=np.int32(2), lag=np.int64(3), facilitators=(np.uint8(1),))
    channel = Channel(snr_db=np.float32(20), doppler=np.float64(0.1), paths=np.int16(2))
    records = Rig(frame, channel, blocks=np.int64(10), seed=np.uint32(1), window=np.int64(99)).run()
    assert records[2].link(1).shape == (10, 2)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: transmitter(4, Frame()), "node must be from 1 to 3"),
        (lambda: transmitter(1, Frame(), blocks=-1), "blocks must be from 0"),
        (lambda: transmitter(1, "ideal"), "must be a Frame"),
        (lambda: Frame(radio="pluto"), "radio must be one of"),
        (lambda: Frame(radio="usrp"), "lag above 0"),
        (lambda: Frame(tones=1.5), "whole number"),
        (lambda: Channel(snr_db=(1, 2)), "3 links"),
        (lambda: Channel(snr_db=float("nan")), "snr_db must be a number"),
        (lambda: Channel(doppler=-1), "doppler"),
    ],
)
def test_a_bad_setting_is_named(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
