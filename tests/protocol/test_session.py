"""The session's states, and groups of other sizes than the paper's."""

from dataclasses import replace

import numpy as np
import pytest
from air_rig import AirRig
from faulty_network import Testbed
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.core.preprocessing.reciprocity import amplitude_likeness
from gnuradio.gsk.core.topology import Topology
from gnuradio.gsk.phy.frame import Frame
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.protocol import wire
from gnuradio.gsk.protocol.messages import Confirmation, Open, Presence
from gnuradio.gsk.protocol.session import Session
from gnuradio.gsk.protocol.states import TRANSITIONS, State, Trigger


def test_every_transition_of_the_table_happens(monkeypatch):
    seen, fire = set(), Session._fire
    monkeypatch.setattr(
        Session, "_fire", lambda self, trigger: (seen.add((self.state, trigger)), fire(self, trigger))[1]
    )
    for lost in (Open, Presence, Confirmation):
        bed = Testbed(enough=1)
        bed.route = lambda sender, receiver, data, lost=lost: (
            [] if receiver == 3 and isinstance(wire.decode(data).message, lost) else [1]
        )
        bed.feed()
        bed.run(1000)
    bed = Testbed()
    bed.feed(nodes=[1, 2])
    bed.act(
        3,
        Session.add,
        replace(batch := bed.feed(nodes=[])[3], first_block=0, levels=np.full_like(batch.levels, -1)),
    )
    bed.run(100)
    meeting = bed.sessions[1]._membership.meeting
    bed.act(2, Session.receive, wire.encode(wire.Envelope(1, Open(10**6, 0), meeting, 50)))
    bed.route = lambda sender, receiver, data: []
    bed.run(1000)
    assert seen == {(state, trigger) for state in State for trigger in TRANSITIONS[state]}
    assert {trigger for _, trigger in seen} == set(Trigger)


@pytest.mark.parametrize("radio", ["ideal", "usrp"])
@pytest.mark.parametrize("size", [2, 4])
def test_every_link_of_a_group_of_any_size_is_probed_from_both_ends(radio, size):
    frame = Frame(radio, facilitators=(), nodes=size)
    records = AirRig(frame, Channel(30), nodes=frame.topology.nodes).batches(2)
    for link in frame.topology.links:
        batches = [{each.first_block: each for each in records[node].estimates} for node in link]
        block = max(batches[0].keys() & batches[1].keys())
        ends = [
            own[block].values[:, frame.topology.peers(node).index(sum(link) - node)]
            for own, node in zip(batches, link, strict=True)
        ]
        assert amplitude_likeness(*ends) > 0.95


def test_only_a_group_of_three_has_the_papers_star():
    assert Topology((1, 2, 3), ((1, 2), (1, 3))).star(1).peers == (2, 3)
    for topology, centre in ((Topology.mesh(4), 1), (Topology((1, 2, 3), ((1, 2), (1, 3))), 2)):
        with pytest.raises(InputError, match="needs three nodes"):
            topology.star(centre)
