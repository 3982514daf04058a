"""Whose a store is, and how to tell that it is still the store that it was.

`store.json` names the node and gives the store an identity. A witness file beside the folder repeats
the identity and the counts, so that it outlives a folder that is deleted or restored.
"""

import json
import logging
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.topology import MOST_NODES
from ..formats import files

FILE_NAME = "store.json"
VERSION = 1

_WITNESS_BYTES = 160
_log = logging.getLogger("gsk")


@dataclass(frozen=True)
class Custody:
    """The default is a store that belongs to no node: all keys are its own, and it erases none."""

    node: int = 1
    nodes: int = 1
    erase: bool = False

    def owner(self, key_id: bytes) -> int:
        """The one node that may hand this key out as fresh. An id is a hash, so shares are about equal."""
        return int.from_bytes(key_id, "big") % self.nodes + 1


@dataclass(frozen=True)
class Deed:
    """The content of `store.json`."""

    custody: Custody = Custody()
    identity: str = ""
    """Random. Empty for a store that belongs to no node."""
    replaces: str = ""
    """The identity that was given up when this one was drawn."""


@dataclass(frozen=True)
class Mark:
    """What was last seen of a store. Its counts never fall."""

    identity: str
    settled: int
    taken: int


def read_deed(folder: Path) -> Deed:
    path = folder / FILE_NAME
    kinds = {"node": int, "nodes": int, "erase": bool, "identity": str, "replaces": str}
    try:
        node, nodes, erase, identity, replaces = _fields(path, kinds)
        if not 1 <= node <= nodes <= MOST_NODES:
            raise ValueError
    except FileNotFoundError:
        return Deed()
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f"{path} is damaged. Restore it, or delete it and run gsk keys CONFIG --recover."
        ) from None
    return Deed(Custody(node, nodes, erase), identity, replaces)


def write_deed(folder: Path, deed: Deed) -> None:
    record = {
        "version": VERSION,
        **asdict(deed.custody),
        "identity": deed.identity,
        "replaces": deed.replaces,
    }
    files.replace(folder / FILE_NAME, json.dumps(record).encode() + b"\n")


def witness_path(folder: Path) -> Path:
    """Links are not followed, since the folder that one points to may be gone."""
    absolute = Path(os.path.abspath(folder))  # noqa: PTH100
    return absolute.parent / f".{absolute.name}.witness"


def read_witness(folder: Path) -> Mark | None:
    path = witness_path(folder)
    try:
        return Mark(*_fields(path, {"identity": str, "settled": int, "taken": int}))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except InputError:
        raise
    except ValueError:
        # It is empty where a full disk had no room for it.
        if path.stat().st_size:
            _log.warning("%s is damaged, so a recent rollback of %s would go unnoticed", path, folder)
        return None


def write_witness(folder: Path, mark: Mark, durable: bool = False) -> None:
    """In place, which a full disk allows. It need not be durable: counts that lag raise no false alarm."""
    path = witness_path(folder)
    if not path.exists():
        files.append(path, b"")
        # Otherwise `sudo gsk keys` could lock the node's own user out.
        if path.stat().st_uid == 0 and (owner := folder.stat()).st_uid != 0:
            os.chown(path, owner.st_uid, owner.st_gid)
    with path.open("r+b", buffering=0) as file:
        file.write(json.dumps({"version": VERSION, **asdict(mark)}).ljust(_WITNESS_BYTES).encode() + b"\n")
        file.truncate()
        if durable:
            os.fsync(file.fileno())


def _fields(path: Path, kinds: dict[str, type]) -> list[Any]:
    with path.open("rb") as file:
        try:
            record = json.loads(file.read(4096))
        except RecursionError:
            record = None
    if not isinstance(record, dict) or type(record.get("version")) is not int:
        raise ValueError
    if record["version"] > VERSION:
        raise InputError(
            f"{path} has format version {record['version']}, and this gr-gsk reads up to {VERSION}. "
            "Upgrade gr-gsk."
        )
    if any(type(record.get(name)) is not kind for name, kind in kinds.items()):
        raise ValueError
    return [record[name] for name in kinds]
