import dataclasses
import logging

import numpy as np
import pytest
from air_rig import AirRig, lost_blocks, power
from front_end_rig import Rig, symbols_of
from gnuradio.gsk.phy.frame import Frame
from gnuradio.gsk.phy.models.fading import Channel


@pytest.mark.parametrize(("radio", "tones"), [("usrp", 4), ("hackrf", 1)])
def test_the_flowgraph_gives_exactly_what_one_thread_gives(radio, tones):
    frame, channel = Frame(radio, tones, lag=20, sample_rate=8e6 if radio == "hackrf" else 2.5e5), Channel(25)
    if radio == "hackrf":
        frame = dataclasses.replace(frame, facilitators=())
    records, expected = Rig(frame, channel, 60).run(), AirRig(frame, channel, 60).run()
    for node in (2, 3):
        assert np.array_equal(records[node].link(1), expected[node].link(1), equal_nan=True)
        assert len(lost_blocks(records[node].link(1))) < 5
        for sender in frame.facilitators:
            received, gains = records[node].sums(sender, "received"), records[node].sums(sender, "channel")
            assert len(lost_blocks(received)) < 5
            assert power(received - gains * symbols_of(sender, 0, 60, tones)) < 0.02 * power(gains)


def test_a_node_that_hears_nothing_says_so_and_says_what_to_check(caplog):
    """gr-lora_sdr#19"""
    with caplog.at_level(logging.WARNING, "gsk"):
        records = Rig(Frame("usrp", facilitators=()), Channel(snr_db=(25, -30, -30)), 200).run()
    assert len(lost_blocks(records[3].link(1))) == 200
    (line,) = (line for line in caplog.messages if line.startswith("node 3"))
    assert line.startswith("node 3 heard 0 of 200 pilots from node 1 (noise floor -")
    assert "same frequency, sample rate and the TX/RX port" in line


def test_numpy_scalars_serve_as_a_modelled_radios_parameters():
    """radioconda-installer#131"""
    frame = Frame("usrp", np.int8(2), facilitators=(), sample_rate=np.float32(1e6), period=np.float32(0.005))
    records = Rig(frame, Channel(np.int64(25)), blocks=np.uint16(10), seed=np.int64(1)).run()
    assert len(lost_blocks(records[2].link(1))) < 2


def test_noise_that_passes_for_a_pilot_is_not_taken_for_an_unlocked_radio():
    records = AirRig(Frame("usrp-locked", facilitators=()), Channel(snr_db=(25, 25, -30)), 512).run()
    assert 480 < len(lost_blocks(records[2].link(3))) < 512
    assert all("pilots from node 3" in status.problem for status in records[2].statuses)
