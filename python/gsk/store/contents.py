"""The store's three files and their index, open under the lock."""

import errno
import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from ..core.errors import GskError, InputError
from . import files
from .journal import SCHEMA, Journal, StaleIndexError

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
