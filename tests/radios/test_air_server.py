"""The air process's door and its wire, with bare ZeroMQ clients for nodes."""

import threading
from contextlib import ExitStack, suppress

import msgpack
import numpy as np
import pytest
import zmq
from gnuradio.gsk.net import air_wire
from gnuradio.gsk.phy.frame import Frame
from gnuradio.gsk.phy.signals import Burst, Chunk
from gnuradio.gsk.protocol.wire import WireError
from gnuradio.gsk.radios.simulated import AirServer
from gnuradio.gsk.runtime.config import load_config
from gnuradio.gsk.store.credentials import read_credential
from hypothesis import given
from hypothesis import strategies as st
from testbed import DEADLINE, Testbed, wait_until


@pytest.fixture
def dial(tmp_path):
    """Runs the air, and gives a function that connects as a party, or with a new key pair."""
    bed, stopping = Testbed(tmp_path), threading.Event()
    config = load_config(bed.file("air"))
    credential = read_credential(config.credentials, "air")
    server = AirServer(config.address, credential, config.channel, 0)
    thread = threading.Thread(target=server.serve, args=(stopping,))
    thread.start()
    with zmq.Context() as context, ExitStack() as stack:

        def connect(party):
            socket = stack.enter_context(context.socket(zmq.DEALER))
            socket.linger, socket.rcvtimeo = 0, 1000 * DEADLINE
            socket.curve_publickey, socket.curve_secretkey = zmq.curve_keypair()
            if party:
                socket.curve_publickey = credential.public_keys[party].encode()
                socket.curve_secretkey = read_credential(bed.credentials(party), party).secret_key.encode()
            socket.curve_serverkey = credential.public_keys["air"].encode()
            socket.connect(f"tcp://{config.address}")
            return socket

        yield connect
    stopping.set()
    thread.join()


def test_the_air_gives_a_stranger_nothing(dial, caplog):
    stranger = dial(None)
    with suppress(zmq.Again):
        stranger.send(air_wire.encode(Frame()), zmq.DONTWAIT)
    wait_until(lambda: "the air refused a client" in caplog.text)
    node = dial("node2")
    node.send(air_wire.encode(Frame()))
    assert air_wire.from_air(node.recv()) == "the air waits for node 1, 3"
    assert not stranger.poll(0)


def test_the_air_names_a_setting_in_which_the_nodes_differ(dial):
    nodes = {dial(f"node{number}"): Frame(tones=1 + (number == 3)) for number in (1, 2, 3)}

    def answers():
        for socket, frame in nodes.items():
            socket.send(air_wire.encode(frame))
        return [air_wire.from_air(socket.recv()) for socket in nodes]

    wait_until(lambda: all("tones is [1, 1, 2]" in answer for answer in answers()))


def test_a_malformed_message_costs_the_air_a_log_line(dial, caplog):
    node = dial("node1")
    node.send(msgpack.packb([1, "frame", ["no such radio"]]))
    node.send(air_wire.encode(Frame()))
    assert "waits for node 2, 3" in air_wire.from_air(node.recv())
    assert "ignored a message from node 1" in caplog.text


def test_bursts_and_chunks_survive_the_wire_exactly():
    samples, start = np.array([1 + 2j, -3e-9j], np.complex64), 2**57 + 1
    (burst,) = air_wire.from_node(air_wire.encode([Burst(start, samples, 5)]))
    (chunk,) = air_wire.from_air(air_wire.encode([Chunk(start, samples, 5, 6, 7)]))
    assert (burst.start, burst.ticket, chunk.start, chunk.late, chunk.overflows) == (start, 5, start, 6, 7)
    assert burst.samples.tolist() == chunk.samples.tolist() == samples.tolist()


LEAVES = st.none() | st.integers(-1, 2**63) | st.floats() | st.binary(max_size=9) | st.just("ideal")


@given(st.sampled_from(["frame", "bursts", "text"]), st.recursive(LEAVES, st.lists, max_leaves=8))
def test_any_body_from_a_node_is_a_frame_or_bursts_or_a_wire_error(kind, body):
    with suppress(WireError):
        content = air_wire.from_node(msgpack.packb([1, kind, body]))
        assert isinstance(content, Frame) or all(isinstance(each, Burst) for each in content)
