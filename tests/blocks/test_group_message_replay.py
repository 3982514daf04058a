"""A group message is delivered once, and a slow reader's queue is bounded."""

import random

import pmt
from gnuradio import gr, gsk
from gnuradio.gsk.blocks import backlog, group_message, pmt_codec
from stores import key


def wired(block, keys):
    block.sent = []
    block.message_port_pub = lambda port, message: block.sent.append(pmt_codec.from_pdu(message))
    for each in keys:
        block._handle_keys(pmt_codec.encode(each))
    return block


def through(block, port, messages):
    for message in messages:
        getattr(block, f"_handle_{port}")(pmt_codec.to_pdu(message))
    return block.sent


def encrypted(number, *texts):
    return through(wired(gsk.encryptor(), [key(number)]), "plaintext", texts)


def test_messages_of_two_senders_in_any_order_are_each_delivered_once(caplog):
    texts = [str(number).encode() for number in range(1200)]
    ciphertexts = 2 * (encrypted(1, *texts[:1100]) + encrypted(1, *texts[1100:]))
    random.Random(1).shuffle(ciphertexts)
    assert sorted(through(wired(gsk.decryptor(), [key(1)]), "ciphertext", ciphertexts)) == sorted(texts)
    assert "delivered before" in caplog.text


def test_a_forgery_does_not_use_up_a_nonce_and_a_key_that_comes_again_does_not_free_it():
    (true,) = encrypted(1, b"once")
    reader = wired(gsk.decryptor(), [key(1)])
    through(reader, "ciphertext", [true[:29] + bytes(20), true])
    reader._handle_keys(pmt_codec.encode(key(1)))
    assert through(reader, "ciphertext", [true]) == [b"once"]


def test_a_reader_that_runs_out_of_memory_gives_up_its_oldest_key_and_repeats_nothing(monkeypatch, caplog):
    monkeypatch.setattr(group_message, "_MOST_PAGES", 2)
    ciphertexts = encrypted(1, b"a") + encrypted(1, b"b") + encrypted(2, b"c")
    reader = wired(gsk.decryptor(), [key(1), key(2)])
    assert through(reader, "ciphertext", 2 * ciphertexts) == [b"a", b"b", b"c"]
    assert f"gives up the key {key(1).key_id}" in caplog.text


def test_the_queue_before_a_users_stuck_block_is_bounded_with_one_warning(monkeypatch, caplog):
    monkeypatch.setattr(backlog, "MOST_BEHIND", 5)
    stuck, sender, port = gr.basic_block("stuck", None, None), gsk.encryptor(), pmt.intern("in")
    stuck.message_port_register_in(port)
    sender.to_basic_block().message_port_sub(
        pmt.intern("ciphertext"), pmt.cons(pmt.intern(stuck.alias()), port)
    )
    sender._handle_keys(pmt_codec.encode(key(1)))
    for _ in range(20):
        sender._handle_plaintext(pmt.intern("text"))
    assert stuck.nmsgs(port) == 5 and caplog.text.count("5 messages behind") == 1
