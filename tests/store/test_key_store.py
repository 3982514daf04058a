import errno
import fcntl
import hashlib
import json
import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest
from gnuradio.gsk.core.errors import GskError, InputError
from gnuradio.gsk.core.keys import Key
from gnuradio.gsk.store import key_store, records
from gnuradio.gsk.store.journal import Journal
from gnuradio.gsk.store.key_store import KeyStore, NoKeyError
from stores import ids, key, keys


def states(store):
    return [(int(entry.key_id, 16), entry.state) for entry in store.entries()]


@pytest.fixture
def store(tmp_path):
    return KeyStore(tmp_path / "run" / "node1")


@pytest.fixture
def key_file(store):
    return store.folder / "keys.jsonl"


def test_a_key_is_one_json_line_however_often_it_is_added(store, key_file):
    store.add(keys(1, 1))
    store.add(keys(1))
    assert json.loads(key_file.read_text()) == {
        "version": 1,
        "key_id": "0" * 31 + "1",
        "key": hashlib.sha256(b"1").hexdigest(),
        "source": "radio",
    }


def test_files_and_folders_are_private_and_the_index_holds_no_key(store):
    store.add_pending(keys(1, 2))
    store.settle(ids(1))
    store.take()
    assert {path.stat().st_mode & 0o777 for path in store.folder.iterdir()} == {0o600}
    assert {path.stat().st_mode & 0o777 for path in (store.folder, store.folder.parent)} == {0o700}
    index = (store.folder / "index.sqlite3").read_bytes()
    assert not any(k.material in index or k.material.hex().encode() in index for k in keys(1, 2))


def test_only_settled_keys_are_handed_out(store, key_file):
    store.add_pending(keys(3, 1, 2, 4))
    assert store.pending() == ids(3, 1, 2, 4)
    assert not key_file.exists()
    for key_id in (None, *ids(1)):
        with pytest.raises(NoKeyError, match="pending"):
            store.take(key_id)
    assert store.settle(ids(1, 3, 9)) == keys(3, 1)
    assert store.settle(ids(1)) == []
    store.discard(ids(2, 1))
    assert store.take() == key(3)
    assert states(store) == [(3, "taken"), (1, "available"), (4, "pending")]
    assert store.held([*ids(1, 2, 3, 4), "junk"]) == set(ids(1, 3, 4))
    assert key(2).material.hex() not in (store.folder / "pending.jsonl").read_text()


def test_a_key_is_taken_once_even_if_it_is_added_again(store):
    store.add(keys(1, 2, 3))
    assert [store.take(*ids(2)), store.take(), store.take()] == keys(2, 1, 3)
    store.add(keys(1))
    store.add_pending(keys(2))
    assert store.pending() == []
    with pytest.raises(NoKeyError, match="every key was taken"):
        store.take()
    with pytest.raises(NoKeyError, match="already taken"):
        store.take(*ids(2))
    with pytest.raises(InputError, match="no key with the id"):
        store.take(*ids(4))


@pytest.mark.parametrize("first", [KeyStore.add, KeyStore.add_pending])
@pytest.mark.parametrize("second", [KeyStore.add, KeyStore.add_pending])
def test_one_id_never_names_two_keys(store, first, second):
    first(store, keys(1))
    for clash in (1, 2):
        with pytest.raises(GskError, match="already names another key"):
            second(store, [key(2), Key(*ids(clash), bytes(32), "radio")])
    assert not store.held(ids(2))


def test_a_malformed_key_is_not_written(store, key_file):
    with pytest.raises(InputError, match="256 bits"):
        store.add([key(1), Key(*ids(2), b"short", "radio")])
    assert not key_file.exists()


TAKER = """
import sys
from gnuradio.gsk.store.key_store import KeyStore
print(flush=True)
sys.stdin.readline()
for _ in range(20):
    print(KeyStore(sys.argv[1]).take().key_id)
"""


def test_concurrent_processes_never_take_the_same_key(store):
    store.add(keys(*range(60)))
    command = [sys.executable, "-c", TAKER, store.folder]
    takers = [
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) for _ in range(3)
    ]
    for taker in takers:
        taker.stdout.readline()
    for taker in takers:
        os.write(taker.stdin.fileno(), b"\n")
    taken = [key_id for taker in takers for key_id in taker.communicate(timeout=60)[0].split()]
    assert sorted(taken) == ids(*range(60))


def test_threads_share_a_store(store):
    def add_and_take(number):
        store.add(keys(number))
        return store.take().key_id

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(add_and_take, range(20))) == ids(*range(20))


def test_the_lock_of_release_1_is_respected_and_reported_if_never_freed(store, monkeypatch):
    store.check_writable()
    monkeypatch.setattr(key_store, "LOCK_WAIT_SECONDS", 0)
    with (store.folder / "lock").open() as file, pytest.raises(GskError, match="another process has held"):
        fcntl.flock(file, fcntl.LOCK_EX)
        store.pending()


@pytest.mark.parametrize("name", ["keys", "pending", "taken"])
@pytest.mark.parametrize("torn", [b'{"version": 1, "key_id": "00', bytes(40)])
def test_a_torn_last_line_is_set_aside(store, name, torn, caplog):
    store.add(keys(1, 2))
    store.add_pending(keys(3))
    store.take()
    with (store.folder / f"{name}.jsonl").open("ab") as file:
        file.write(torn)
    store.add(keys(4))
    store.add_pending(keys(5))
    assert store.take() == key(2)
    assert states(store) == [(1, "taken"), (2, "taken"), (4, "available"), (3, "pending"), (5, "pending")]
    assert (store.folder / f"{name}.torn").read_bytes() == torn + b"\n"
    assert "half-written" in caplog.text


def test_a_file_saved_by_an_editor_keeps_every_key(store, key_file):
    store.add(keys(1, 2))
    store.pending()
    key_file.write_bytes(b"\xef\xbb\xbf" + key_file.read_bytes().replace(b"\n", b"\r\n\r\n").rstrip())
    store.add(keys(3))
    assert [store.take() for _ in range(3)] == keys(1, 2, 3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"{", b"?", "line 2 is damaged: it is not a JSON object"),
        (b'"key": "d4', b'"key": "zz', "line 2 is damaged: its key is not"),
        (b'02"', b'01"', "line 2 is damaged: an earlier line gives the id"),
        (b'"version": 1', b'"version": 2', "line 2: it has format version 2.*Upgrade"),
    ],
)
def test_damage_is_reported_without_showing_or_losing_a_key(store, key_file, old, new, cause):
    store.add(keys(1, 2, 3))
    store.pending()
    store.add(keys(4))
    sound = key_file.read_bytes()
    lines = sound.splitlines(keepends=True)
    damaged = b"".join([lines[0], lines[1].replace(old, new), *lines[2:]])
    key_file.write_bytes(damaged)
    with pytest.raises(InputError, match=cause) as error:
        states(store)
    assert key(2).material.hex()[4:12] not in str(error.value)
    assert key_file.read_bytes() == damaged
    key_file.write_bytes(sound)
    assert [store.take() for _ in range(4)] == keys(1, 2, 3, 4)


def test_a_later_version_is_not_mistaken_for_a_torn_line(store, key_file):
    store.check_writable()
    key_file.write_text('{"version": 2}')
    with pytest.raises(InputError, match="version 2"):
        store.add(keys(1))
    assert key_file.read_text() == '{"version": 2}'


@pytest.mark.parametrize("age", ["deleted", "garbage", "out of date"])
def test_a_taken_key_stays_taken_whatever_became_of_the_index(store, age):
    store.add(keys(1, 2))
    store.pending()
    index = store.folder / "index.sqlite3"
    old = index.read_bytes()
    store.take()
    store.pending()
    index.unlink()
    if age != "deleted":
        index.write_bytes(old if age == "out of date" else b"garbage" * 999)
    assert store.take() == key(2)


def test_a_crash_while_settling_neither_loses_nor_repeats_a_key(store, monkeypatch):
    def crash(*_):
        raise SystemExit

    store.add_pending(keys(1, 2))
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Journal, "remove", crash)
        store.settle(ids(1))
    assert states(store) == [(1, "available"), (2, "pending")]
    assert store.settle(ids(1, 2)) == keys(2)


@pytest.mark.parametrize(
    "action",
    [
        lambda store: store.add(keys(5, 6)),
        lambda store: store.add_pending(keys(5)),
        lambda store: store.settle(ids(2)),
        KeyStore.take,
        KeyStore.check_writable,
    ],
)
def test_a_full_disk_is_reported_and_changes_nothing(store, monkeypatch, action):
    def write_most(descriptor, data, write=os.write):
        write(descriptor, data[:-1])
        raise OSError(errno.ENOSPC, "No space left on device")

    store.add(keys(1))
    store.add_pending(keys(2, 3))
    with monkeypatch.context() as patch, pytest.raises(GskError, match=r"disk .* is full") as error:
        patch.setattr(os, "write", write_most)
        action(store)
    assert not isinstance(error.value, InputError)
    assert states(store) == [(1, "available"), (2, "pending"), (3, "pending")]


def test_a_batch_is_synced_once_after_it_is_written(store, key_file, monkeypatch):
    store.add(keys(0))
    sizes = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: sizes.append(os.fstat(descriptor).st_size))
    store.add(keys(1, 2, 3))
    assert sizes == [key_file.stat().st_size]


def test_a_file_in_the_way_fails_the_check_before_a_run(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="out is not a folder"):
        KeyStore(tmp_path / "out" / "node1").check_writable()


def test_a_large_store_is_neither_rescanned_nor_held_in_memory(store, monkeypatch):
    store.add(keys(*range(4000)))
    assert states(store) == [(number, "available") for number in range(4000)]
    parsed = []
    parse = records.parse
    monkeypatch.setattr(records, "parse", lambda line, **kind: parsed.append(line) or parse(line, **kind))
    tracemalloc.start()
    store.add_pending(keys(4000))
    store.settle(ids(4000))
    assert store.held(ids(2000))
    assert [store.take(), store.take(*ids(4000))] == keys(0, 4000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(parsed) < 20
    assert peak < 100_000
