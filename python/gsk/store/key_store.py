"""One node's keys: pending, then settled, then taken once. Three files and their index hold them."""

import errno
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, TypeVar

from ..core.errors import GskError, InputError
from ..core.keys import Key
from ..formats import files
from . import records
from .journal import SCHEMA, Journal, StaleIndexError

_ENTRIES_PER_LOCK = 2000
_INDEX_NAME = "index.sqlite3"
_INDEX_VERSION = 1

Result = TypeVar("Result")


class Contents:
    """The settled, pending and taken keys, indexed up to the end of their files."""

    def __init__(self, folder: Path, index: sqlite3.Connection) -> None:
        self.index = index
        self.settled = Journal(folder, "keys", index)
        self.pending = Journal(folder, "pending", index)
        self.taken = Journal(folder, "taken", index)
        for journal in (self.settled, self.pending, self.taken):
            journal.catch_up()
        index.commit()

    def pending_ids(self) -> list[str]:
        # A crash while settling leaves a key in both files; it is settled.
        rows = self.index.execute(
            "SELECT key_id FROM pending WHERE NOT EXISTS "
            "(SELECT 1 FROM keys WHERE keys.key_id = pending.key_id) ORDER BY position"
        )
        return [key_id.hex() for (key_id,) in rows]

    def settled_after(self, position: int, limit: int) -> list[tuple[int, bytes, bool]]:
        """Position, id and whether it was taken, for the keys that follow a position."""
        return self.index.execute(
            "SELECT position, key_id, EXISTS (SELECT 1 FROM taken WHERE taken.key_id = keys.key_id) "
            "FROM keys WHERE position > ? ORDER BY position LIMIT ?",
            (position, limit),
        ).fetchall()

    def oldest_free_id(self) -> str | None:
        row = self.index.execute(
            "SELECT position, key_id FROM keys WHERE position >= (SELECT position FROM first_free) AND "
            "NOT EXISTS (SELECT 1 FROM taken WHERE taken.key_id = keys.key_id) ORDER BY position LIMIT 1"
        ).fetchone()
        if row is None:
            return None
        self.index.execute("UPDATE first_free SET position = ?", (row[0],))
        self.index.commit()
        return row[1].hex()


class NoKeyError(GskError):
    """The store is sound, but has no such key to hand out. Exit status 3."""


@dataclass(frozen=True)
class Entry:
    """What may be shown of a key."""

    key_id: str
    source: str
    state: Literal["available", "taken", "pending"]
    assumed_eve: str


class KeyStore:
    """The keys in a folder, which is made when first used.

    Every call locks the folder and has reached the disk when it returns, so any number of threads
    and processes may share a store. Nothing stays open or in memory between calls.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)

    def check_writable(self) -> None:
        """Raise now what storing a key would raise later: no permission, no space or damage."""

        def probe(contents: Contents) -> None:
            if contents.settled.path.exists():
                files.append(contents.settled.path, b"")
            scratch = self.folder / "probe"
            try:
                files.append(scratch, b"\n")
            finally:
                scratch.unlink(missing_ok=True)

        with_contents(self.folder, probe)

    def add(self, keys: Sequence[Key]) -> None:
        """Store keys that all nodes hold. One that is already settled adds no line."""

        def append(contents: Contents) -> None:
            new = [key for key in self._distinct(contents, keys) if key.key_id not in contents.settled]
            contents.settled.append([records.key_line(key) for key in new])

        with_contents(self.folder, append)

    def add_pending(self, keys: Sequence[Key]) -> None:
        """Store keys that another node may lack. They are not handed out until settled."""

        def append(contents: Contents) -> None:
            new = [key for key in self._distinct(contents, keys) if not _holds(contents, key.key_id)]
            contents.pending.append([records.key_line(key) for key in new])

        with_contents(self.folder, append)

    def pending(self) -> list[str]:
        """The ids of the pending keys, oldest first."""
        return with_contents(self.folder, Contents.pending_ids)

    def held(self, ids: Iterable[str]) -> set[str]:
        """Those of the ids that are pending, settled or already taken."""
        asked = set(ids)
        return with_contents(self.folder, lambda contents: {each for each in asked if _holds(contents, each)})

    def settle(self, ids: Iterable[str]) -> list[Key]:
        """Release pending keys that all nodes hold, and return them oldest first. Other ids are ignored."""
        chosen = set(ids)

        def move(contents: Contents) -> list[Key]:
            waiting = _pending_keys(contents)
            settled = [key for key in waiting if key.key_id in chosen]
            if not settled:
                return []
            contents.settled.append([records.key_line(key) for key in settled])
            # They are settled now, so the caller must hear of them. Their pending lines no longer count.
            with suppress(OSError, sqlite3.DatabaseError):
                _keep_pending(contents, [key for key in waiting if key.key_id not in chosen])
            return settled

        return with_contents(self.folder, move)

    def discard(self, ids: Iterable[str]) -> None:
        """Delete pending keys that some node lacks. Other ids, settled ones too, are ignored."""
        chosen = set(ids)

        def drop(contents: Contents) -> None:
            if any(key_id in contents.pending for key_id in chosen):
                _keep_pending(contents, [key for key in _pending_keys(contents) if key.key_id not in chosen])

        with_contents(self.folder, drop)

    def entries(self) -> Iterator[Entry]:
        """The settled keys oldest first, then the pending. A slow reader does not hold the lock."""
        position: int | None = -1
        while position is not None:
            position, page = with_contents(self.folder, partial(_entries_after, position))
            yield from page

    def take(self, key_id: str | None = None) -> Key:
        """Hand out the oldest available key, or the one named, and never again.

        The key is marked on the disk first, so a crash can waste a key but not repeat one.
        Raises `NoKeyError` if none is left or the named one is taken or pending.
        """

        def mark(contents: Contents) -> Key:
            chosen = self._next_id(contents) if key_id is None else key_id
            if chosen in contents.taken:
                raise NoKeyError(f"key {chosen} was already taken from {self.folder}")
            key = contents.settled.key(chosen)
            if key is None and chosen in contents.pending:
                raise NoKeyError(f"key {chosen} is pending: not all nodes are known to hold it yet")
            if key is None:
                raise InputError(f"{self.folder} holds no key with the id {chosen}")
            contents.taken.append([records.taken_line(chosen)])
            return key

        return with_contents(self.folder, mark)

    def _next_id(self, contents: Contents) -> str:
        if key_id := contents.oldest_free_id():
            return key_id
        reason = "every key was taken" if contents.settled_after(-1, 1) else "it holds no settled key yet"
        if waiting := len(contents.pending_ids()):
            reason += f" ({waiting} pending, until all nodes are known to hold them)"
        raise NoKeyError(f"no key is left in {self.folder}: {reason}")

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


def _holds(contents: Contents, key_id: str) -> bool:
    return key_id in contents.settled or key_id in contents.pending or key_id in contents.taken


def _pending_keys(contents: Contents) -> list[Key]:
    return [key for key_id in contents.pending_ids() if (key := contents.pending.key(key_id))]


def _keep_pending(contents: Contents, keys: list[Key]) -> None:
    contents.pending.rewrite([records.key_line(key) for key in keys])


def _entries_after(position: int, contents: Contents) -> tuple[int | None, list[Entry]]:
    """A page of entries, and the position that the next page follows, if there is one."""
    rows = contents.settled_after(position, _ENTRIES_PER_LOCK)
    page = []
    for line_start, key_id, taken in rows:
        # Read from the file, so that a listing also checks every line.
        key = contents.settled.key_at(line_start, key_id.hex())
        page.append(Entry(key.key_id, key.source, "taken" if taken else "available", key.assumed_eve))
    if len(rows) == _ENTRIES_PER_LOCK:
        return rows[-1][0], page
    return None, page + [
        Entry(key.key_id, key.source, "pending", key.assumed_eve) for key in _pending_keys(contents)
    ]


def with_contents(folder: Path, action: Callable[[Contents], Result]) -> Result:
    """Run the action under the lock. An index that proves wrong is rebuilt, and the action run again."""
    try:
        files.make_private_folder(folder)
        with files.locked(folder):
            try:
                return _attempt(folder, action)
            except (StaleIndexError, sqlite3.DatabaseError):
                for name in (f"{_INDEX_NAME}-journal", _INDEX_NAME):
                    (folder / name).unlink(missing_ok=True)
                return _attempt(folder, action)
    except StaleIndexError:
        raise GskError(f"another program is changing the files of the key store {folder}") from None
    except sqlite3.DatabaseError as cause:
        raise GskError(f"cannot rebuild the index of the key store {folder}: {cause}") from None
    except OSError as cause:
        raise _explained(folder, cause) from None


def _attempt(folder: Path, action: Callable[[Contents], Result]) -> Result:
    path = folder / _INDEX_NAME
    with files.open_private(path), closing(sqlite3.connect(path)) as index:
        try:
            version = index.execute("PRAGMA user_version").fetchone()[0]
            if version == 0:
                index.executescript(f"BEGIN; {SCHEMA} PRAGMA user_version = {_INDEX_VERSION}; COMMIT;")
            elif version != _INDEX_VERSION:
                raise StaleIndexError
            return action(Contents(folder, index))
        except sqlite3.OperationalError as cause:
            # A sound index on a failing disk is worth keeping. Python 3.10 gives no error codes.
            if "full" in str(cause):
                raise OSError(errno.ENOSPC, str(cause)) from None
            if "I/O" in str(cause) or "unable to open" in str(cause):
                raise OSError(errno.EIO, f"{cause} (is the disk full?)", str(path)) from None
            raise


def _explained(folder: Path, cause: OSError) -> GskError:
    if cause.errno in (errno.ENOSPC, errno.EDQUOT):
        return GskError(f"the disk that holds {folder} is full. The stored keys are safe. Free some space.")
    if cause.errno in (errno.EEXIST, errno.ENOTDIR):
        return InputError(f"cannot keep keys in {folder}: {cause.filename} is not a folder")
    wrong_place = cause.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EISDIR, errno.ENOENT)
    where = f"{cause.filename}: " if cause.filename else ""
    message = f"cannot use the key store {folder}: {where}{cause.strerror}"
    return InputError(message) if wrong_place else GskError(message)
