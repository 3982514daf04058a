"""`gsk keys`: list a node's keys, or hand out one."""

import base64
import json
import os
import sys
from collections import Counter
from pathlib import Path

import click

from ..core.errors import NO_KEY_STATUS, GskError, InputError
from ..core.keys import UNRECORDED, Key
from ..formats.toml import LARGEST_FILE, beside, read_toml
from ..store.key_store import KeyStore, NoKeyError
from ..store.records import KEY_ID

_STATES = ("available", "taken", "pending")
_STORE_FILES = ("keys.jsonl", "pending.jsonl", "index.sqlite3")
_WHAT_TO_NAME = "Name a node's key folder, its keys.jsonl or its TOML file."


@click.command("keys")
@click.argument("store", type=click.Path(path_type=Path))
@click.option("--take", is_flag=True, help="Write the oldest available key to standard output, once only.")
@click.option("--id", "key_id", metavar="ID", help="With --take: this key instead of the oldest.")
@click.option(
    "--format",
    "key_format",
    type=click.Choice(["hex", "base64", "raw"], case_sensitive=False),
    help="With --take: how to write the key.  [default: hex]",
)
@click.option("--json", "as_json", is_flag=True, help="List as one JSON object.")
def command(store: Path, take: bool, key_id: str | None, key_format: str | None, as_json: bool) -> None:
    """List a node's keys without showing them, or take one.

    STORE is the node's key folder, its keys.jsonl or its TOML file. With --take, the key alone goes
    to standard output and its id to standard error. The status is 3 if there is no key to take.
    """
    if not take and (key_id is not None or key_format is not None):
        raise InputError("--id and --format go with --take, which uses a key up")
    if take and as_json:
        raise InputError("--json is for the list; --take writes the key alone, in the --format you choose")
    if key_id is not None:
        key_id = key_id.strip().lower()
        if not KEY_ID.fullmatch(key_id):
            raise InputError("--id takes the 32 hex digits of a key's id, as the list shows them")
    folder = _key_folder(store)
    if take:
        _take(folder, key_id, key_format or "hex")
    else:
        _list(folder, as_json)


def _key_folder(path: Path) -> Path:
    try:
        if path.is_dir():
            return _checked_folder(path)
        if path.name == "keys.jsonl" and (path.is_file() or _is_store(path.parent)):
            return path.parent
        if not path.exists():
            raise InputError(f"{path} does not exist. {_WHAT_TO_NAME}")
        if path.suffix == ".jsonl" or not path.is_file() or path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{path} is not a key store. {_WHAT_TO_NAME}")
        return _configured_folder(path)
    except OSError as cause:
        raise InputError(f"cannot read {path}: {cause.strerror}") from None


def _is_store(folder: Path) -> bool:
    return any((folder / name).is_file() for name in _STORE_FILES)


def _checked_folder(folder: Path) -> Path:
    if _is_store(folder) or not any(folder.iterdir()):
        return folder
    nodes = sorted(path for path in folder.glob("node[1-9]*") if path.is_dir() or path.suffix == ".toml")
    hint = f"Name one node, as in: gsk keys {nodes[0]}" if nodes else _WHAT_TO_NAME
    raise InputError(f"{folder} holds no keys.jsonl. {hint}")


def _configured_folder(config: Path) -> Path:
    try:
        key_dir = read_toml(config).get("key_dir")
    except InputError as cause:
        raise InputError(f"{cause} {_WHAT_TO_NAME}") from None
    if not isinstance(key_dir, str) or not key_dir or "\0" in key_dir:
        raise InputError(f'{config} has no top-level key_dir = "FOLDER". {_WHAT_TO_NAME}')
    return beside(config, key_dir)


def _list(folder: Path, as_json: bool) -> None:
    """Written as it is read, since a store may hold millions of keys."""
    counts: Counter[str] = Counter()
    recomputable = 0
    for entry in KeyStore(folder).entries() if _is_store(folder) else ():
        if as_json:
            fields = {name: value for name, value in vars(entry).items() if value != UNRECORDED}
            sys.stdout.write((",\n" if counts else '{"keys": [\n') + json.dumps(fields))
        else:
            if not counts:
                sys.stdout.write(f"{'key_id':<32}  {'source':<9}  state\n")
            sys.stdout.write(f"{entry.key_id}  {entry.source:<9}  {entry.state}\n")
        counts[entry.state] += 1
        recomputable += entry.source != "radio"
    if as_json:
        totals = ", ".join(f'"{state}": {counts[state]}' for state in _STATES)
        click.echo(("\n" if counts else '{"keys": [') + f"], {totals}}}")
    else:
        click.echo(", ".join(f"{counts[state]} {state}" for state in _STATES))
    if recomputable:
        click.echo(
            f"warning: simulated or replayed keys ({recomputable} here) are not secret: "
            "anybody can recompute them.",
            err=True,
        )


def _take(folder: Path, key_id: str | None, key_format: str) -> None:
    if sys.stdout is None:
        raise InputError("standard output is closed, so the key would be wasted")
    if key_format == "raw" and sys.stdout.isatty():
        raise InputError("raw bytes would be wasted on a terminal. Redirect them, or use --format hex.")
    try:
        if not _is_store(folder):
            raise NoKeyError(f"no key is in {folder}: the node has not stored one yet")
        key = KeyStore(folder).take(key_id)
    except NoKeyError as reason:
        click.echo(str(reason), err=True)
        sys.exit(NO_KEY_STATUS)
    click.echo(f"key_id: {key.key_id}", err=True)
    if key.source != "radio":
        click.echo(
            f"warning: this key is {key.source}, so anybody can recompute it. It is not secret.", err=True
        )
    try:
        sys.stdout.buffer.write(_encoded(key, key_format))
        sys.stdout.buffer.flush()
    except OSError as cause:
        # Or Python would fail again, flushing the same bytes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise GskError(f"key {key.key_id} is used up, but could not be written: {cause.strerror}") from None


def _encoded(key: Key, key_format: str) -> bytes:
    if key_format == "raw":
        return key.material
    return (key.material.hex().encode() if key_format == "hex" else base64.b64encode(key.material)) + b"\n"
