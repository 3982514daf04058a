import gc
import json
import queue
import socket as tcp
import threading
from contextlib import ExitStack, contextmanager, suppress

import pmt
import pytest
import zmq
from gnuradio import gr, gsk
from gnuradio.gsk.blocks import pmt_codec
from gnuradio.gsk.blocks.guarded import MessageBlock
from gnuradio.gsk.core.errors import GskError, InputError
from gnuradio.gsk.net.connections import MOST_OF_ONE_PARTY, MOST_SILENT
from gnuradio.gsk.net.transport import MOST_QUEUED
from gnuradio.gsk.protocol import wire
from gnuradio.gsk.protocol.messages import Abort, Parity
from testbed import DEADLINE, Testbed, wait_until


class Inbox(MessageBlock):
    def __init__(self):
        super().__init__("inbox")
        self.messages, self.gate = queue.Queue(), threading.Event()
        self.gate.set()
        self._listen("in", self._take)

    def _take(self, message):
        self.gate.wait(DEADLINE)
        self.messages.put(pmt_codec.from_pdu(message))

    def next(self):
        return self.messages.get(timeout=DEADLINE)


class UsersInbox(gr.basic_block):
    """A block that has nothing of gr-gsk in it."""

    _take, next = Inbox._take, Inbox.next

    def __init__(self):
        gr.basic_block.__init__(self, "users_inbox", None, None)
        self.messages, self.gate = queue.Queue(), threading.Event()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self._take)


def said(sender, text="hello"):
    return wire.encode(wire.Envelope(sender, Abort(text)))


@pytest.fixture
def bed(tmp_path):
    return Testbed(tmp_path)


@contextmanager
def running_link(bed, node, kind=Inbox):
    graph, inbox = gr.top_block(), kind()
    link = gsk.control_link(node, bed.addresses, bed.credentials(f"node{node}"))
    graph.msg_connect(link, "control_out", inbox, "in")
    graph.start()
    try:
        yield link, inbox
    finally:
        inbox.gate.set()
        graph.stop()
        graph.wait()


def keys_of(bed, party):
    record = json.loads((bed.credentials(party) / "credential.json").read_text())
    return record["public_keys"][party].encode(), record["secret_key"].encode()


@contextmanager
def client(bed, keys):
    """A bare ZeroMQ client of node 1."""
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.linger, socket.sndhwm, socket.sndtimeo = 0, 8, 1000 * DEADLINE
        if keys:
            socket.curve_publickey, socket.curve_secretkey = keys
            socket.curve_serverkey = keys_of(bed, "node1")[0]
        socket.connect(f"tcp://{bed.addresses[0]}")
        yield socket


def send_until_heard(link, data, *inboxes):
    """A link drops what it is given before it has got through."""

    def try_once():
        link.to_basic_block()._post(pmt.intern("control_in"), pmt_codec.to_pdu(data))
        return not any(inbox.messages.empty() for inbox in inboxes)

    wait_until(try_once)


def test_a_message_reaches_both_peers_unchanged_though_they_start_later(bed):
    data = wire.encode(wire.Envelope(2, Parity(bytes(range(256)) * 40)))
    with running_link(bed, 2) as (link, own), running_link(bed, 1) as one, running_link(bed, 3) as three:
        send_until_heard(link, data, one[1], three[1])
        assert one[1].next() == three[1].next() == data
        assert own.messages.empty()


@pytest.mark.parametrize(
    ("credential", "complaint"),
    [
        (lambda bed: None, "it has no credential"),
        (lambda bed: zmq.curve_keypair(), "whose key is not that of a peer"),
        (lambda bed: keys_of(bed, "air"), "whose key is not that of a peer"),
        (lambda bed: keys_of(bed, "node1"), "whose key is not that of a peer"),
        (lambda bed: keys_of(bed, "node3"), "from node 3: it claims to come from node 2"),
    ],
    ids=["none", "unknown", "the air's", "the peer's own", "another node's"],
)
def test_only_node_2s_credential_speaks_as_node_2(bed, caplog, credential, complaint):
    with running_link(bed, 1) as (_, inbox):
        with client(bed, credential(bed)) as stranger:
            with suppress(zmq.Again):  # it was refused already
                stranger.send(said(2, "forged"), zmq.DONTWAIT)
            wait_until(lambda: complaint in caplog.text, lambda: caplog.text)
        with client(bed, keys_of(bed, "node2")) as peer:
            peer.send(said(2, "true"))
            assert inbox.next() == said(2, "true")


@pytest.mark.parametrize(
    ("frames", "complaint"),
    [
        ([b""], "not MessagePack"),
        ([said(2)[:-1]], "not MessagePack"),
        ([b"\x91" * 100_000], "not MessagePack"),
        ([said(2), said(2)], "several frames"),
        ([bytes(wire.MAX_BYTES + 1)], f"it has {wire.MAX_BYTES + 1} bytes"),
        ([bytes(3 * wire.MAX_BYTES)], "over the limit"),
    ],
    ids=["empty", "cut short", "nested", "two frames", "oversized", "far oversized"],
)
def test_a_bad_message_costs_a_log_line(bed, caplog, frames, complaint):
    with running_link(bed, 1) as (_, inbox), client(bed, keys_of(bed, "node2")) as peer:
        peer.send_multipart(frames)
        wait_until(lambda: complaint in caplog.text, lambda: caplog.text)
        peer.send(said(2))
        assert inbox.next() == said(2)


def test_a_flood_of_bad_messages_does_not_flood_the_log(bed, caplog):
    with running_link(bed, 1) as (_, inbox), client(bed, keys_of(bed, "node2")) as peer:
        for version in range(2, 200):
            peer.send(b"\x91\xcc" + bytes([version]))
        peer.send(said(2))
        assert inbox.next() == said(2)
        assert 1 <= len(caplog.records) <= 40


def test_a_message_of_endless_frames_is_cut_off_and_as_many_bytes_of_whole_ones_are_not(bed, caplog):
    data = wire.encode(wire.Envelope(2, Parity(bytes(1 << 20))))
    with running_link(bed, 1) as (_, inbox), client(bed, keys_of(bed, "node2")) as peer:
        for _ in range(60):
            peer.send(data)
        assert all(inbox.next() == data for _ in range(60))
        assert "hung up" not in caplog.text
        peer.send_multipart([data] * 2000, copy=False)
        wait_until(lambda: "several frames" in caplog.text)
        assert "hung up on a connection: its message of several frames is over 4 MiB" in caplog.text


def test_idle_strangers_are_few_and_keep_no_peer_out(bed, caplog):
    with (
        running_link(bed, 1) as (_, inbox),
        client(bed, keys_of(bed, "node2")) as early,
        ExitStack() as stack,
    ):
        early.send(said(2))
        inbox.next()
        address = ("127.0.0.1", bed.port_base)
        strangers = [stack.enter_context(tcp.create_connection(address)) for _ in range(MOST_SILENT + 20)]
        wait_until(lambda: sum(map(is_closed, strangers)) >= 20)
        assert [is_closed(each) for each in strangers] == [True] * 20 + [False] * MOST_SILENT
        with client(bed, keys_of(bed, "node3")) as late:
            late.send(said(3))
            assert inbox.next() == said(3)
        assert f"more than {MOST_SILENT} have sent nothing yet" in caplog.text


def is_closed(connection):
    try:
        while connection.recv(4096, tcp.MSG_DONTWAIT):
            pass
    except BlockingIOError:
        return False
    return True


def test_one_credential_holds_few_connections(bed, caplog):
    with running_link(bed, 1), ExitStack() as stack:
        for _ in range(MOST_OF_ONE_PARTY + 1):
            stack.enter_context(client(bed, keys_of(bed, "node2"))).send(said(2))
        wait_until(lambda: f"more than {MOST_OF_ONE_PARTY} are from node2" in caplog.text)


@pytest.mark.parametrize("kind", [Inbox, UsersInbox])
def test_a_slow_consumer_leaves_memory_bounded_and_loses_nothing(bed, kind):
    data = wire.encode(wire.Envelope(2, Parity(bytes(100_000))))
    with running_link(bed, 1, kind) as (_, inbox), client(bed, keys_of(bed, "node2")) as peer:
        inbox.gate.clear()
        sent = 0
        while inbox.nmsgs(pmt.intern("in")) < MOST_QUEUED or peer.poll(500, zmq.POLLOUT):
            if peer.poll(20, zmq.POLLOUT):
                peer.send(data)
                sent += 1
            assert sent < 1000, "the sender was never held back"
        assert inbox.nmsgs(pmt.intern("in")) <= MOST_QUEUED
        inbox.gate.set()
        assert all(inbox.next() == data for _ in range(sent))


def test_a_link_that_was_refused_gets_in_once_the_peer_has_the_right_credential(bed, caplog):
    path = bed.credentials("node1") / "credential.json"
    right = path.read_bytes()
    path.write_bytes(right.replace(keys_of(bed, "node2")[0], zmq.curve_keypair()[0]))
    with running_link(bed, 2) as (link, _):
        with running_link(bed, 1):
            wait_until(lambda: "node 2 failed the handshake with node 1" in caplog.text)
        path.write_bytes(right)
        with running_link(bed, 1) as (_, inbox):
            send_until_heard(link, said(2), inbox)
            assert inbox.next() == said(2)


def test_twenty_starts_and_stops_without_a_peer_leave_no_thread_and_a_working_link(bed):
    graph, inbox = gr.top_block(), Inbox()
    link = gsk.control_link(1, bed.addresses, bed.credentials("node1"))
    graph.msg_connect(link, "control_out", inbox, "in")
    before = set(threading.enumerate())
    for _ in range(20):
        graph.start()
        link.to_basic_block()._post(pmt.intern("control_in"), pmt_codec.to_pdu(said(1)))
        graph.stop()
        graph.wait()
    assert not [each for each in set(threading.enumerate()) - before if "Dummy" not in each.name]
    graph.start()
    with client(bed, keys_of(bed, "node3")) as peer:
        peer.send(said(3))
        assert inbox.next() == said(3)
    graph.stop()
    graph.wait()


def test_nodes_built_inside_a_function_survive_garbage_collection_and_settle_keys_over_links(bed):
    settings, inboxes = gsk.Settings(epoch_blocks=1024), [KeyInbox() for _ in range(3)]

    def build():
        graph = gr.top_block()
        air = gsk.three_node_channel(gsk.frame_for(settings), gsk.Channel(25))
        for index, inbox in enumerate(inboxes):
            node = gsk.node(index + 1, settings, keys=1)
            link = gsk.control_link(index + 1, bed.addresses, bed.credentials(f"node{index + 1}"))
            graph.connect(node, (air, index))
            graph.connect((air, index), node)
            graph.msg_connect(node, "control_out", link, "control_in")
            graph.msg_connect(link, "control_out", node, "control_in")
            graph.msg_connect(node, "keys", inbox, "in")
        return graph

    graph = build()
    gc.collect()
    graph.start()
    try:
        first, second, third = (inbox.keys.get(timeout=DEADLINE) for inbox in inboxes)
    finally:
        graph.stop()
        graph.wait()
    assert first == second == third


class KeyInbox(MessageBlock):
    def __init__(self):
        super().__init__("key_inbox")
        self.keys = queue.Queue()
        self._listen("in", self.keys.put, gsk.Key)


def test_a_port_in_use_is_named(bed):
    with running_link(bed, 1), pytest.raises(GskError, match=f"{bed.addresses[0]}: the port is in use"):
        gsk.control_link(1, bed.addresses, bed.credentials("node1"))


def test_another_nodes_credential_is_refused_before_anything_is_opened(bed):
    with pytest.raises(InputError, match="credential of node 2, not of node 1"):
        gsk.control_link(1, bed.addresses, bed.credentials("node2"))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda record: [], "no gr-gsk credential"),
        (lambda record: record | {"version": 2}, "format version 2"),
        (lambda record: record | {"secret_key": record["secret_key"][1:]}, "damaged"),
        (lambda record: record | {"public_keys": {}}, "damaged"),
        (lambda record: record | {"secret_key": zmq.curve_keypair()[1].decode()}, "no pair"),
    ],
)
def test_a_damaged_credential_is_named_without_its_secret(bed, change, complaint):
    path = bed.credentials("node1") / "credential.json"
    record = json.loads(path.read_text())
    path.write_text(json.dumps(change(record)))
    with pytest.raises(InputError, match=complaint) as raised:
        gsk.control_link(1, bed.addresses, path.parent)
    assert record["secret_key"][1:] not in str(raised.value)
