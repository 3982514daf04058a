"""The console and the group messages. Handlers are called directly, in a set order."""

from collections import defaultdict

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from gnuradio import gsk
from gnuradio.gsk.blocks import pmt_codec
from gnuradio.gsk.protocol.events import Outcome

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
