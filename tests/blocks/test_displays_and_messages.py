"""The console, the dashboard's feed and the group messages. Handlers are called directly, in a set order."""

import math
from collections import defaultdict

import numpy as np
import pmt
import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from gnuradio import gsk
from gnuradio.gsk.blocks import pmt_codec
from gnuradio.gsk.blocks.displays.feed import DashboardFeed
from gnuradio.gsk.core.batches import Estimates
from gnuradio.gsk.protocol.events import Outcome
from gnuradio.gsk.protocol.stages import DecodedSums

OLD, NEW = (gsk.Key(f"{number:032x}", bytes([number]) * 32, "simulated") for number in (1, 2))
FALSE = gsk.Key(OLD.key_id, bytes(32), "simulated")


def tapped(block):
    block.sent = defaultdict(list)
    block.message_port_pub = lambda port, message: block.sent[str(port)].append(message)
    return block


def give(block, port, *values):
    for value in values:
        message = pmt_codec.to_pdu(value) if isinstance(value, bytes) else pmt_codec.encode(value)
        getattr(block, f"_handle_{port}")(message)
    return block


def sent_bytes(block, port):
    return [pmt_codec.from_pdu(message) for message in block.sent[port]]


def encrypted(*texts, key=OLD):
    return sent_bytes(give(give(tapped(gsk.encryptor()), "keys", key), "plaintext", *texts), "ciphertext")


def test_a_ciphertext_is_aes_gcm_under_the_newest_key_with_a_nonce_of_its_own():
    sender = give(give(tapped(gsk.encryptor()), "keys", OLD, NEW), "plaintext", b"same", b"same")
    first, second = sent_bytes(sender, "ciphertext")
    assert first[:17] == second[:17] == b"\x01" + bytes.fromhex(NEW.key_id)
    assert first[17:29] != second[17:29]
    assert AESGCM(NEW.material).decrypt(first[17:29], first[29:], first[:29]) == b"same"


def test_messages_wait_for_their_key_at_both_ends():
    sender = give(tapped(gsk.encryptor()), "plaintext", b"one", b"")
    assert not sender.sent
    ciphertexts = sent_bytes(give(sender, "keys", OLD), "ciphertext")
    reader = give(give(tapped(gsk.decryptor()), "ciphertext", *ciphertexts), "keys", NEW)
    assert not reader.sent
    assert sent_bytes(give(reader, "keys", OLD), "plaintext") == [b"one", b""]


def test_no_altered_or_shortened_message_is_delivered_and_the_true_one_still_is():
    (true,) = encrypted(b"attack at dawn")
    altered = [true[:place] + bytes([true[place] ^ 1]) + true[place + 1 :] for place in range(len(true))]
    shortened = [true[:length] for length in range(len(true))]
    reader = give(give(tapped(gsk.decryptor()), "keys", OLD), "ciphertext", *altered, *shortened, true)
    assert sent_bytes(reader, "plaintext") == [b"attack at dawn"]


def test_a_peer_with_the_keys_id_but_other_bits_reads_nothing(caplog):
    peer = give(give(tapped(gsk.decryptor()), "keys", FALSE), "ciphertext", *encrypted(b"secret"))
    assert not peer.sent
    assert "another key" in caplog.text


def test_only_the_last_256_messages_wait_and_each_loss_is_logged(caplog):
    texts = [str(number).encode() for number in range(300)]
    sender = give(give(tapped(gsk.encryptor()), "plaintext", *texts), "keys", OLD)
    reader = give(give(tapped(gsk.decryptor()), "ciphertext", *encrypted(*texts)), "keys", OLD)
    assert len(sender.sent["ciphertext"]) == 256
    assert sent_bytes(reader, "plaintext") == texts[-256:]
    assert caplog.text.count("dropped a message") == 2 * 44


def test_the_console_waits_for_keys_that_the_last_report_overtook(capsys):
    console = give(gsk.console(), "report", Outcome(0, 100, keys=2, last=True))
    give(console, "keys", OLD, OLD, NEW, OLD, NEW)
    assert not console._finished.is_set()
    assert give(console, "keys", NEW).wait() == 0
    assert capsys.readouterr().out.endswith("equal at 3 nodes: 2\n")


def test_unequal_keys_end_the_wait_with_status_1(caplog):
    assert give(gsk.console(), "keys", OLD, FALSE).wait() == 1
    assert "different keys" in caplog.text


def test_the_failure_of_an_unconnected_block_ends_the_wait_but_an_earlier_one_does_not():
    give(gsk.key_sink(), "keys", b"no key")
    console = gsk.console()
    assert console._watch.failure is None
    give(gsk.key_sink(), "keys", b"no key")
    assert console.wait() == 1


def points(feed, port, elements=pmt.f32vector_elements):
    return np.array(elements(pmt.cdr(feed.sent[port][-1])))


def test_the_two_ends_of_the_link_are_drawn_for_the_same_blocks_whichever_node_is_ahead():
    h12, h13 = np.random.default_rng(1).standard_normal((2, 512)) * 1j

    def batch(first, gain):
        values = gain * np.stack([h12, h13], axis=1)[first : first + 256, :, None]
        return Estimates(first, values, np.ones((256, 2)))

    feed = give(tapped(DashboardFeed(gsk.Settings())), "estimates_1", batch(0, 1), batch(256, 1))
    assert not feed.sent
    give(feed, "estimates_2", batch(0, 0.01))
    expected = np.abs(h12[128:256]) / np.sqrt(np.mean(np.abs(h12[128:256]) ** 2))
    assert points(feed, "link") == pytest.approx(np.tile(expected, 2), rel=1e-5)


def test_the_constellation_has_unit_energy_and_leaves_out_lost_symbols():
    positions = np.array([[[0.0, 3.0]], [[math.nan, math.nan]], [[2.0, 1.0]]])
    sums = DecodedSums(0, 1, np.zeros((3, 1, 2), int), positions, np.ones((3, 1, 2)))
    feed = give(tapped(DashboardFeed(gsk.Settings(qam_bits=4))), "sums", sums)
    expected = np.array([-3 + 3j, 1 - 1j]) / math.sqrt(10)
    assert points(feed, "constellation", pmt.c32vector_elements) == pytest.approx(expected)


def test_the_mismatch_is_drawn_in_per_cent_for_the_epochs_that_have_one():
    outcomes = [Outcome(0, 64, mismatch=value) for value in (0.1, math.nan, 0.02)]
    feed = give(tapped(DashboardFeed(gsk.Settings())), "report", *outcomes)
    assert points(feed, "mismatch")[-3:] == pytest.approx([10, 10, 2])
