"""The link check without a flowgraph: its measures, its advice, and who is told what."""

import re
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from air_rig import AirRig, steady_air
from gnuradio.gsk.cli.linkcheck import summary
from gnuradio.gsk.core.batches import Estimates
from gnuradio.gsk.core.radio_specs.base import Gain, Gains
from gnuradio.gsk.core.randomness import Randomness
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.core.topology import USUAL
from gnuradio.gsk.phy.frame import frame_for
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.phy.rx.collector import Status
from gnuradio.gsk.protocol import wire
from gnuradio.gsk.protocol.events import Outgoing, Peers
from gnuradio.gsk.protocol.messages import Hello, Readings
from gnuradio.gsk.protocol.session import Session
from gnuradio.gsk.runtime.linkcheck.advice import better_gains, report_of
from gnuradio.gsk.runtime.linkcheck.exchange import Exchange, check_frame_for
from gnuradio.gsk.runtime.linkcheck.measures import MOST_BLOCKS, pack, unpack
from recorded_files import estimates_of, gaussian, one_run, part

USRP = Settings(radio="usrp", phase4="control")
BLOCK_SECONDS = 3 * 1552e-6


class Checkers:
    def __init__(self, settings=USRP, blocks=256, nodes=USUAL.nodes):
        shared = settings.described() | {"source": "radio"}
        self.nodes = {node: Exchange(node, shared, settings.tones, blocks, 4, 6) for node in nodes}
        self.said, self.lose = [], lambda message: False

    def send(self, sender, messages):
        queue = deque((sender, data) for data in messages)
        while queue:
            sender, data = queue.popleft()
            self.said.append(wire.decode(data).message)
            for peer in [] if self.lose(self.said[-1]) else self.nodes.keys() - {sender}:
                queue.extend((peer, answer) for answer in self.nodes[peer].receive(data))

    def tick(self):
        for node, exchange in self.nodes.items():
            self.send(node, exchange.tick())

    def add(self, by_node):
        for node in self.nodes.keys() & by_node.keys():
            self.send(node, self.nodes[node].add(by_node[node]))

    def finish(self):
        for ticks in range(40):
            if all(each.is_over for each in self.nodes.values()):
                return ticks
            self.tick()
        raise AssertionError("the check does not end")


def status(node, blocks, **changes):
    counts, unknown = np.full(2, blocks), np.full(2, np.nan)
    quiet = Status(node, True, counts, 0 * counts, unknown, unknown, np.zeros(2), -50.0, 0, 0, 0, "")
    return replace(quiet, **changes)


def report(by_node, settings=USRP, at_node_2=(), hardware=True):
    blocks = len(by_node[1].values)
    group = Checkers(settings, blocks)
    group.tick()
    for node, exchange in group.nodes.items():
        exchange.status = status(node, blocks, **dict(at_node_2 if node == 2 else ()))
    group.add(by_node)
    group.finish()
    first, *others = (report_of(each, settings, hardware, "") for each in group.nodes.values())
    assert all(other | {"node": 1} == first for other in others)
    return first


def advice(result):
    return {each["topic"]: each["text"] for each in result["advice"]}


def moving(doppler, blocks=4096, snr_db=25):
    """Clarke's channel as a sum of rays."""
    rng = np.random.default_rng(3)
    shifts = doppler * np.cos(2 * np.pi * (np.arange(64) + rng.random((3, 1))) / 64)
    turns = np.arange(blocks)[:, None, None] * shifts + rng.random((3, 64))
    return estimates_of(np.exp(2j * np.pi * turns).sum(axis=2, keepdims=True) / 8, rng, snr_db)


@pytest.mark.parametrize(("doppler", "snr_db"), [(0.02, 25), (0.06, 10)])
def test_the_coherence_time_is_that_of_clarkes_model_whatever_the_noise(doppler, snr_db):
    link = report(moving(doppler, snr_db=snr_db))["links"]["1-2"]
    assert link["coherence_blocks"] == pytest.approx(9 / (16 * np.pi * doppler), rel=0.15)
    assert link["coherence_seconds"] == pytest.approx(link["coherence_blocks"] * BLOCK_SECONDS, rel=1e-3)
    assert link["at"]["2"]["snr_db"] == pytest.approx(snr_db, abs=1)
    assert link["amplitude_reciprocity"] == pytest.approx(link["amplitude_limit"], abs=0.02)


def test_a_slow_channel_is_fit_as_it_is_and_its_doppler_is_measured():
    result = report(moving(0.02))
    assert (result["fit"], result["advice"]) == (True, [])
    assert result["links"]["1-3"]["doppler_hz"] == pytest.approx(0.02 / BLOCK_SECONDS, rel=0.15)
    assert result["links"]["1-3"]["gap_seconds"] == pytest.approx(2 * 1552e-6)
    assert 'conditioning = "fitted"' in advice(report(moving(0.02), Settings(), hardware=False))["too_often"]


def test_a_channel_that_is_new_in_every_block_may_be_probed_more_often():
    result = report(one_run(0, 512), USRP.replace(period=0.2))
    assert result["fit"]
    assert result["links"]["1-3"]["coherence_is"] == "under"
    assert "period = 0.05" in advice(result)["too_seldom"]


@pytest.mark.parametrize("snr_db", [8, 30])
def test_a_still_channel_is_called_still_and_not_unreciprocal(snr_db):
    result = report(estimates_of(np.ones((1024, 3, 1)), np.random.default_rng(0), snr_db))
    assert advice(result).keys() - {"snr"} == {"still"}
    assert not result["fit"]


def test_a_second_antenna_shows_as_amplitudes_that_disagree_on_that_link_only():
    by_node = one_run(0, 512)
    by_node[3].values[:, 0] = gaussian(np.random.default_rng(9), 512, 1)
    (only,) = report(by_node)["advice"]
    assert only["needed"]
    assert re.search("link 1-3 .* TX/RX", only["text"])


def test_the_feature_follows_the_phase():
    locked, by_node = Settings(radio="usrp-locked", phase4="control"), one_run(0, 512)
    by_node[2].values[:] *= 3 * np.exp(1j + 1e-3j * np.arange(512))[:, None, None]
    by_node[2].noise[:] *= 9
    assert report(by_node, locked)["advice"] == []
    assert 'feature = "iq"' in advice(report(by_node, replace(locked, feature="amplitude")))["feature"]
    by_node[2].values[:] *= np.exp(2j * np.pi * np.random.default_rng(1).random((512, 1, 1)))
    assert (
        'link 1-2. Check the 10 MHz cables, or set feature = "amplitude"'
        in advice(report(by_node, locked))["feature"]
    )
    assert report(by_node)["advice"] == []


def test_a_weak_direction_names_the_sender_and_the_gain_that_it_lacks():
    rng = np.random.default_rng(0)
    gains = gaussian(rng, 2048, 3, 1)
    by_node = estimates_of(gains, rng) | {2: estimates_of(gains, rng, 10)[2]}
    found = advice(report(by_node))
    assert "Raise tx_gain at node 1 by 15 dB" in found["snr"]
    assert "15 dB weaker at node 2" in found["antenna"]
    assert "raise its rx_gain" in advice(report(by_node, at_node_2={"noise_dbfs": -80.0}))["snr"]


@pytest.mark.parametrize(
    ("meters", "topic", "cure"),
    [
        ({"clipped": 100}, "clipping", "Lower its rx_gain"),
        ({"overflows": 100}, "host", "Lower sample_rate"),
        ({"offset_hz": np.full(2, -35e3)}, "offset", "Raise sample_rate"),
    ],
)
def test_each_meter_has_its_cure(meters, topic, cure):
    found = advice(report(one_run(0, 512), at_node_2=meters))
    assert list(found) == [topic]
    assert cure in found[topic]


@pytest.mark.parametrize(("doppler_hz", "fit"), [(0.5, True), (2.7, False)])
def test_a_hackrf_is_fit_only_where_its_two_pilots_can_be_brought_to_one_instant(doppler_hz, fit):
    settings = Settings(radio="hackrf", profile="pooled")
    records = AirRig(frame_for(settings), Channel(room="office", doppler_hz=doppler_hz), 256).run()
    result = report({node: record.estimates[0] for node, record in records.items()}, settings)
    assert (result["fit"], list(advice(result))) == (fit, [] if fit else ["too_fast"])
    assert fit or re.search(r"link 2-3 fades at about \S+ Hz, .* 49 ms apart", advice(result)["too_fast"])


class Budget:
    """Three B210s by their link budget. 89 dB sends 3 dBm, and 38 dB puts full scale at -20 dBm."""

    def __init__(self, losses_db):
        self._losses = dict(zip(USUAL.links, losses_db, strict=True))
        self.gains = dict.fromkeys(USUAL.nodes, Gains(Gain(67, 0, 89), Gain(38, 0, 76)))

    def heard(self, node, peer):
        """The level in dBFS, the noise's, and the SNR of an estimate."""
        to_full_scale = self.gains[node].rx.db - 18
        level = self.gains[peer].tx.db - 86 - self._losses[min(node, peer), max(node, peer)] + to_full_scale
        noise = 10 * np.log10(10 ** ((to_full_scale - 93) / 10) + 1e-7)
        return level, noise, level - noise + 10

    def check(self):
        group, rng = Checkers(), np.random.default_rng(0)
        group.tick()
        fading, by_node = gaussian(rng, 256, 3, 1), {}
        for node, exchange in group.nodes.items():
            levels, noises, snrs = np.transpose([self.heard(node, peer) for peer in USUAL.peers(node)])
            powers = 10 ** (levels / 10) / frame_for(USRP).burst.power
            own = fading[:, [USUAL.link_index(node, peer) for peer in USUAL.peers(node)]]
            values = np.sqrt(powers)[:, None] * (own + 10 ** (-snrs / 20)[:, None] * gaussian(rng, 256, 2, 1))
            values[:, (snrs < 10) | (levels > -8)] = np.nan
            by_node[node] = Estimates(0, values, np.tile(powers * 10 ** (-snrs / 10), (256, 1)))
            exchange.gains = self.gains[node]
            exchange.status = status(node, 256, noise_dbfs=noises[0], clipped=256 * int((levels > -8).sum()))
        group.add(by_node)
        group.finish()
        return {node: better_gains(exchange, USRP) for node, exchange in group.nodes.items()}


@pytest.mark.parametrize("losses_db", [(60, 60, 60), (78, 78, 78), (5, 5, 5), (50, 68, 60)])
def test_gains_settle_where_no_link_clips_or_starves(losses_db):
    budget = Budget(losses_db)
    for _ in range(6):
        if not any((better := budget.check()).values()):
            break
        budget.gains = better
    assert better == dict.fromkeys(USUAL.nodes)
    for node, peer in ((1, 2), (2, 1), (1, 3), (3, 1)):
        level, _, snr = budget.heard(node, peer)
        assert level < -18 and snr > 20


def test_a_link_that_the_settings_do_not_use_may_be_dead():
    by_node = one_run(0, 512)
    by_node[2].values[:, 1] = by_node[3].values[:, 1] = np.nan
    assert report(by_node)["fit"]
    assert list(advice(report(by_node, replace(USRP, links=3)))) == ["silence"]


def test_a_node_that_never_finds_node_1_still_gets_its_report_in_time():
    group, by_node = Checkers(), one_run(0, 256)
    group.tick()
    for node in (1, 2):
        by_node[node].values[:, 1] = np.nan
    for node, exchange in group.nodes.items():
        exchange.status = status(node, 256)
    group.add({node: by_node[node] for node in (1, 2)})
    assert group.finish() <= 6
    result = report_of(group.nodes[3], USRP, True, "")
    assert "node 3 heard 0% of node 1's pilots" in str(result["advice"])
    assert result["links"]["1-2"]["amplitude_reciprocity"] > 0.98


def test_a_radio_off_the_reference_is_told_so_and_not_to_raise_its_gain():
    locked = Settings(radio="usrp-locked", phase4="control")
    frame = check_frame_for(frame_for(locked))
    air = steady_air(frame, Channel(25))
    air.ppm[2] = 2.0
    records, group = AirRig(frame, air=air).batches(1), Checkers(locked)
    group.tick()
    for node, exchange in group.nodes.items():
        exchange.status = records[node].statuses[-1]
    group.add({node: record.estimates[0] for node, record in records.items() if record.estimates})
    group.finish()
    result = report_of(group.nodes[1], locked, True, "")
    (text,) = [each["text"] for each in result["advice"] if each["text"].startswith("node 2 heard")]
    assert "10 MHz" in text and "tx_gain" not in text
    assert result["links"]["1-3"]["phase_reciprocity"] > 0.99


def test_nodes_that_join_late_and_lose_messages_compare_the_same_blocks():
    group, by_node, lost = Checkers(), one_run(0, 1024), iter([True] * 2)
    group.lose = lambda message: isinstance(message, Readings) and next(lost, False)
    group.tick()
    for start in range(0, 1024, 128):
        group.add(
            {node: part(by_node[node], start, start + 128) for node in USUAL.nodes if start >= 128 * node}
        )
    group.finish()
    for exchange in group.nodes.values():
        for node, disclosed in exchange.disclosures.items():
            assert np.allclose(disclosed.estimates.values, by_node[node].values[384:640], atol=1e-6)
        assert exchange.is_complete


def test_without_the_third_node_nothing_is_disclosed_and_the_check_ends():
    pair = Checkers(nodes=(1, 2))
    pair.tick()
    pair.add(one_run(0, 512))
    assert pair.finish() == 4
    assert {type(message) for message in pair.said} == {Hello}
    pair.nodes[1].status = status(1, 256, snr_db=np.array([17.0, np.nan]))
    result = report_of(pair.nodes[1], USRP, True, "")
    assert "no answer came from node 3" in result["reason"]
    assert summary(result).splitlines()[1].split() == ["1-2", "node", "1", "100%", "-", "17.0", "+0"]


def test_a_link_check_and_a_node_that_makes_keys_refuse_each_other():
    pair, maker, events = Checkers(nodes=(1, 2)), Session(3, USRP, "radio", Randomness(None)), []
    for first in range(0, 1024, 256):
        events += maker.tick()
        for node, exchange in pair.nodes.items():
            said = exchange.tick() + exchange.add(one_run(0, 256, first)[node])
            pair.send(node, said)
            events += [event for data in said for event in maker.receive(data)]
        pair.send(3, [event.data for event in events if isinstance(event, Outgoing)])
    assert {type(message) for message in pair.said} == {Hello}
    assert "task is a link check there" in [event for event in events if isinstance(event, Peers)][-1].refusal
    assert pair.finish() == 0
    assert "refuses node 3, where gsk node is making keys" in pair.nodes[2].refusal


@pytest.mark.parametrize("phase4", ["air", "control"])
@pytest.mark.parametrize("radio", ["usrp", "hackrf"])
def test_a_check_keeps_the_pace_of_making_keys_and_sends_no_sums(radio, phase4):
    frame = frame_for(Settings(radio=radio, phase4=phase4), hardware=True)
    assert check_frame_for(frame).schedule.period == frame.schedule.period
    assert check_frame_for(frame).schedule.senders == USUAL.nodes


def test_on_the_air_a_node_that_makes_keys_measures_no_pilot_of_a_link_check():
    frame = check_frame_for(frame_for(USRP))
    rig = AirRig(frame, air=steady_air(frame, Channel(25)), nodes=(1, 2))
    rig.start(3, frame_for(USRP))
    records = rig.batches(1)
    assert records[3].estimates == []
    assert records[1].statuses[-1].heard.tolist() == [256, 0]
    assert records[2].statuses[-1].heard[USUAL.peers(2).index(1)] > 250


@pytest.mark.parametrize("peers", [1, 2, 7])
def test_the_longest_readings_fit_one_message_and_wrong_sizes_are_refused(peers):
    values = np.ones((MOST_BLOCKS, peers, 56), complex)
    message = pack(Estimates(0, values, np.ones((MOST_BLOCKS, peers))), None)
    assert wire.decode(wire.encode(wire.Envelope(1, message))).message == message
    for wrong in ({"values": b"123"}, {"noise": b""}, {"meters": b"1234"}, {"counts": (1,)}):
        with pytest.raises(wire.WireError):
            unpack(replace(message, **wrong), peers, 56)
