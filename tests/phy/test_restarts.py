"""Endless runs in which nodes and the air come and go."""

import numpy as np
import pytest
from air_rig import AirRig, power, steady_air
from front_end_rig import Record, symbols_of
from gnuradio.gsk.core.batches import SumSymbols
from gnuradio.gsk.core.topology import USUAL
from gnuradio.gsk.phy.flows import Outbox, Run
from gnuradio.gsk.phy.frame import Frame
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.phy.parts import make_air
from gnuradio.gsk.phy.signals import Timing

CHANNEL = Channel(snr_db=25)


def frame_for(radio, **settings):
    """A low sample rate makes a batch short."""
    return Frame(radio, sample_rate=2.5e5, **{"lag": 1, **settings})


def air_for(frame, seed):
    return (
        make_air(frame, CHANNEL, seed) if frame.radio != "hackrf" else steady_air(frame, CHANNEL, seed, ppm=2)
    )


def assert_agreement(rig):
    """The last batch that all three have shows the same fading at both ends of each link."""
    latest = {node: {b.first_block: b for b in record.estimates[-2:]} for node, record in rig.records.items()}
    block = max(latest[1].keys() & latest[2].keys() & latest[3].keys())
    for one, other in USUAL.links:
        here = np.abs(latest[one][block].values[:, USUAL.peers(one).index(other), 0])
        there = np.abs(latest[other][block].values[:, USUAL.peers(other).index(one), 0])
        both = np.isfinite(here + there)
        assert both.mean() > 0.8
        assert np.corrcoef(here[both], there[both])[0, 1] > 0.97


def settle(rig):
    rig.batches(2 + (0 if rig.frame.radio == "ideal" else 2 * rig.frame.schedule.warm_up // rig.frame.batch))


@pytest.mark.parametrize(
    ("radio", "restarts"), [("ideal", (3, 1)), ("usrp-locked", (1,)), ("usrp", (2, 1)), ("hackrf", ())]
)
def test_all_agree_on_block_numbers_after_a_node_or_the_air_restarts(radio, restarts):
    frame = frame_for(radio, facilitators=())
    rig = AirRig(frame, air=air_for(frame, 1))
    settle(rig)
    assert [record.estimates[0].first_block for record in rig.records.values()] == [0, 0, 0]
    for node in restarts:
        rig.stop(node)
        rig.batches(1)
        rig.start(node)
        settle(rig)
        assert_agreement(rig)
    rig.change_air(air_for(frame, 2))
    settle(rig)
    assert_agreement(rig)


@pytest.mark.parametrize("radio", ["ideal", "usrp"])
def test_phase_4_carries_on_after_node_1_restarts(radio):
    frame = frame_for(radio, facilitators=(1, 2, 3))
    rig = AirRig(frame, CHANNEL)
    rig.batches(3)
    rig.stop(1)
    rig.start(1)
    rig.batches(3 + (100 + frame.delay) // frame.batch)
    for sender, listener in ((1, 2), (2, 3), (3, 1)):
        heard = rig.records[listener].heard[sender][-1]
        sent = symbols_of(sender, heard.first_block, len(heard.received), 1)
        assert power(heard.received - heard.channel * sent) < 0.02 * power(heard.channel)


def test_nodes_that_start_before_node_1_stay_silent_and_then_join_it():
    rig = AirRig(frame_for("usrp", facilitators=()), CHANNEL, nodes=(2, 3), tickets=False)
    senders = set()
    rig.sent = lambda node, burst: senders.add(node) or [burst]
    rig.batches(2)
    assert not senders
    rig.start(1)
    settle(rig)
    assert_agreement(rig)


def test_symbols_from_before_a_restart_are_never_sent():
    outbox = Outbox(Run(2, Frame("usrp", lag=1, facilitators=(2,)), 0), 0)
    outbox.follow(Timing(900, 16, 0, 1.0, 0.0, False, 0, 0, 0))
    outbox.add(SumSymbols(256, np.ones((256, 1))))
    assert outbox.has(range(300, 316))
    outbox.follow(Timing(-32, 16, 0, 1.0, 0.0, False, 0, 0, 0))
    assert not outbox.has(range(300, 316))
    assert np.isnan(outbox.take(range(300, 316))).all()


class Dawdler(Record):
    """A key side that never has symbols."""

    def answer(self, batch):
        super().answer(batch)


def test_on_a_real_radio_pilots_do_not_wait_for_missing_symbols():
    rig = AirRig(frame_for("usrp"), CHANNEL, tickets=False, record=Dawdler)
    records = rig.until(lambda: len(rig.records[2].heard[1]) == 2)
    assert np.isnan(records[2].sums(1, "received")).all()
    assert_agreement(rig)
