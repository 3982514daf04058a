"""What the dashboard shows, without its window."""

import math

import numpy as np
import pytest
from gnuradio import gsk
from gnuradio.gsk.blocks.displays.board import Board, LinkState
from gnuradio.gsk.core.batches import Estimates
from gnuradio.gsk.core.ledger import Ledger
from gnuradio.gsk.phy.rx.collector import Status
from gnuradio.gsk.protocol.events import Outcome
from gnuradio.gsk.protocol.stages import DecodedSums


def board_of(**settings):
    return Board(gsk.Settings(**settings), "simulated")


def status_of(node, snr_db, problem=""):
    unused = np.zeros(len(snr_db))
    return Status(node, True, unused, unused, unused, np.array(snr_db), unused, 0.0, 0, 0, 0, problem)


def test_the_two_ends_of_the_link_are_drawn_for_the_same_blocks_whichever_node_is_ahead():
    h12, h13 = np.random.default_rng(1).standard_normal((2, 512)) * 1j

    def batch(first, gain):
        values = gain * np.stack([h12, h13], axis=1)[first : first + 256, :, None]
        return Estimates(first, values, np.ones((256, 2)))

    board = board_of()
    board.add_estimates(0, batch(0, 1))
    board.add_estimates(0, batch(256, 1))
    assert np.shape(board.link_ends) == (2, 0)
    board.add_estimates(1, batch(0, 0.01))
    expected = np.abs(h12[128:256]) / np.sqrt(np.mean(np.abs(h12[128:256]) ** 2))
    assert np.array(board.link_ends) == pytest.approx(np.stack([expected] * 2))


def test_the_constellation_has_unit_energy_and_leaves_out_lost_symbols():
    positions = np.array([[[0.0, 3.0]], [[math.nan, math.nan]], [[2.0, 1.0]]])
    board = board_of(qam_bits=4)
    board.add_sums(DecodedSums(0, 1, np.zeros((3, 1, 2), int), positions, np.ones((3, 1, 2))))
    assert board.symbols == pytest.approx(np.array([-3 + 3j, 1 - 1j]) / math.sqrt(10))


def test_a_simulated_key_overrules_a_dashboard_that_was_told_of_radios():
    board = Board(gsk.Settings(), "radio")
    assert board.banner.startswith("Radio run")
    board.add_key(gsk.Key("0" * 32, bytes(32), "simulated"))
    assert board.banner.startswith("Simulated run") and "protect nothing" in board.banner


def test_the_rate_covers_the_last_three_epochs_in_the_radios_time():
    board = board_of(probe_rate=200)
    for bits in (9000, 100, 0, 500):
        board.add_outcome(Outcome(0, 1000, secret_bits=bits))
    assert board.rate.endswith("0.200 bits a block, 40.0 bit/s of air time")


def test_each_link_of_a_larger_group_shows_its_worse_end_and_its_own_bits():
    board = board_of(nodes=4, links=5)
    board.add_status(status_of(1, [20, 30, math.nan]))
    board.add_status(status_of(2, [18, 7, 25]))
    assert board.link_state((1, 2)) == LinkState("1-2: 18 dB", None)
    board.add_outcome(Outcome(0, 64, links=tuple(Ledger(raw, margin=100) for raw in (1300, 600, 0, 90, 102))))
    assert [board.link_state(link) for link in board.settings.topology.links] == [
        LinkState("1-2: 18 dB, 1,200 bits", True),
        LinkState("1-3: 30 dB, 500 bits", True),
        LinkState("1-4: not heard", False),
        LinkState("2-3: 7 dB, no bits", False),
        LinkState("2-4: 25 dB, 2 bits", True),
        LinkState("3-4: not in use", None),
    ]


def test_the_note_says_why_no_key_is_coming():
    board = board_of(epoch_blocks=2048)
    board.add_estimates(0, Estimates(0, np.ones((512, 2, 1)), np.ones((512, 2))))
    board.add_status(status_of(2, [20, math.nan], "node 2 heard 0 pilots."))
    assert board.note == "Waiting for the first epoch of 2,048 blocks: 512 measured. node 2 heard 0 pilots."
    board.add_outcome(Outcome(0, 2048, reason="too still."))
    assert board.note == "No key from the last epoch: too still. node 2 heard 0 pilots."
