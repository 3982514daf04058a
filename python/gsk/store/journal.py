"""A JSON-lines file with an SQLite table that finds its lines by key id.

The file is the truth. The table holds no key material, and follows the file: writers only append
to the file, and whoever holds the lock next indexes the new lines.
"""

import logging
import os
import sqlite3
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..core.errors import InputError
from ..core.keys import Key
from ..formats import files
from . import records

_LONGEST_LINE = 1 << 16
_log = logging.getLogger(__name__)

SCHEMA = """
CREATE TABLE progress (name TEXT PRIMARY KEY, inode TEXT, modified TEXT, size INTEGER, lines INTEGER);
CREATE TABLE first_free (position INTEGER);
INSERT INTO first_free VALUES (0);
""" + "".join(
    f"CREATE TABLE {name} (position INTEGER PRIMARY KEY, key_id BLOB UNIQUE);"
    for name in ("keys", "pending", "taken")
)


class StaleIndexError(Exception):
    """The file was changed in place after it was indexed."""


class _Progress(NamedTuple):
    """How much of which file the table covers. Text, because SQLite's integers are signed."""

    inode: str = ""
    modified: str = ""
    size: int = 0
    lines: int = 0


class Journal:
    """One of the store's three files. Use it only under the folder's lock."""

    def __init__(self, folder: Path, name: str, index: sqlite3.Connection) -> None:
        self.path = folder / f"{name}.jsonl"
        self._name = name
        self._index = index
        self._with_keys = name != "taken"

    def __contains__(self, key_id: str) -> bool:
        return self._position(key_id) is not None

    def key(self, key_id: str) -> Key | None:
        position = self._position(key_id)
        return None if position is None else self.key_at(position, key_id)

    def key_at(self, position: int, key_id: str) -> Key:
        return records.to_key(self._record_at(position, key_id))

    def append(self, lines: list[bytes]) -> None:
        if lines:
            files.append(self.path, b"".join(lines))

    def rewrite(self, lines: list[bytes]) -> None:
        # Committed first: the new file may come to look like the old one, inode and all.
        self._forget()
        self._index.commit()
        files.replace(self.path, b"".join(lines))

    def catch_up(self) -> None:
        """Index the lines that are new, or all of them if the file was replaced or edited."""
        row = self._index.execute(
            "SELECT inode, modified, size, lines FROM progress WHERE name = ?", (self._name,)
        ).fetchone()
        known = _Progress(*row or ())
        try:
            status = self.path.stat()
        except FileNotFoundError:
            if row:
                self._forget()
            return
        if known == _progress_of(status, known.lines):
            return
        if not self._only_grew(known, status):
            self._forget()
            known = _Progress()
        with self.path.open("rb") as file:
            file.seek(known.size)
            lines = self._index_lines(file, known.lines)
        self._index.execute(
            "REPLACE INTO progress VALUES (?, ?, ?, ?, ?)",
            (self._name, *_progress_of(self.path.stat(), lines)),
        )

    def _only_grew(self, known: _Progress, status: os.stat_result) -> bool:
        if known.inode != str(status.st_ino) or status.st_size <= known.size:
            return False
        last = self._index.execute(
            f"SELECT position, key_id FROM {self._name} ORDER BY position DESC LIMIT 1"
        ).fetchone()
        if last is None:
            return False
        try:
            self._record_at(last[0], last[1].hex())
        except StaleIndexError:
            return False
        return True

    def _forget(self) -> None:
        self._index.execute(f"DELETE FROM {self._name}")
        self._index.execute("DELETE FROM progress WHERE name = ?", (self._name,))
        if self._name != "pending":
            self._index.execute("UPDATE first_free SET position = 0")

    def _index_lines(self, file: BinaryIO, count: int) -> int:
        """Index the rest of the file, leave it ending in a newline, and return its number of lines."""
        position = file.tell()
        while line := file.readline(_LONGEST_LINE):
            unfinished = not line.endswith(b"\n") and not file.read(1)
            try:
                if line.strip():
                    self._insert(records.parse(line, with_key=self._with_keys), position, count + 1)
            except records.LaterVersionError as cause:
                raise InputError(f"{self.path}, line {count + 1}: {cause}.") from None
            except InputError:
                raise
            except ValueError as cause:
                if not unfinished:
                    raise self._damage(count + 1, str(cause)) from None
                self._set_aside(line, position)
                return count
            if unfinished:
                files.append(self.path, b"\n")
                return count + 1
            position += len(line)
            count += 1
        return count

    def _insert(self, record: records.Record, position: int, line_number: int) -> None:
        key_id = record["key_id"]
        inserted = self._index.execute(
            f"INSERT OR IGNORE INTO {self._name} VALUES (?, ?)", (position, bytes.fromhex(key_id))
        ).rowcount
        if not inserted and self._with_keys and self.key(key_id) != records.to_key(record):
            raise self._damage(line_number, f"an earlier line gives the id {key_id} to another key")

    def _damage(self, line_number: int, cause: str) -> InputError:
        cure = (
            "Mend the line or move it to another file"
            if self._with_keys
            else "Mend the line: without it, a key would be handed out again"
        )
        return InputError(
            f"{self.path}, line {line_number} is damaged: {cause}. The file is unchanged. {cure}."
        )

    def _set_aside(self, torn: bytes, position: int) -> None:
        aside = self.path.with_suffix(".torn")
        files.append(aside, torn + b"\n")
        files.truncate(self.path, position)
        _log.warning("%s ended in a half-written line, which is now in %s", self.path, aside.name)

    def _position(self, key_id: str) -> int | None:
        if not records.KEY_ID.fullmatch(key_id):
            return None
        row = self._index.execute(
            f"SELECT position FROM {self._name} WHERE key_id = ?", (bytes.fromhex(key_id),)
        ).fetchone()
        return row[0] if row else None

    def _record_at(self, position: int, key_id: str) -> records.Record:
        with self.path.open("rb", buffering=512) as file:
            file.seek(position)
            line = file.readline(_LONGEST_LINE)
        try:
            record = records.parse(line, with_key=self._with_keys)
        except ValueError:
            raise StaleIndexError from None
        if record["key_id"] != key_id:
            raise StaleIndexError
        return record


def _progress_of(status: os.stat_result, lines: int) -> _Progress:
    return _Progress(str(status.st_ino), str(status.st_mtime_ns), status.st_size, lines)
