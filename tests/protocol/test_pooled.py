from dataclasses import astuple

import numpy as np
import pytest
from channels import capacity, independent, run_on
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.core.ledger import Ledger
from gnuradio.gsk.core.settings import Settings, for_rooms
from gnuradio.gsk.core.topology import Topology, link_of
from gnuradio.gsk.protocol import messages, wire
from gnuradio.gsk.protocol.steps import pooling

CHANNEL = independent(4000)


def pooled(channel=CHANNEL, snr_db=20, **arguments):
    return run_on(channel, snr_db, profile="pooled", **arguments)


@pytest.mark.parametrize("links", [2, 3])
def test_the_six_lines_add_up_and_consensus_holds_the_pairwise_bits_that_are_no_key(links):
    run = pooled(links=links, epoch_blocks=2000)
    report = run.report()
    raw, *charges = astuple(run.ledger)
    pairwise = sum(link["secret"] for link in report["links"].values())
    assert run.secret_bits == raw - sum(charges) == pairwise - run.ledger.consensus
    assert list(report["links"]) == ["h12", "h13", "h23"][:links]
    assert 0.7 < run.secret_bits / (len(CHANNEL) * capacity(100) * links / 2) < 1
    assert report.keys() >= run_on(CHANNEL[:500]).report().keys()


@pytest.mark.parametrize("third", [-10, 3, 12])
def test_a_weak_link_is_never_charged_to_the_good_ones(third):
    two, three = (pooled(snr_db=(20, 20, third), links=links) for links in (2, 3))
    assert three.report()["links"]["h12"]["secret"] == pytest.approx(
        two.report()["links"]["h12"]["secret"], abs=1
    )
    assert three.secret_bits >= two.secret_bits


def test_a_link_that_copies_another_is_charged_once():
    links = pooled(CHANNEL[:, [0, 0, 2]]).report()["links"]
    assert links["h13"]["secret"] == 0
    assert min(links["h12"]["secret"], links["h23"]["secret"]) > 0.7 * len(CHANNEL) * capacity(100)


def test_only_its_two_ends_hold_a_pool_and_no_pad_serves_twice(monkeypatch):
    made, sums, amplify = {}, [], pooling.amplify

    def watched(seat, speaker, bits, ledger: Ledger):
        check, secret = yield from amplify(seat, speaker, bits, ledger)
        made.setdefault(seat.node, []).append(secret)
        return check, secret

    def tap(data):
        if isinstance(message := wire.decode(data).message, messages.TreeSums):
            sums.append(message.bits)

    monkeypatch.setattr(pooling, "amplify", watched)
    run = pooled(snr_db=(25, 15, 15), links=2, epoch_blocks=1000, tap=tap)
    first, second = (np.concatenate(made[1][link::2]) for link in (0, 1))
    assert np.mean(np.concatenate(made[3][0::2]) == first) < 0.55
    key = np.unpackbits(np.frombuffer(b"".join(each.material for each in run.keys), "u1"))
    said = [
        np.unpackbits(np.frombuffer(each, "u1"))[: outcome.secret_bits]
        for each, outcome in zip(sums, run.outcomes, strict=True)
    ]
    assert np.array_equal(key, first[: len(key)])
    assert np.array_equal(np.concatenate(said), first[: len(second)] ^ second)


@pytest.mark.parametrize(
    ("given", "profile"),
    [
        ({}, "pooled"),
        ({"links": 2, "spacing": 3}, "pooled"),
        ({"guard": 2}, "sealed"),
        ({"selection": "strength"}, "sealed"),
    ],
)
def test_a_real_channel_gets_pooled_unless_an_option_of_the_papers_chain_is_given(given, profile):
    assert Settings(**for_rooms(given)).profile == profile
    assert Settings().profile == "sealed"


@pytest.mark.parametrize("nodes", [2, *(pytest.param(each, marks=pytest.mark.slow) for each in (5, 8))])
def test_a_full_mesh_reaches_three_quarters_of_half_its_nodes_times_a_link(nodes):
    run = run_on(independent(8000, links=nodes * (nodes - 1) // 2), nodes=nodes)
    assert 0.75 <= run.secret_bits / (nodes / 2 * 8000 * capacity(100)) <= 1


def only(links, nodes):
    """Spoils the estimates of all other links."""

    def spoil(estimates):
        for node, own in estimates.items():
            for index, peer in enumerate(Topology.mesh(nodes).peers(node)):
                if link_of(node, peer) not in links:
                    own.values[:, index] = np.nan

    return run_on(independent(1500, links=nodes * (nodes - 1) // 2), nodes=nodes, spoil=spoil)


def test_a_chain_gives_the_rate_of_one_link():
    assert 0.65 < only({(1, 3), (3, 5), (2, 5), (2, 4)}, 5).secret_bits / (1500 * capacity(100)) < 1


def test_a_group_that_is_cut_in_two_gives_no_key_and_names_the_missing_links():
    run = only({(1, 2), (3, 4)}, 4)
    assert (run.keys, run.secret_bits) == ([], 0)
    assert "nodes 1, 2 | 3, 4, for want of h13, h14, h23 and h24" in run.reason


def test_one_weak_link_lowers_the_rate_of_a_mesh_and_does_not_stop_it():
    whole, weak = (run_on(independent(1500, links=6), (first, *[20] * 5), nodes=4) for first in (20, -20))
    assert weak.secret_bits == pytest.approx(5 / 6 * whole.secret_bits, rel=0.05)


def test_the_papers_profiles_refuse_other_sizes_and_say_why():
    assert Settings(nodes=4).profile == Settings().replace(nodes=2).profile == "pooled"
    with pytest.raises(InputError, match="star of three nodes"):
        Settings(nodes=4, profile="multilevel")
