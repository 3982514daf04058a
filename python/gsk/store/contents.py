"""A store's three files as one whole, and the index over them, which can always be made again."""

import logging
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar

from ..core.errors import GskError
from ..formats import files
from . import journal
from .custody import Custody
from .journal import NO_SPACE, Journal, StaleIndexError

INDEX_NAME = "index.sqlite3"

_INDEX_VERSION = 2
_SCHEMA = f"""BEGIN; {journal.SCHEMA}
CREATE TABLE fresh (position INTEGER PRIMARY KEY);
CREATE TABLE summary (custody TEXT, fresh INTEGER);
INSERT INTO summary VALUES ('', 0);
PRAGMA user_version = {_INDEX_VERSION}; COMMIT;"""
"""`fresh` has this node's keys that are not taken. `summary` counts them, and says for which custody."""
_IS_TAKEN = "EXISTS (SELECT 1 FROM taken WHERE taken.key_id = keys.key_id)"
_NEWLY_TAKEN = "FROM taken CROSS JOIN keys USING (key_id) WHERE taken.position >= ?"
_HAS_LEFT = " OR ".join(
    f"EXISTS (SELECT 1 FROM {name} WHERE {name}.key_id = pending.key_id)" for name in ("keys", "taken")
)
"""A key is written to its new file first, and is no longer pending from then on."""
_log = logging.getLogger("gsk")

Result = TypeVar("Result")


class Contents:
    """The settled, pending and taken keys, indexed up to the end of their files.

    Making it also erases what is due, before the index records that it has seen those lines. So
    whatever a crash leaves unerased is erased by the next command.
    """

    def __init__(self, folder: Path, index: sqlite3.Connection, custody: Custody) -> None:
        self.folder, self.index, self.custody = folder, index, custody
        self.settled = Journal(folder, "keys", index)
        self.pending = Journal(folder, "pending", index)
        self.taken = Journal(folder, "taken", index)
        taken_before = len(self.taken)
        self.taken.catch_up()
        if self.taken.was_reread:
            self.settled.forget()  # to learn which keys are erased, where their record was lost
        self.settled.catch_up(erasing=custody.erase and len(self.taken) > taken_before)
        self.pending.catch_up()
        self.fresh_count = self._follow()
        index.commit()
        self.pending.was_written = False

    @property
    def was_written(self) -> bool:
        return self.settled.was_written or self.pending.was_written or self.taken.was_written

    def holds(self, key_id: str) -> bool:
        return key_id in self.settled or key_id in self.pending or key_id in self.taken

    def pending_ids(self) -> list[str]:
        rows = self.index.execute(f"SELECT key_id FROM pending WHERE NOT ({_HAS_LEFT}) ORDER BY position")
        return [key_id.hex() for (key_id,) in rows]

    def settled_after(self, position: int, limit: int) -> list[tuple[int, bytes, bool]]:
        """Position, id and whether it was taken, for the keys that follow a position."""
        return self.index.execute(
            f"SELECT position, key_id, erased OR {_IS_TAKEN} FROM keys "
            "WHERE position > ? ORDER BY position LIMIT ?",
            (position, limit),
        ).fetchall()

    def fresh_after(self, position: int, limit: int) -> list[tuple[int, bytes]]:
        """Position and id of this node's oldest keys that are not taken."""
        return self.index.execute(
            "SELECT position, key_id FROM fresh CROSS JOIN keys USING (position) "
            "WHERE fresh.position > ? ORDER BY fresh.position LIMIT ?",
            (position, limit),
        ).fetchall()

    def settled_between(self, low: bytes, high: bytes, limit: int) -> list[bytes]:
        rows = self.index.execute(
            "SELECT key_id FROM keys WHERE key_id BETWEEN ? AND ? LIMIT ?", (low, high, limit)
        )
        return [key_id for (key_id,) in rows]

    def _follow(self) -> int:
        """Bring `fresh` and the erasures up to the new lines, and return the number of fresh keys."""
        run, custody = self.index.execute, self.custody
        before = done_for, count = run("SELECT custody, fresh FROM summary").fetchone()
        keys_from, taken_from = self.settled.new_from, self.taken.new_from
        if done_for != repr(custody) or self.settled.was_reread:
            run("DELETE FROM fresh")
            count = keys_from = taken_from = 0
        self.index.create_function("owner", 1, custody.owner)
        new = f"SELECT position FROM keys WHERE position >= ? AND NOT erased AND NOT {_IS_TAKEN}"
        new += " AND owner(key_id) = ?"
        if run(f"{new} LIMIT 1", (keys_from, custody.node)).fetchone():
            count += run(f"INSERT OR IGNORE INTO fresh {new}", (keys_from, custody.node)).rowcount
        if run(f"SELECT 1 {_NEWLY_TAKEN} LIMIT 1", (taken_from,)).fetchone():
            count -= run(
                f"DELETE FROM fresh WHERE position IN (SELECT keys.position {_NEWLY_TAKEN})", (taken_from,)
            ).rowcount
        try:
            self._erase(keys_from, taken_from)
            done_for = repr(custody)
        except OSError as cause:
            # A file system that copies on write needs space even to overwrite.
            _log.warning("cannot erase used keys in %s yet: %s", self.folder, cause.strerror)
            done_for = ""
        if (done_for, count) != before:
            run("UPDATE summary SET custody = ?, fresh = ?", (done_for, count))
        return count

    def _erase(self, keys_from: int, taken_from: int) -> None:
        run = self.index.execute
        if left := [key_id for (key_id,) in run(f"SELECT key_id FROM pending WHERE {_HAS_LEFT}")]:
            self.pending.remove(left)
        if not self.custody.erase:
            return
        due = f"SELECT keys.position, key_id {_NEWLY_TAKEN} UNION ALL "
        due += f"SELECT position, key_id FROM keys WHERE position >= ? AND {_IS_TAKEN}"
        # From the start of `keys`, the second half finds them all.
        places = (taken_from if keys_from else 1 << 62, keys_from)
        if run(f"{due} LIMIT 1", places).fetchone():
            self.settled.erase(run(due, places))
            self.settled.erase_torn()
            self.pending.erase_torn()
        if self.settled.repeats:
            self.settled.erase((position, None) for position in self.settled.repeats)


class _NoRoomError(Exception):
    """The index cannot be written. It may well be sound, and is worth keeping."""


class Index:
    """The index of one folder. It is on the disk, or in memory while the disk is full."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / INDEX_NAME
        self._spare: sqlite3.Connection | None = None

    def run(self, custody: Custody, action: Callable[[Contents], Result]) -> Result:
        """Call it under the lock. An index that proves wrong is rebuilt, and the action run again."""
        try:
            try:
                return self._attempt(custody, action)
            except (StaleIndexError, sqlite3.DatabaseError):
                self._drop_spare()
                for name in (f"{INDEX_NAME}-journal", INDEX_NAME):
                    (self._folder / name).unlink(missing_ok=True)
                return self._attempt(custody, action)
        except StaleIndexError:
            raise GskError(f"another program is changing the files of the key store {self._folder}") from None
        except sqlite3.DatabaseError as cause:
            raise GskError(f"cannot rebuild the index of the key store {self._folder}: {cause}") from None

    def _attempt(self, custody: Custody, action: Callable[[Contents], Result]) -> Result:
        try:
            result = self._on_disk(custody, action)
        except _NoRoomError:
            self._spare = self._spare or self._copy()
            try:
                return action(Contents(self._folder, _prepared(self._spare), custody))
            finally:
                self._spare.rollback()
        self._drop_spare()
        return result

    def _on_disk(self, custody: Custody, action: Callable[[Contents], Result]) -> Result:
        try:
            # Closed before SQLite opens it: closing any descriptor of a file frees SQLite's own locks.
            with files.open_private(self._path):
                pass
        except OSError as cause:
            raise _NoRoomError if cause.errno in NO_SPACE else cause from None
        with closing(sqlite3.connect(self._path)) as index:
            try:
                # A journal that stays saves making and syncing a file for each commit.
                index.execute("PRAGMA journal_mode = PERSIST")
                index.execute("PRAGMA journal_size_limit = 262144")
                return action(Contents(self._folder, _prepared(index), custody))
            except sqlite3.OperationalError as cause:
                # Python 3.10 gives no error codes.
                if any(words in str(cause) for words in ("full", "I/O", "unable to open")):
                    raise _NoRoomError from None
                raise

    def _copy(self) -> sqlite3.Connection:
        spare = sqlite3.connect(":memory:", check_same_thread=False)
        with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(self._path)) as index:
            index.backup(spare)
        return spare

    def _drop_spare(self) -> None:
        if self._spare:
            self._spare.close()
        self._spare = None


def _prepared(index: sqlite3.Connection) -> sqlite3.Connection:
    version = index.execute("PRAGMA user_version").fetchone()[0]
    if version == 0:
        index.executescript(_SCHEMA)
    elif version != _INDEX_VERSION:
        raise StaleIndexError
    return index
