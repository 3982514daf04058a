"""The lines of the store's files. No message here quotes a line, since it may hold a key."""

import json
import re
from typing import Any

from ..core.errors import InputError
from ..core.keys import KEY_BITS, SOURCES, UNRECORDED, Key

VERSION = 1
KEY_ID = re.compile("[0-9a-f]{32}")
_KEY_HEX = re.compile(f"[-0-9a-fA-F]{{{KEY_BITS // 4}}}")
"""Erasure puts dashes in place of the digits. A power cut may leave some of each."""
_KEY_FIELD = re.compile(rb'("key"\s*:\s*")([-0-9a-fA-F]*)')

Record = dict[str, Any]


class LaterVersionError(InputError):
    """A line that a later release wrote."""


def key_line(key: Key) -> bytes:
    record = {"version": VERSION, "key_id": key.key_id, "key": key.material.hex(), "source": key.source}
    record |= {} if key.assumed_eve == UNRECORDED else {"assumed_eve": key.assumed_eve}
    try:
        _check(record, with_key=True)
    except ValueError as cause:
        raise InputError(f"cannot store a key: {cause}") from None
    return json.dumps(record).encode() + b"\n"


def taken_line(key_id: str) -> bytes:
    return json.dumps({"version": VERSION, "key_id": key_id}).encode() + b"\n"


def parse(line: bytes, *, with_key: bool) -> Record:
    """The line's fields, or a ValueError that says what is wrong with it."""
    try:
        record = json.loads(line.decode().lstrip("\ufeff"))
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise ValueError("it is not a JSON object")
    _check(record, with_key=with_key)
    return record


def erased(lines: bytes) -> bytes:
    """The same lines, as long as before, without their keys."""
    return _KEY_FIELD.sub(lambda field: field[1] + b"-" * len(field[2]), lines)


def is_erased(record: Record) -> bool:
    return "-" in record.get("key", "")


def assumed_eve(record: Record) -> str:
    return str(record.get("assumed_eve", UNRECORDED))


def to_key(record: Record) -> Key | None:
    """None if it was erased."""
    if is_erased(record):
        return None
    return Key(record["key_id"], bytes.fromhex(record["key"]), record["source"], assumed_eve(record))


def _check(record: Record, *, with_key: bool) -> None:
    version = record.get("version")
    if type(version) is not int or version < 1:
        raise ValueError("it has no format version")
    if version > VERSION:
        raise LaterVersionError(
            f"it has format version {version}, and this gr-gsk reads up to version {VERSION}. Upgrade gr-gsk"
        )
    if not _matches(KEY_ID, record.get("key_id")):
        raise ValueError("its key_id is not 32 lower-case hex digits")
    if with_key and not _matches(_KEY_HEX, record.get("key")):
        raise ValueError(f"its key is not {KEY_BITS} bits in hex")
    if with_key and record.get("source") not in SOURCES:
        raise ValueError(f"its source is none of {', '.join(SOURCES)}")


def _matches(pattern: re.Pattern[str], value: object) -> bool:
    return isinstance(value, str) and pattern.fullmatch(value) is not None
