"""A JSON-lines file with an SQLite table that finds its lines by key id.

The file is the truth. The table holds no key material, and follows the file: writers append to the
file or erase keys in place, and whoever holds the lock then indexes the new lines.
"""

import errno
import logging
import os
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..core.errors import InputError
from ..core.keys import Key
from ..formats import files
from . import records

NO_SPACE = (errno.ENOSPC, errno.EDQUOT)

_LONGEST_LINE = 1 << 16
_log = logging.getLogger(__name__)

SCHEMA = """
CREATE TABLE progress (
    name TEXT PRIMARY KEY, inode TEXT, modified TEXT, size INTEGER, lines INTEGER, ids INTEGER
);
""" + "".join(
    f"CREATE TABLE {name} (position INTEGER PRIMARY KEY, key_id BLOB UNIQUE, erased INTEGER);"
    for name in ("keys", "pending", "taken")
)
"""`erased` is as the line was when it was indexed."""


class StaleIndexError(Exception):
    """The file was changed in place after it was indexed."""


class _Progress(NamedTuple):
    """How much of which file the table covers. Text, because SQLite's integers are signed."""

    inode: str = ""
    modified: str = ""
    size: int = 0
    lines: int = 0
    ids: int = 0


class Journal:
    """One of the store's three files. Use it only under the folder's lock."""

    def __init__(self, folder: Path, name: str, index: sqlite3.Connection) -> None:
        self.path = folder / f"{name}.jsonl"
        self._name = name
        self._index = index
        self._with_keys = name != "taken"
        row = index.execute("SELECT inode, modified, size, lines, ids FROM progress WHERE name = ?", (name,))
        self._known = _Progress(*row.fetchone() or ())
        self._unmended: OSError | None = None
        self.new_from = self._known.size
        """The position of the first line that `catch_up` indexed."""
        self.was_reread = False
        self.was_written = False
        self.repeats: list[int] = []
        """The positions of new lines that repeat an earlier one, and so are not indexed."""

    def __len__(self) -> int:
        return self._known.ids

    def __contains__(self, key_id: str) -> bool:
        return self.position(key_id) is not None

    def position(self, key_id: str) -> int | None:
        if not records.KEY_ID.fullmatch(key_id):
            return None
        row = self._index.execute(
            f"SELECT position FROM {self._name} WHERE key_id = ?", (bytes.fromhex(key_id),)
        ).fetchone()
        return row[0] if row else None

    def key(self, key_id: str) -> Key | None:
        """None if it is absent or erased."""
        position = self.position(key_id)
        return None if position is None else records.to_key(self.record_at(position, key_id))

    def record_at(self, position: int, key_id: str) -> records.Record:
        with self.path.open("rb", buffering=512) as file:
            file.seek(position)
            return self._checked(file.readline(_LONGEST_LINE), key_id)

    def append(self, lines: list[bytes]) -> None:
        if lines:
            if self._unmended:
                raise self._unmended
            files.append(self.path, b"".join(lines))
            self.was_written = True

    def erase(self, rows: Iterable[tuple[int, bytes | None]]) -> None:
        """Overwrite the keys at these positions, having checked their ids. It needs no free space."""
        changed = False
        with self.path.open("r+b", buffering=512) as file:
            for position, key_id in rows:
                file.seek(position)
                line = file.readline(_LONGEST_LINE)
                if key_id:
                    self._checked(line, key_id.hex())
                if (blank := records.erased(line)) != line:
                    file.seek(position)
                    file.write(blank)
                    changed = True
            file.flush()
            os.fsync(file.fileno())
        if changed:
            self._note(self._known._replace(modified=str(self.path.stat().st_mtime_ns)))

    def erase_torn(self) -> None:
        aside = self.path.with_suffix(".torn")
        if aside.exists():
            with aside.open("r+b") as file:
                if (blank := records.erased(lines := file.read())) != lines:
                    file.seek(0)
                    file.write(blank)
                    file.flush()
                    os.fsync(file.fileno())

    def remove(self, ids: list[bytes]) -> None:
        """For the pending file. Keys are overwritten, as a new file would leave them in the freed blocks."""
        rows = [(self.position(key_id.hex()) or 0, key_id) for key_id in ids]
        self.was_written = True
        self.erase(rows)
        self._index.executemany(f"DELETE FROM {self._name} WHERE key_id = ?", [(each,) for each in ids])
        self._note(self._known._replace(ids=len(self) - len(ids)))
        if not len(self) and not self._unmended:
            files.truncate(self.path, 0)
            self.forget()

    def catch_up(self, erasing: bool = False) -> None:
        """Index the lines that are new, or all of them if the file was replaced or edited.

        With `erasing`, a change in place is put down to an erasure that a crash cut short.
        """
        try:
            status = self.path.stat()
        except FileNotFoundError:
            if self._known.inode:
                self.forget()
            return
        known = self._known
        same = known.inode == str(status.st_ino)
        if same and known.size == status.st_size and (erasing or known.modified == str(status.st_mtime_ns)):
            self._note(known._replace(modified=str(status.st_mtime_ns)))
            return
        if known.size and not (same and status.st_size > known.size and self._ends_as_indexed()):
            self.forget()
        with self.path.open("rb") as file:
            file.seek(self._known.size)
            size, lines, ids = self._index_lines(file)
        status = self.path.stat()
        self._note(_Progress(str(status.st_ino), str(status.st_mtime_ns), size, lines, ids))

    def _note(self, progress: _Progress) -> None:
        if progress != self._known:
            self._known = progress
            self._index.execute("REPLACE INTO progress VALUES (?, ?, ?, ?, ?, ?)", (self._name, *progress))

    def _ends_as_indexed(self) -> bool:
        last = self._index.execute(
            f"SELECT position, key_id FROM {self._name} ORDER BY position DESC LIMIT 1"
        ).fetchone()
        try:
            return last is not None and bool(self.record_at(last[0], last[1].hex()))
        except StaleIndexError:
            return False

    def forget(self) -> None:
        self._index.execute(f"DELETE FROM {self._name}")
        self._note(_Progress())
        self.new_from, self.was_reread = 0, True

    def _index_lines(self, file: BinaryIO) -> tuple[int, int, int]:
        """Index the rest of the file, and leave it ending in a newline. Returns its bytes, lines and ids."""
        _, _, position, count, ids = self._known
        while line := file.readline(_LONGEST_LINE):
            unfinished = not line.endswith(b"\n") and not file.read(1)
            try:
                if line.strip():
                    ids += self._insert(records.parse(line, with_key=self._with_keys), position, count + 1)
            except records.LaterVersionError as cause:
                raise InputError(f"{self.path}, line {count + 1}: {cause}.") from None
            except InputError:
                raise
            except ValueError as cause:
                if not unfinished:
                    raise self._damage(count + 1, str(cause)) from None
                self._mend(position, torn=line)
                break
            if unfinished:
                # Where it cannot be finished, the line is read again next time.
                return (
                    (position + len(line) + 1, count + 1, ids)
                    if self._mend(position)
                    else (position, count, ids)
                )
            position += len(line)
            count += 1
        return position, count, ids

    def _insert(self, record: records.Record, position: int, line_number: int) -> bool:
        """Whether the id is new."""
        key_id, erased = record["key_id"], self._with_keys and records.is_erased(record)
        if erased and self._name == "pending":
            return False
        if self._index.execute(
            f"INSERT OR IGNORE INTO {self._name} VALUES (?, ?, ?)", (position, bytes.fromhex(key_id), erased)
        ).rowcount:
            return True
        if self._with_keys and not erased and self.position(key_id) != position:
            if self.key(key_id) not in (None, records.to_key(record)):
                raise self._damage(line_number, f"an earlier line gives the id {key_id} to another key")
            self.repeats.append(position)
        return False

    def _damage(self, line_number: int, cause: str) -> InputError:
        cure = (
            "Mend the line or move it to another file"
            if self._with_keys
            else "Mend the line: without it, a key would be handed out again"
        )
        return InputError(
            f"{self.path}, line {line_number} is damaged: {cause}. The file is unchanged. {cure}."
        )

    def _mend(self, position: int, torn: bytes = b"") -> bool:
        """Set a torn last line aside, or finish a whole one. On a full disk only appending has to wait."""
        aside = self.path.with_suffix(".torn")
        try:
            files.append(aside if torn else self.path, torn + b"\n")
        except OSError as cause:
            if cause.errno not in NO_SPACE:
                raise
            self._unmended = cause
            return False
        if torn:
            files.truncate(self.path, position)
            _log.warning("%s ended in a half-written line, which is now in %s", self.path, aside.name)
        return True

    def _checked(self, line: bytes, key_id: str) -> records.Record:
        try:
            record = records.parse(line, with_key=self._with_keys)
        except ValueError:
            raise StaleIndexError from None
        if record["key_id"] != key_id:
            raise StaleIndexError
        return record
