"""Faults that users of real radios have reported, and what each costs."""

import dataclasses

import numpy as np
import pytest
from air_rig import AirRig, lost_blocks, power, steady_air
from gnuradio.gsk.core.topology import USUAL
from gnuradio.gsk.phy.frame import Frame
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.phy.signals import Burst, Chunk

BLOCKS = 96
SHALLOW = Channel(snr_db=25, rician_k=12)  # no fade is deep enough to hide a burst
USRP = Frame("usrp", facilitators=())
LOCKED = Frame("usrp-locked", facilitators=())


def rig_on(frame, channel=SHALLOW, blocks=BLOCKS, seed=1, tickets=False, **sizes):
    return AirRig(frame, blocks=blocks, air=steady_air(frame, channel, seed, **sizes), tickets=tickets)


def block_at(rig, node, time):
    order = rig.nodes[node].order
    return order.block + int((time - order.start + 50) // order.period)


def spoil(rig, node, blocks, change):
    rig.sent = lambda sender, burst: [
        change(burst) if sender == node and block_at(rig, node, burst.start) in blocks else burst
    ]


def losses(records):
    """The lost blocks of each (listener, sender) that has any."""
    pairs = [(one, other) for one in USUAL.nodes for other in USUAL.nodes if one != other]
    return {pair: lost for pair in pairs if (lost := lost_blocks(records[pair[0]].link(pair[1])))}


def assert_reciprocal(records):
    for one, other in USUAL.links:
        here, there = np.abs(records[one].link(other)), np.abs(records[other].link(one))
        gain = np.nanmean(here * there) / np.nanmean(there**2 + 0 * here)
        assert power(here - gain * there) < 2 * 10**-2.5 * power(here)


def test_a_late_burst_costs_one_block():
    """uhd#592"""
    rig = rig_on(USRP)
    spoil(rig, 1, {40}, lambda burst: Burst(burst.start - 10**6, burst.samples))
    records = rig.run()
    assert losses(records) == {(2, 1): [40], (3, 1): [40]}
    assert records[1].statuses[-1].late == 1
    assert_reciprocal(records)


def test_slots_line_up_again_after_samples_vanish():
    """gr-sigmf#27"""
    rig, period = rig_on(USRP), USRP.schedule.period
    gap = []

    def overflow(node, chunk):
        if node != 2 or gap or block_at(rig, 2, chunk.start) < 20:
            return [chunk]
        first = block_at(rig, 2, chunk.start) + 2
        order = rig.nodes[2].order
        low = order.start + round((first - order.block) * order.period) - chunk.start + 77
        high = low + 3 * period + 123
        gap.extend(range(first, first + 3))
        return [
            Chunk(chunk.start + at, chunk.samples[at:end], chunk.ticket)
            for at, end in ((0, low), (high, None))
        ]

    rig.received = overflow
    records = rig.run()
    assert losses(records) == {(2, 1): gap, (2, 3): gap}
    assert records[2].statuses[-1].overflows == 1
    assert_reciprocal(records)


def test_a_distorted_start_of_burst_leaves_the_estimate_alone():
    """gr-ieee802-11#155"""
    rng = np.random.default_rng(1)

    def garble(burst):
        samples = burst.samples.copy()
        samples[:380] = 0.9 * np.exp(2j * np.pi * rng.random(380))
        return Burst(burst.start, samples)

    clean, rig = rig_on(LOCKED, transient=0), rig_on(LOCKED)
    spoil(rig, 2, range(BLOCKS), garble)
    expected, measured = clean.run()[1].link(2), rig.run()[1].link(2)
    assert not lost_blocks(measured)
    assert power(measured - expected) < 1e-4 * power(expected)


def test_own_slot_leakage_at_full_scale_leaves_the_estimates_alone():
    """uhd#351"""
    records = rig_on(USRP, leakage=100).run()
    assert not losses(records)
    assert [record.statuses[-1].clipped for record in records.values()] == [0, 0, 0]
    assert_reciprocal(records)


def test_a_random_phase_per_radio_and_direction_is_one_constant_per_tone_on_a_shared_reference():
    """uhd#524"""
    records = rig_on(dataclasses.replace(LOCKED, tones=4), Channel(snr_db=25, paths=4), 256).run()
    phases = []
    for one, other in USUAL.links:
        here, there = records[one].link(other), records[other].link(one)
        turn = np.nanmean(here * there.conj(), axis=0) / np.nanmean(np.abs(there) ** 2, axis=0)
        assert power(here - turn * there) / power(here) == pytest.approx(2 * 10**-2.5, rel=0.25)
        phases += list(np.angle(turn))
    assert np.std(phases) > 1


@pytest.mark.parametrize("ppm", [(0, 40, -40), (-40, 40, 40)])
def test_crystals_40_ppm_off_with_dc_and_8_bits_lose_no_block(ppm):
    """gps-sdr-sim#290. Over this run the clocks part by more than a burst's guard."""
    frame = Frame("hackrf", tones=8, facilitators=())
    air = steady_air(frame, SHALLOW, dc_dbfs=-15)
    air.ppm.update(zip(USUAL.nodes, ppm, strict=True))
    records = AirRig(frame, blocks=BLOCKS, air=air).run()
    assert not losses(records)
    assert records[2].statuses[-1].offset_hz[0] == pytest.approx((ppm[0] - ppm[1]) * 2400, abs=1000)
    assert_reciprocal(records)


def test_usrps_track_clocks_that_part_by_more_than_a_slots_tolerance():
    """gps-sdr-sim#290"""
    frame = dataclasses.replace(USRP, period=0.03)
    air = steady_air(frame, SHALLOW, frequency=4e8)
    air.ppm.update({1: 0, 2: 40, 3: -40})
    assert 128 * frame.schedule.period * 40e-6 > frame.schedule.tolerance
    assert not losses(AirRig(frame, blocks=128, air=air).run())


@pytest.mark.parametrize("damage", ["clipped", "jammed", "cut short", "not a number"])
def test_a_damaged_burst_costs_only_its_block(damage):
    rig, schedule = rig_on(LOCKED), LOCKED.schedule

    def harm(node, chunk):
        order, samples = rig.nodes[node].order, chunk.samples.copy()
        sync = order.start + (30 - order.block) * schedule.period + schedule.slot + schedule.lead_in
        at = sync - chunk.start
        if node == 1 and 0 <= at < len(samples):
            burst = samples[at : at + 832]
            if damage == "clipped":
                np.clip(burst.view(np.float32) * 30, -1, 1, out=burst.view(np.float32))
            elif damage == "jammed":
                burst += 0.06 * np.random.default_rng(1).standard_normal(2 * len(burst)).view(np.complex128)
            else:
                burst[350:] = 0 if damage == "cut short" else np.nan
        return [dataclasses.replace(chunk, samples=samples)]

    rig.received = harm
    records = rig.run()
    assert losses(records) == {(1, 2): [30]}
    assert records[1].statuses[-1].clipped == (damage == "clipped")
    assert_reciprocal(records)


def test_too_much_gain_is_named():
    status = rig_on(USRP, level_dbfs=-3).run()[1].statuses[-1]
    assert "clipping. Lower its receive gain" in status.problem


def test_a_node_with_other_settings_is_told_so():
    rig = rig_on(USRP, blocks=0)
    rig.start(3, dataclasses.replace(USRP, tones=2))
    records = rig.batches(1)
    assert "node 3 hears a node with other settings" in records[3].statuses[-1].problem
    assert not records[3].estimates


def test_radios_that_should_share_a_reference_and_do_not_are_told_so():
    air = steady_air(LOCKED, SHALLOW)
    air.ppm[2] = 1
    problem = AirRig(LOCKED, air=air).batches(1)[2].statuses[-1].problem
    assert "Hz from node 1's carrier" in problem
    assert "10 MHz" in problem
