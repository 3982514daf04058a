"""A store that belongs to a node: its share of the keys, erasure, rollback and a full disk."""

import errno
import lzma
import os
import random
import shutil
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
from gnuradio.gsk.core.errors import GskError, InputError
from gnuradio.gsk.store import records, tickets
from gnuradio.gsk.store.custody import Custody
from gnuradio.gsk.store.dispenser import NotNamedError
from gnuradio.gsk.store.journal import Journal
from gnuradio.gsk.store.key_store import KeyStore, NoKeyError, StoreChangedError
from hypothesis import given
from hypothesis import strategies as st
from stores import hashed_ids, ids, is_on_disk, key, keys

FIRST = Custody(1, 3, erase=True)


def made(folder, custody=FIRST, numbers=range(12)):
    store = KeyStore(folder)
    store.start(custody)
    store.add(keys(*numbers))
    return store


@pytest.fixture
def store(tmp_path):
    return made(tmp_path / "bed" / "node1")


def fresh_count(store):
    return store.dispense(lambda dispenser: dispenser.fresh_count)


def crash(*_):
    raise SystemExit


@pytest.mark.parametrize("nodes", [2, 3, 8])
def test_each_key_is_fresh_at_exactly_one_node_in_whatever_order_they_hold_them(tmp_path, nodes):
    numbers, handed_out = hashed_ids(40), []
    for node in range(1, nodes + 1):
        random.Random(node).shuffle(numbers)
        store = made(tmp_path / str(node), Custody(node, nodes), numbers)
        handed_out += store.dispense(lambda dispenser: dispenser.fresh(dispenser.fresh_count))
        with pytest.raises(NoKeyError):
            store.take()
    assert sorted(each.material for each in handed_out) == sorted(each.material for each in keys(*numbers))


def test_a_key_that_was_taken_by_id_is_not_fresh_in_the_same_batch_or_later(store):
    def serve(dispenser):
        return dispenser.named([bytes(16)]) + dispenser.fresh() + dispenser.fresh()

    assert [each.parts[0] for each in store.dispense(serve)] == keys(0, 3, 6)
    assert store.take(*ids(9)) == key(9) and fresh_count(store) == 0


def test_a_store_serves_one_node_of_one_group(store):
    for other in (Custody(2, 3), Custody(1, 4)):
        with pytest.raises(InputError, match="key store of node 1 of 3"):
            store.assign(other)


def test_a_long_key_reaches_a_named_peer_that_holds_its_parts_in_another_order(tmp_path):
    numbers = hashed_ids(12)
    one, two, three = (
        made(tmp_path / str(node), Custody(node, 3), numbers[:: 1 if node == 1 else -1]) for node in (1, 2, 3)
    )
    (long,) = one.dispense(lambda dispenser: dispenser.fresh(1, 520, [2]))
    assert long.material == b"".join(key(number).material for number in numbers[::3])[:65]
    with pytest.raises(NotNamedError):
        three.take(str(long.ticket))
    assert two.take(str(long.ticket)).material == long.material
    with pytest.raises(NoKeyError, match="already taken"):
        two.take(*ids(numbers[6]))


HELD = [number.to_bytes(16, "big") for number in hashed_ids(20)]


def between(low, high, limit):
    return [each for each in HELD if low <= each <= high][:limit]


@given(st.integers(1, 128), st.sets(st.integers(1, 8)), st.permutations(HELD), st.integers(0, 127))
def test_a_ticket_is_a_uuid_that_gives_back_its_terms_and_bears_no_change(length, peers, order, bit):
    ticket = tickets.Ticket(tuple(order[: (length + 31) // 32]), 8 * length, sorted(peers))
    name = uuid.UUID(str(ticket))
    assert name.version == 4 and tickets.find(name.bytes, between) == ticket
    assert tickets.find((name.int ^ 1 << bit).to_bytes(16, "big"), between) is None


def test_a_taken_key_is_in_no_file_and_its_id_is_remembered(store):
    store.add_pending(keys(12, 13))
    with (store.folder / "keys.jsonl").open("ab") as file:
        file.write(records.key_line(key(1)) + records.key_line(key(12))[:100])
    store.settle(ids(12))
    assert [store.take(each) for each in ids(12, 1)] == keys(12, 1)
    assert [is_on_disk(each, store.folder) for each in keys(12, 1, 13, 2)] == [False, False, True, True]
    store.add(keys(12))
    store.add_pending(keys(1))
    assert not is_on_disk(key(12), store.folder) and not is_on_disk(key(1), store.folder)
    assert [entry.key_id for entry in store.entries() if entry.state == "taken"] == ids(1, 12)


def test_erasure_overwrites_the_file_that_held_the_key(store):
    store.add_pending(keys(12, 13))
    with (store.folder / "keys.jsonl").open() as settled, (store.folder / "pending.jsonl").open() as pending:
        store.settle(ids(12))
        store.take(*ids(12))
        assert key(12).material.hex() not in settled.read() + pending.read()


@pytest.mark.parametrize("step", ["erase", "erase_torn"])
def test_the_next_command_finishes_an_erasure_after_a_crash_without_reading_the_store(
    store, monkeypatch, step
):
    store.add(keys(*range(12, 100)))
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Journal, step, crash)
        store.take()
    parsed, parse = [], records.parse
    monkeypatch.setattr(records, "parse", lambda line, **kind: parsed.append(line) or parse(line, **kind))
    assert KeyStore(store.folder).take() == key(3)
    assert not is_on_disk(key(0), store.folder) and len(parsed) < 20


def test_a_key_that_cannot_be_erased_yet_is_delivered_and_erased_later(store, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "erase", refuse)
        assert store.take() == key(0)
    assert "cannot erase" in caplog.text
    store.check()
    assert not is_on_disk(key(0), store.folder)


def test_an_erased_key_stays_taken_without_any_record_of_it(store):
    store.take()
    for path in (store.folder / "taken.jsonl", store.folder.parent / ".node1.witness"):
        path.unlink()
    assert KeyStore(store.folder).take() == key(3)


def test_a_store_of_release_1_keeps_its_keys_until_erasure_is_turned_on(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "release1/stored/keys", tmp_path / "node1")
    packed = folder / "index.sqlite3.xz"
    packed.with_suffix("").write_bytes(lzma.decompress(packed.read_bytes()))
    before, store = (folder / "keys.jsonl").read_text(), KeyStore(folder)
    store.start(Custody(1, 3))
    assert [entry.state for entry in store.entries()] == ["taken", "available", "pending"]
    assert (folder / "keys.jsonl").read_text() == before
    store.start(FIRST)
    assert (folder / "keys.jsonl").read_text() == before.replace(before.split('"')[9], "-" * 64)


def restore(backup, folder):
    shutil.rmtree(folder)
    shutil.copytree(backup, folder)


@pytest.mark.parametrize("is_running", [True, False])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda folder, backup: shutil.rmtree(folder), "is gone"),
        (lambda folder, backup: restore(backup, folder), "rolled back"),
        (lambda folder, backup: (folder / "taken.jsonl").unlink(), "rolled back"),
        (lambda folder, backup: restore(made(backup.with_name("other")).folder, folder), "replaced"),
    ],
)
def test_a_changed_store_is_noticed_and_hands_out_nothing(store, tmp_path, is_running, change, words):
    backup = shutil.copytree(store.folder, tmp_path / "backup")
    store.take()
    change(store.folder, backup)
    with pytest.raises(StoreChangedError, match=words):
        (store if is_running else KeyStore(store.folder)).take()


def test_a_running_process_tells_the_others_when_the_witness_went_back_too(store, tmp_path):
    backup = shutil.copytree(store.folder.parent, tmp_path / "backup")
    store.take()
    restore(backup, store.folder.parent)
    for each in (store, KeyStore(store.folder)):
        with pytest.raises(StoreChangedError, match="rolled back"):
            each.check()


def test_a_rollback_that_only_loses_keys_costs_a_warning(store, tmp_path, caplog):
    backup = shutil.copytree(store.folder, tmp_path / "backup")
    store.add(keys(12, 13))
    restore(backup, store.folder)
    assert KeyStore(store.folder).take() == key(0) and "2 keys are gone" in caplog.text


def test_recovery_gives_up_every_old_key_even_across_a_crash_and_spares_a_sound_store(store, monkeypatch):
    assert store.recover() == 0 and store.take() == key(0)
    store.add_pending(keys(12))
    (store.folder / "taken.jsonl").unlink()
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(KeyStore, "_sign", crash)
        KeyStore(store.folder).recover()
    with pytest.raises(StoreChangedError):
        KeyStore(store.folder).take()
    KeyStore(store.folder).recover()
    assert not any(is_on_disk(each, store.folder) for each in keys(*range(13)))
    later = KeyStore(store.folder)
    later.add(keys(15))
    assert later.take() == key(15)


@pytest.mark.parametrize("cure", ["start", "recover"])
def test_a_running_server_follows_a_store_that_was_begun_anew(store, cure, caplog):
    store.take()
    if cure == "start":
        shutil.rmtree(store.folder)
    else:
        (store.folder / "taken.jsonl").unlink()
    getattr(KeyStore(store.folder), cure)(FIRST)
    store.add(keys(15))
    assert store.take() == key(15) and ("is gone" in caplog.text) == (cure == "start")


@pytest.mark.parametrize(("text", "words"), [("[]", "damaged"), ('{"version": 2}', "version 2.*Upgrade")])
def test_a_store_whose_owner_cannot_be_read_hands_out_nothing(store, text, words):
    (store.folder / "store.json").write_text(text)
    with pytest.raises(InputError, match=words):
        store.take()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_root_leaves_every_file_to_the_stores_own_user(tmp_path):
    (folder := tmp_path / "node1").mkdir()
    os.chown(folder, 4321, 4321)
    made(folder).take()
    assert {path.stat().st_uid for path in tmp_path.rglob("*")} == {4321}


def use_a_full_disk(disk, index):
    """Runs in a mount namespace, where `disk` is a small file system."""
    store = made(disk / "node1", numbers=range(600))
    store.take()
    with (store.folder / "keys.jsonl").open("ab") as file:
        file.write(records.key_line(key(600)) + b'{"version": 1, "key')
    if index == "missing":
        (store.folder / "index.sqlite3").unlink()
    (store.folder / "index.sqlite3-journal").unlink(missing_ok=True)
    with pytest.raises(OSError, match="No space"):
        (disk / "filler").write_bytes(os.urandom(1 << 21))
    taken = keys(0)
    with pytest.raises(GskError, match="is full"):
        for _ in range(200):
            taken.append(store.take())
    assert len(taken) > 1 and not any(is_on_disk(each, store.folder) for each in taken)
    listed = list(KeyStore(store.folder).entries())
    assert len(listed) == 601
    assert [each.key_id for each in listed if each.state == "taken"] == [each.key_id for each in taken]
    (disk / "filler").unlink()
    assert [*taken, store.take()] == keys(*range(0, 3 * len(taken) + 1, 3))


@pytest.mark.parametrize("index", ["behind", "missing"])
def test_on_a_full_disk_listing_works_and_taking_loses_nothing(tmp_path, index):
    namespace = ["unshare", "--mount", "--map-root-user"]
    if subprocess.run([*namespace, "true"]).returncode:
        pytest.skip("this user cannot make a mount namespace")
    script = 'mount -t tmpfs -o size=1m tmpfs "$2" && exec "$0" "$@"'
    command = [*namespace, "sh", "-c", script, sys.executable, __file__, tmp_path, index]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    use_a_full_disk(Path(sys.argv[1]), sys.argv[2])
