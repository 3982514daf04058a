"""Single faults, each aimed at one place in the protocol."""

from dataclasses import replace

import pytest
from faulty_network import PATIENCE, SETTINGS, STEPS_PER_TICK, Crash, Testbed, kind_of
from gnuradio.gsk.core.keys import Key
from gnuradio.gsk.core.topology import USUAL
from gnuradio.gsk.protocol import wire
from gnuradio.gsk.protocol.events import Notice, Peers
from gnuradio.gsk.protocol.messages import Confirmation, Hello, Holdings, Open, Seeds
from gnuradio.gsk.protocol.session import Session
from gnuradio.gsk.store.key_store import KeyStore

TIMEOUT = (PATIENCE + 2) * STEPS_PER_TICK


def one_epoch(bed, steps=50):
    bed.feed()
    bed.run(steps)


def all_released_the_same(bed):
    return bed.released[1] and bed.released[1] == bed.released[2] == bed.released[3]


@pytest.fixture
def stored(tmp_path):
    return Testbed(vaults={node: KeyStore(tmp_path / str(node)) for node in USUAL.nodes})


def test_a_node_that_is_about_to_get_a_key_does_not_deny_it(stored):
    stored.route = lambda sender, receiver, data: [
        150 if (receiver, kind_of(data)) == (2, Confirmation) else 1
    ]
    one_epoch(stored, 120)
    assert stored.vaults[1].pending()
    assert not stored.vaults[2].pending()
    assert not any(stored.released.values())
    stored.run(100)
    assert all_released_the_same(stored)


@pytest.mark.parametrize("ending", ["restart", "timeout"])
def test_a_key_that_one_node_never_got_is_deleted_and_never_handed_out(stored, ending):
    stored.route = lambda sender, receiver, data: (
        [] if (receiver, kind_of(data)) == (2, Confirmation) else [1]
    )
    one_epoch(stored)
    assert stored.vaults[1].pending() == stored.vaults[3].pending() != []
    if ending == "restart":
        stored.restart(2)
    stored.run(TIMEOUT)
    assert not any(list(store.entries()) for store in stored.vaults.values())
    assert not any(stored.released.values())


def test_keys_that_all_had_stored_are_settled_after_all_three_restart(stored):
    stored.route = lambda sender, receiver, data: [] if kind_of(data) is Holdings else [1]
    one_epoch(stored)
    pending = stored.vaults[1].pending()
    stored.route = lambda sender, receiver, data: [1]
    for node in USUAL.nodes:
        stored.restart(node)
    stored.run(50)
    assert all_released_the_same(stored)
    assert [key.key_id for key in stored.released[1]] == pending
    assert stored.vaults[3].take() == stored.released[1][0]


def test_a_node_that_missed_the_settlement_learns_of_it_though_the_key_was_taken(stored):
    stored.route = lambda sender, receiver, data: [] if (receiver, kind_of(data)) == (3, Holdings) else [1]
    one_epoch(stored)
    key = stored.vaults[1].take()
    stored.route = lambda sender, receiver, data: [] if 2 in (sender, receiver) else [1]
    stored.run(2 * STEPS_PER_TICK)
    assert stored.vaults[3].take() == key


def test_a_node_that_cannot_store_a_key_never_claims_it():
    bed = Testbed()

    def fail():
        raise Crash

    bed.vaults[3].may_crash = fail
    one_epoch(bed, TIMEOUT)
    assert bed.outcomes(1)[0].keys
    assert not any(bed.released.values())
    assert not bed.vaults[1].pending()


def test_nodes_that_want_one_key_end_on_the_same_epoch_though_more_are_waiting():
    bed = Testbed(enough=1)
    for _ in range(3):
        bed.feed()
    bed.run(200)
    assert all(member.is_finished for member in bed.sessions.values())
    assert all_released_the_same(bed)
    assert [len(bed.outcomes(node)) for node in USUAL.nodes] == [1, 1, 1]


def test_old_messages_replayed_amid_an_epoch_change_nothing():
    quiet, noisy = Testbed(), Testbed()
    for bed in (quiet, noisy):
        one_epoch(bed)
        bed.feed()
    for _ in range(40):
        quiet.run(1)
        noisy.run(1)
        for sender, data in [each for each in noisy.sent if kind_of(each[1]) is not Holdings]:
            if wire.decode(data).attempt < 2:
                noisy.act(sender % 3 + 1, Session.receive, data)
    assert len(quiet.outcomes(1)) == 2
    assert noisy.released == quiet.released
    assert all_released_the_same(noisy)


def test_a_message_from_a_node_whose_turn_it_is_not_changes_nothing():
    quiet, noisy = Testbed(), Testbed()
    one_epoch(quiet)
    seeds = next(wire.decode(data) for _, data in quiet.sent if kind_of(data) is Seeds)
    noisy.feed()
    noisy.run(3)
    for wrong in ({"message": Seeds(b"", b"")}, {"message": Open(0, 1), "turn": 0, "attempt": 2}):
        noisy.act(2, Session.receive, wire.encode(replace(seeds, sender=3, **wrong)))
    noisy.run(47)
    assert noisy.released == quiet.released
    assert all_released_the_same(noisy)


def test_nodes_that_were_told_different_things_store_nothing():
    bed = Testbed()

    def route(sender, receiver, data):
        if (receiver, kind_of(data)) != (3, Seeds):
            return [1]
        envelope = wire.decode(data)
        other = replace(envelope.message, extractor=envelope.message.extractor[::-1])
        bed.act(3, Session.receive, wire.encode(replace(envelope, message=other)))
        return []

    bed.route = route
    one_epoch(bed)
    assert all("told different things" in bed.outcomes(node)[0].reason for node in USUAL.nodes)
    assert not any(disk.pending() or disk.settled for disk in bed.vaults.values())


def test_a_node_with_other_settings_is_refused_by_name_and_no_epoch_opens():
    bed = Testbed(settings={3: replace(SETTINGS, guard=1)})
    one_epoch(bed)
    refusals = [event.refusal for event in bed.events[1] if isinstance(event, Peers)]
    assert "refuses node 3, whose settings differ: guard is 1 there and 0 here" in refusals[-1]
    assert {kind_of(data) for _, data in bed.sent} == {Hello}


def test_an_epoch_is_not_given_up_while_a_peer_still_waits_for_its_samples():
    bed = Testbed()
    late = bed.feed(nodes=[1, 3])
    bed.run(2 * TIMEOUT)
    bed.act(2, Session.add, late[2])
    bed.run(50)
    assert all_released_the_same(bed)


def test_the_first_epoch_after_the_block_numbers_begin_anew_is_not_lost():
    bed = Testbed()
    one_epoch(bed)
    one_epoch(bed)
    bed.next_block = 0
    late = bed.feed(nodes=[1, 2])
    bed.run(2 * STEPS_PER_TICK)
    bed.act(3, Session.add, late[3])
    bed.run(50)
    assert [(each.first_block, each.abandoned) for each in bed.outcomes(1)][2:] == [(0, False)]


def test_epochs_that_a_peer_missed_are_let_go_without_an_attempt():
    bed = Testbed()
    for _ in range(3):
        bed.feed(nodes=[1, 3])
    one_epoch(bed)
    assert [each.first_block for each in bed.outcomes(1)] == [3 * SETTINGS.epoch_blocks]
    assert all_released_the_same(bed)


def test_a_node_without_peers_holds_only_its_latest_epochs():
    bed = Testbed()
    bed.route = lambda sender, receiver, data: []
    bed.run(TIMEOUT)
    for _ in range(14):
        bed.feed(nodes=[1])
    assert bed.sessions[1].first_unfinished == 4 * SETTINGS.epoch_blocks
    assert sum(isinstance(event, Notice) for event in bed.events[1]) == 4


def test_a_pending_key_from_an_earlier_run_does_not_count_as_new(tmp_path):
    stores = {node: KeyStore(tmp_path / str(node)) for node in USUAL.nodes}
    for store in stores.values():
        store.add_pending([Key("ab" * 16, bytes(32), "simulated")])
    bed = Testbed(vaults=stores, enough=1)
    assert all_released_the_same(bed)
    assert not any(member.is_finished for member in bed.sessions.values())
