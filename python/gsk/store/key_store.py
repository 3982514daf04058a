"""One node's keys: pending, then settled, then taken once. Three files and their index hold them."""

import errno
import logging
import os
import secrets
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from ..core.errors import GskError, InputError
from ..core.keys import Key
from ..formats import files
from . import custody as papers
from . import records, tickets
from .contents import INDEX_NAME, Contents, Index, Result
from .custody import Custody, Deed, Mark
from .dispenser import Dispenser, NoKeyError, UnknownKeyError
from .journal import NO_SPACE
from .lock import BusyError, holding

__all__ = ["Entry", "KeyStore", "NoKeyError", "StoreChangedError", "is_store"]

LOCK_WAIT_SECONDS = 30.0

_ENTRIES_PER_LOCK = 2000
_STORE_FILES = ("keys.jsonl", "pending.jsonl", INDEX_NAME, papers.FILE_NAME)
_log = logging.getLogger("gsk")


class StoreChangedError(GskError):
    """The store is gone, replaced or rolled back, so it may hold keys that were handed out."""


@dataclass(frozen=True)
class Entry:
    """What may be shown of a key."""

    key_id: str
    source: str
    state: Literal["available", "taken", "pending"]
    assumed_eve: str
    owner: int | None = None
    """The node that may hand it out as fresh. None in a store that belongs to no node."""


def is_store(folder: Path) -> bool:
    return any((folder / name).is_file() for name in _STORE_FILES)


class KeyStore:
    """The keys in a folder, which is made when first used.

    Every call locks the folder and has reached the disk when it returns, so any number of threads
    and processes may share a store. No file stays open between calls.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._index = Index(self.folder)
        self._seen: Mark | None = None
        """Unlike the witness file, this is not rolled back with the whole disk."""
        self._said: set[str] = set()

    def start(self, custody: Custody | None = None) -> None:
        """For whoever is about to run on this store. Where it is gone, they say so and begin a new one."""
        replaces = ""
        with self._explaining():
            if mark := self._missed():
                _log.warning("%s. A new one begins.", self._gone(mark))
                papers.witness_path(self.folder).unlink(missing_ok=True)
                self._seen, replaces = None, mark.identity
        if custody:
            self.assign(custody, replaces)

    def assign(self, custody: Custody, replaces: str = "") -> None:
        """Make this a node's store for good, for all who use the folder. Only `erase` may change later."""

        def check(contents: Contents) -> None:
            held = contents.custody
            if held.nodes > 1 and replace(held, erase=custody.erase) != custody:
                raise InputError(
                    f"{self.folder} is the key store of node {held.node} of {held.nodes}, not of node "
                    f"{custody.node} of {custody.nodes}. Give this node a key_dir of its own."
                )

        with self._locked() as deed:
            self._run(deed, check)
            if deed.custody != custody:
                self._sign(Deed(custody, deed.identity or secrets.token_hex(16), deed.replaces or replaces))

    def check(self) -> None:
        """Raise `StoreChangedError` if the store is not as it was left. It waits for nobody."""
        with suppress(BusyError), self._locked(patience=0) as deed:
            self._run(deed, lambda _: None)

    def check_writable(self) -> None:
        """Start, and raise now what storing a key would raise later: no permission, no space or damage."""

        def probe(contents: Contents) -> None:
            if contents.settled.path.exists():
                files.append(contents.settled.path, b"")
            scratch = self.folder / "probe"
            try:
                files.append(scratch, b"\n")
            finally:
                scratch.unlink(missing_ok=True)

        self.start()
        self._use(probe)

    def recover(self, custody: Custody | None = None) -> int:
        """Accept a store that was replaced or rolled back, and return how many keys that cost.

        Nothing says which of its keys were handed out in the meantime, so all count as taken.
        """

        def retire(position: int, contents: Contents) -> tuple[int | None, int]:
            position_after, page = _entries_after(position, contents)
            lines = [records.taken_line(entry.key_id) for entry in page if entry.state != "taken"]
            contents.taken.append(lines)
            return position_after, len(lines)

        self.start()
        with self._locked() as deed:
            witness = papers.read_witness(self.folder)
            if not self._index.run(deed.custody, partial(self._change, deed, witness)):
                return 0
            # Or a crash in the middle could leave counts that look sound.
            papers.write_witness(self.folder, Mark("recovering", 0, 0), durable=True)
            position: int | None = -1
            retired = 0
            while position is not None:
                position, count = self._index.run(deed.custody, partial(retire, position))
                retired += count
            self._sign(
                Deed(custody or deed.custody, secrets.token_hex(16), witness.identity if witness else "")
            )
            return retired

    def add(self, keys: Sequence[Key]) -> None:
        """Store keys that all nodes hold. One that is already settled adds no line."""

        def append(contents: Contents) -> None:
            new = [key for key in self._distinct(contents, keys) if key.key_id not in contents.settled]
            contents.settled.append([records.key_line(key) for key in new])

        self._use(append)

    def add_pending(self, keys: Sequence[Key]) -> None:
        """Store keys that another node may lack. They are not handed out until settled."""

        def append(contents: Contents) -> None:
            new = [key for key in self._distinct(contents, keys) if not contents.holds(key.key_id)]
            contents.pending.append([records.key_line(key) for key in new])

        self._use(append)

    def pending(self) -> list[str]:
        """The ids of the pending keys, oldest first."""
        return self._use(Contents.pending_ids)

    def held(self, ids: Iterable[str]) -> set[str]:
        """Those of the ids that are pending, settled or already taken."""
        asked = set(ids)
        return self._use(lambda contents: set(filter(contents.holds, asked)))

    def settle(self, ids: Iterable[str]) -> list[Key]:
        """Release pending keys that all nodes hold, and return them oldest first. Other ids are ignored."""
        chosen = set(ids)

        def move(contents: Contents) -> list[Key]:
            settled = [key for key in _pending_keys(contents) if key.key_id in chosen]
            contents.settled.append([records.key_line(key) for key in settled])
            return settled

        return self._use(move)

    def discard(self, ids: Iterable[str]) -> None:
        """Delete pending keys that some node lacks. Other ids, settled ones too, are ignored."""
        chosen = set(ids)

        def drop(contents: Contents) -> None:
            if found := [bytes.fromhex(key_id) for key_id in contents.pending_ids() if key_id in chosen]:
                contents.pending.remove(found)
                contents.index.commit()

        self._use(drop)

    def entries(self) -> Iterator[Entry]:
        """The settled keys oldest first, then the pending. A slow reader does not hold the lock.

        A store that was replaced or rolled back is listed, with a warning.
        """
        position: int | None = -1
        while position is not None:
            with self._locked() as deed:
                position, page = self._run(deed, partial(_entries_after, position), wary=False)
            yield from page

    def take(self, key_id: str | None = None) -> Key:
        """Hand out the oldest key that is this node's to give, or the one named, and never again.

        `key_id` may also be a UUID from `gsk serve`, and the key then has the length that it was given.
        The key is marked on the disk first, so a crash can waste a key but not repeat one.
        Raises `NoKeyError` if none is left or the named one is taken or pending.
        """
        if key_id is None:
            return self.dispense(Dispenser.fresh)[0].parts[0]
        if not (name := tickets.parse_id(key_id)):
            raise UnknownKeyError(f"{self.folder} holds no key with the id {key_id}")
        (given,) = self.dispense(lambda dispenser: dispenser.named([name]))
        return Key(key_id, given.material, given.source, given.parts[0].assumed_eve)

    def dispense(self, serve: Callable[[Dispenser], Result], patience: float | None = None) -> Result:
        """What `serve` returns, once all that it was given is marked as taken. It may be called twice."""

        def attempt(contents: Contents) -> Result:
            dispenser = Dispenser(contents)
            result = serve(dispenser)
            dispenser.close()
            return result

        with self._locked(patience) as deed:
            return self._run(deed, attempt)

    def _use(self, action: Callable[[Contents], Result]) -> Result:
        with self._locked() as deed:
            return self._run(deed, action)

    @contextmanager
    def _locked(self, patience: float | None = None) -> Iterator[Deed]:
        seconds = LOCK_WAIT_SECONDS if patience is None else patience
        with self._explaining():
            if mark := self._missed():
                raise StoreChangedError(f"{self._gone(mark)}. Put it back, or start the node for a new one.")
            files.make_private_folder(self.folder)
            try:
                with (
                    files.open_private(self.folder / "lock") as descriptor,
                    os.fdopen(descriptor, "ab", closefd=False) as file,
                    holding(file, seconds),
                ):
                    yield papers.read_deed(self.folder)
            except BusyError:
                raise BusyError(
                    f"another process has held the key store {self.folder} for {seconds:g} s. "
                    "It may be paused, or rebuilding a large index. Try again when it goes on."
                ) from None

    def _run(self, deed: Deed, action: Callable[[Contents], Result], wary: bool = True) -> Result:
        """Check the store, run the action, and then index, erase and witness what it wrote."""
        witness = papers.read_witness(self.folder)

        def checked(contents: Contents) -> tuple[Result, bool]:
            if not (change := self._change(deed, witness, contents)):
                self._note(deed, witness, contents)
            elif wary:
                raise StoreChangedError(change)
            else:
                self._warn_once(change)
            return action(contents), contents.was_written

        result, was_written = self._index.run(deed.custody, checked)
        if was_written:
            # The action is on the disk, so the caller must hear of it. The next call does what is left.
            with suppress(OSError, GskError):
                self._index.run(deed.custody, partial(self._note, deed, self._seen))
        return result

    def _sign(self, deed: Deed) -> None:
        papers.write_deed(self.folder, deed)
        self._seen = None
        self._index.run(deed.custody, partial(self._note, deed, None))

    def _missed(self) -> Mark | None:
        """What was last seen of a store that is no longer there."""
        return None if is_store(self.folder) else self._seen or papers.read_witness(self.folder)

    def _gone(self, mark: Mark) -> str:
        return f"the key store {self.folder} is gone, with {mark.settled - mark.taken:,} keys not yet taken"

    def _change(self, deed: Deed, witness: Mark | None, contents: Contents) -> str:
        """How the store differs from what was last seen of it, if that could give a key twice."""
        for mark in (witness, self._seen):
            if not mark or (mark is not witness and deed.replaces and mark.identity == deed.replaces):
                continue
            if mark.identity not in ("", deed.identity):
                change = "was replaced by another"
            elif len(contents.taken) < mark.taken:
                change = (
                    f"was rolled back: it knows of {len(contents.taken):,} taken keys, not {mark.taken:,}"
                )
            else:
                continue
            cure = f"run gsk keys {shlex.quote(str(self.folder))} --recover, which gives up the keys in it"
            if not mark.identity:
                cure = "delete it and start again"
            elif mark is not witness:
                # The witness went back with the store. Others must learn what only this process knows.
                with suppress(OSError):
                    papers.write_witness(self.folder, mark, durable=True)
            return (
                f"the key store {self.folder} {change}. It may hold keys that were used, so it hands out "
                f"none. Put the right one back, or {cure}."
            )
        return ""

    def _note(self, deed: Deed, witness: Mark | None, contents: Contents) -> None:
        mark = Mark(deed.identity, len(contents.settled), len(contents.taken))
        earlier = [each.settled for each in (witness, self._seen) if each and each.identity == mark.identity]
        if (lost := max(earlier, default=0) - mark.settled) > 0:
            _log.warning("the key store %s was rolled back or edited: %d keys are gone", self.folder, lost)
        self._seen = mark
        if deed.identity and mark != witness:
            try:
                papers.write_witness(self.folder, mark, not witness or witness.identity != mark.identity)
            except OSError as cause:
                self._warn_once(
                    f"cannot write {papers.witness_path(self.folder)}: {cause.strerror}. "
                    "Only a running node or server would notice if the key store were rolled back."
                )

    def _warn_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            _log.warning("%s", text)

    def _distinct(self, contents: Contents, keys: Sequence[Key]) -> list[Key]:
        """The keys without repeats. Refuses the whole batch if an id would name two keys."""
        batch: dict[str, Key] = {}
        for key in keys:
            earlier = (
                batch.get(key.key_id) or contents.settled.key(key.key_id) or contents.pending.key(key.key_id)
            )
            if earlier not in (None, key):
                raise GskError(
                    f"the id {key.key_id} already names another key in {self.folder}, so nothing was stored"
                )
            batch[key.key_id] = key
        return list(batch.values())

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as cause:
            raise _explained(self.folder, cause) from None


def _pending_keys(contents: Contents) -> list[Key]:
    return [key for key_id in contents.pending_ids() if (key := contents.pending.key(key_id))]


def _entries_after(position: int, contents: Contents) -> tuple[int | None, list[Entry]]:
    """A page of entries, and the position that the next page follows, if there is one."""

    def owner(key_id: str) -> int | None:
        return contents.custody.owner(bytes.fromhex(key_id)) if contents.custody.nodes > 1 else None

    rows = contents.settled_after(position, _ENTRIES_PER_LOCK)
    page = []
    for line_start, binary_id, taken in rows:
        # Read from the file, so that a listing also checks every line.
        record = contents.settled.record_at(line_start, key_id := binary_id.hex())
        eve = records.assumed_eve(record)
        page.append(Entry(key_id, record["source"], "taken" if taken else "available", eve, owner(key_id)))
    if len(rows) == _ENTRIES_PER_LOCK:
        return rows[-1][0], page
    return None, page + [
        Entry(key.key_id, key.source, "pending", key.assumed_eve, owner(key.key_id))
        for key in _pending_keys(contents)
    ]


def _explained(folder: Path, cause: OSError) -> GskError:
    if cause.errno in NO_SPACE:
        return GskError(f"the disk that holds {folder} is full. The stored keys are safe. Free some space.")
    if cause.errno in (errno.EEXIST, errno.ENOTDIR):
        return InputError(f"cannot keep keys in {folder}: {cause.filename} is not a folder")
    wrong_place = cause.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EISDIR, errno.ENOENT)
    where = f"{cause.filename}: " if cause.filename else ""
    message = f"cannot use the key store {folder}: {where}{cause.strerror}"
    return InputError(message) if wrong_place else GskError(message)
