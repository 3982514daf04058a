"""`gsk serve` and its certificates, as applications and strangers meet them."""

import base64
import http.client
import json
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import uuid
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest
from cryptography import x509
from etsi_qkd_014_client import QKD014Client
from gnuradio.gsk.cli.main import run
from gnuradio.gsk.net.delivery import etsi014, server
from gnuradio.gsk.runtime.config import load_config
from gnuradio.gsk.store.custody import Custody
from gnuradio.gsk.store.key_store import KeyStore
from hypothesis import given
from hypothesis import strategies as st
from key_servers import ask, ask_on, connect, context_of, materials, start_servers
from stores import hashed_ids, is_on_disk, key, stocked
from testbed import Testbed, free_port_base, wait_until

NUMBERS = hashed_ids(300)
KEYS = {key(number).material: number for number in NUMBERS}
EXAMPLES = Path(__file__).parents[2] / "examples" / "applications"
RELEASE_1 = Path(__file__).parents[1] / "release1/stored/testbed"


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    with stocked(Testbed(tmp_path_factory.mktemp("bed")), NUMBERS) as bed:
        start_servers(bed, 1, 2, 3)
        yield bed
        logs = "".join(map(bed.log, bed.processes))
        assert "Traceback" not in logs
        assert not any(
            form in logs for each in KEYS for form in (each.hex(), base64.b64encode(each).decode())
        )


def stock(bed):
    return ask(bed, 1, "app2/status")[1]["stored_key_count"]


def test_the_published_client_shares_keys_with_two_peers_once_each(bed):
    one, two, three = (
        QKD014Client(
            f"127.0.0.1:{bed.servers[node]}",
            *(str(bed.credentials(f"app{node}") / f"{name}.pem") for name in ("cert", "key", "ca")),
        )
        for node in (1, 2, 3)
    )
    code, status = one.get_status("app2")
    assert (code, status.master_sae_id, status.slave_sae_id, status.max_sae_id_count) == (
        200,
        "app1",
        "app2",
        1,
    )
    code, taken = one.get_key("app2", number=3, size=512, additional_slave_sae_ids=["app3"])
    ids = [str(uuid.UUID(each.key_id)) for each in taken.keys]
    halves = {base64.b64decode(each.key)[at : at + 32] for each in taken.keys for at in (0, 32)}
    assert len(halves) == 6 and {KEYS[half] % 3 for half in halves} == {0}
    for peer in (two, three):
        code, fetched = peer.get_key_with_key_IDs("app1", ids)
        assert [vars(each) for each in fetched.keys] == [vars(each) for each in taken.keys]
        code, error = peer.get_key_with_key_IDs("app1", ids)
        assert (code, error.message) == (400, "one or more keys specified are not found on KME")
    assert one.get_status("app3")[1].stored_key_count == status.stored_key_count - 6
    assert not any(is_on_disk(key(KEYS[half]), bed.folder / f"node{n}") for half in halves for n in (1, 2, 3))
    assert len(base64.b64decode(three.get_key("app1")[1].keys[0].key)) == 32


def test_only_the_named_peer_gets_a_key_and_only_from_its_true_master(bed):
    ((key_id, material),) = materials(ask(bed, 1, "app2/enc_keys?size=128")[1]).items()
    assert ask(bed, 3, f"app1/dec_keys?key_ID={key_id}")[0] == 401
    assert ask(bed, 2, f"app3/dec_keys?key_ID={key_id}")[0] == 401
    both = {"key_IDs": [{"key_ID": key_id}, {"key_ID": str(uuid.UUID(int=1))}]}
    assert ask(bed, 2, "app1/dec_keys", both)[0] == 400
    assert materials(ask(bed, 2, f"app1/dec_keys?key_ID={key_id}")[1]) == {key_id: material}
    assert len(material) == 16


def test_the_command_line_and_the_server_take_each_others_keys_once(bed, capsys):
    def take(node, *options):
        status = run(["keys", str(bed.file(f"node{node}")), "--take", "--json", *options])
        return status or json.loads(capsys.readouterr().out)

    first = take(1)
    fetched = ask(bed, 2, f"app1/dec_keys?key_ID={uuid.UUID(first['key_id'])}")[1]
    assert [each.hex() for each in materials(fetched).values()] == [first["key"]]
    ((key_id, material),) = materials(ask(bed, 1, "app2/enc_keys", {})[1]).items()
    assert take(2, "--id", key_id)["key"] == material.hex() != first["key"]
    assert take(2, "--id", key_id) == take(2, "--id", first["key_id"]) == 3
    assert ask(bed, 2, f"app1/dec_keys?key_ID={key_id}")[0] == 400


def test_a_key_that_is_still_pending_at_the_peer_is_worth_asking_for_again(bed):
    late, store = key(3), KeyStore(bed.folder / "node2")
    store.add_pending([late])
    path = f"app1/dec_keys?key_ID={uuid.UUID(late.key_id)}"
    assert ask(bed, 2, path)[0] == 503
    store.settle([late.key_id])
    assert list(materials(ask(bed, 2, path)[1]).values()) == [late.material]


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("app2/enc_keys?size=255", None, 400, "size shall be a multiple of 8"),
        ("app2/enc_keys?size=2048", None, 400, "64 to 1024"),
        ("app2/enc_keys?number=0", None, 400, "1 to 128"),
        ("app2/enc_keys", {"number": True}, 400, "1 to 128"),
        ("app2/enc_keys", {"number": 129}, 400, "1 to 128"),
        ("app2/enc_keys", {"number": 128}, 503, "not enough fresh keys"),
        ("app2/enc_keys?numbr=2", None, 400, "the only parameters"),
        ("app2/enc_keys?number=1&number=2", None, 400, "twice"),
        ("app2/enc_keys", {"extension_mandatory": [{"a": 1}]}, 400, "not all extension_mandatory"),
        ("app2/enc_keys", {"additional_slave_SAE_IDs": ["app9"]}, 400, "app2, app3"),
        ("app1/enc_keys", None, 400, "app2, app3"),
        ("app2/enc_keys", b"[" * 50_000, 400, "JSON object"),
        ("app2/enc_keys", b" " * 70_000, 400, "at most 65536 bytes"),
        ("app2/dec_keys?key_ID=1", None, 400, "UUID"),
        ("app2/dec_keys", {"key_IDs": []}, 400, "key_IDs"),
        ("app2/status", {}, 405, "GET"),
        ("app2/keys", None, 404, "enc_keys"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_gets_its_cause_and_uses_no_key(bed, path, body, status, words):
    before = stock(bed)
    answer = ask(bed, 1, path, body)
    assert answer[0] == status and words in answer[1]["message"]
    assert stock(bed) == before


TEXT = st.text("-019a,\0é٣", max_size=5)
NAMES = st.sampled_from(
    ["number", "size", "additional_slave_SAE_IDs", "key_IDs", "key_ID", "extension_optional"]
)
VALUES = st.recursive(
    st.none() | st.integers() | st.floats() | TEXT | st.just("app3") | st.uuids().map(str),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=2),
    max_leaves=4,
)


@given(
    st.sampled_from(["enc_keys", "dec_keys"]),
    st.lists(st.tuples(NAMES, TEXT), max_size=1),
    st.dictionaries(NAMES, VALUES, max_size=2).map(lambda fields: json.dumps(fields).encode()) | st.binary(),
)
def test_any_request_is_an_order_or_a_400(action, query, body):
    request = etsi014.Request("POST", f"/api/v1/keys/app2/{action}", query, body)
    try:
        assert callable(etsi014.order_for(request, Custody(1, 3)))
    except etsi014.RefusalError as refusal:
        assert refusal.status == 400


def test_strangers_get_nothing(bed, tmp_path):
    before, other = stock(bed), Testbed(tmp_path)
    for certificate in (None, other.credentials("app1"), bed.credentials("node2")):
        with pytest.raises((ssl.SSLError, ConnectionError)):
            ask(bed, 1, "app2/enc_keys", context=context_of(bed, certificate))
    with pytest.raises((http.client.HTTPException, ConnectionError)):
        ask_on(http.client.HTTPConnection("127.0.0.1", bed.servers[1]), "app2/enc_keys")
    for path in ("app3/enc_keys", "app3/status"):
        assert ask(bed, 1, path, context=context_of(bed, bed.credentials("app2")))[0] == 401
    assert stock(bed) == before
    wait_until(lambda: "did not return a certificate" in bed.log("serve1"), bed.logs)


def test_idle_strangers_do_not_keep_the_application_out(bed):
    with ExitStack() as stack:
        address = ("127.0.0.1", bed.servers[1])
        for _ in range(server.MOST_HANDSHAKES + 10):
            stack.enter_context(socket.create_connection(address))
        assert stock(bed) and "unfinished handshakes" in bed.log("serve1")


@pytest.mark.slow
def test_the_quietest_connection_makes_room_and_a_slow_body_is_refused(bed):
    with ExitStack() as stack:
        context = context_of(bed, bed.credentials("app1"))
        opened = [
            stack.enter_context(closing(connect(bed, 1, context))) for _ in range(server.MOST_CONNECTIONS + 1)
        ]
        for connection in opened:
            assert ask_on(connection, "app2/status")[0] == ask_on(opened[0], "app2/status")[0] == 200
        with pytest.raises(OSError):
            ask_on(opened[1], "app2/status")
        opened[0].request("POST", "/api/v1/keys/app2/enc_keys", headers={"Content-Length": "2"})
        assert "did not arrive" in json.load(opened[0].getresponse())["message"]


def test_a_folder_of_release_1_serves_after_one_command_within_its_rate_until_the_store_is_gone(
    tmp_path, capsys
):
    with Testbed(tmp_path / "bed") as bed:
        shutil.rmtree(bed.folder)
        shutil.copytree(RELEASE_1, bed.folder)
        stocked(bed, range(3))
        bed.edit("node1", "[air]", "[serve]\nrequests_per_second = 3\n[air]")
        assert "--add-certificates" in subprocess.getoutput(f"{sys.prefix}/bin/gsk serve {bed.file('node1')}")
        assert [run(["init", str(bed.folder), "--add-certificates"]) for _ in range(2)] == [0, 2]
        assert "overwrites nothing" in capsys.readouterr().err
        start_servers(bed, 1)
        assert list(materials(ask(bed, 1, "app2/enc_keys")[1]).values()) == [key(0).material]
        assert is_on_disk(key(0), bed.folder / "node1")
        wait_until(lambda: ask(bed, 1, "app2/status") == (503, {"message": "more than 3 requests a second"}))
        (bed.folder / "node1").rename(tmp_path / "away")
        wait_until(lambda: "is gone" in bed.log("serve1"), bed.logs)
        wait_until(lambda: "is gone" in ask(bed, 1, "app2/status")[1]["message"])
        bed.processes["serve1"].send_signal(signal.SIGTERM)
        assert bed.status("serve1") == 0


def test_a_servers_certificate_names_its_host_and_loopback_and_by_default_it_listens_there(tmp_path):
    assert run(["init", str(tmp_path), "--hosts", "a.test,192.0.2.2,c.test"]) == 0
    for node, host in ((1, "a.test"), (2, "192.0.2.2")):
        certificate = x509.load_pem_x509_certificate(
            (tmp_path / f"credentials/node{node}/cert.pem").read_bytes()
        )
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        assert {str(name.value) for name in names} == {host, "127.0.0.1", "::1", "localhost"}
    assert str(load_config(tmp_path / "node2.toml").serve_address) == "127.0.0.1:8142"
    secrets = [path for path in tmp_path.rglob("*.pem") if "PRIVATE" in path.read_text()]
    assert [(path.name, path.stat().st_mode & 0o777) for path in secrets] == [("key.pem", 0o600)] * 6


def tunnel(bed, name, node, peer, accept, connect, *options):
    bed.spawn(
        name,
        *(sys.executable, EXAMPLES / "tls_psk.py", "--kme", f"127.0.0.1:{bed.servers[node]}", "--peer", peer),
        *("--credentials", bed.credentials(f"app{node}"), *options),
        *("--accept", f"127.0.0.1:{accept}", "--connect", f"127.0.0.1:{connect}"),
    )
    wait_until(lambda: "Configuration successful" in bed.log(name), bed.logs)
    return bed.log(name).split()[0]


def dial(port):
    def attempt():
        with suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port), 30)

    return wait_until(attempt)


def hears_nothing(port):
    """The tunnel may hang up even before the connection is made."""
    with suppress(ConnectionError), dial(port) as connection:
        connection.sendall(b"secret")
        return connection.recv(100) == b""
    return True


def test_the_tls_example_carries_data_only_between_holders_of_one_key(bed):
    near, far, service, other, impostor = range(base := free_port_base(), base + 5)
    key_id = tunnel(bed, "client", 1, "app2", near, far)
    tunnel(bed, "server", 2, "app1", far, service, "--key-id", key_id)
    with socket.create_server(("127.0.0.1", service)) as listener:
        listener.settimeout(30)
        dial(far).close()
        with dial(near) as sender:
            sender.sendall(b"hello")
            with listener.accept()[0] as receiver:
                assert receiver.recv(100) == b"hello"
        tunnel(bed, "outsider", 3, "app2", other, far)
        assert hears_nothing(other)

    bed.processes["outsider"].kill()
    bed.processes["outsider"].wait()
    tunnel(bed, "misled", 1, "app2", other, impostor)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*(bed.credentials("node2") / name for name in ("cert.pem", "key.pem")))
    with socket.create_server(("127.0.0.1", impostor)) as listener, dial(other) as sender:
        sender.sendall(b"secret")
        with suppress(OSError), context.wrap_socket(listener.accept()[0], server_side=True) as heard:
            assert heard.recv(100) == b"", "a server with a certificate but no key got the data"
