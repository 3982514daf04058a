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
from ..store.custody import Custody, read_deed, witness_path
from ..store.key_store import Entry, KeyStore, NoKeyError, is_store
from ..store.tickets import parse_id

_STATES = ("available", "taken", "pending")
_WHAT_TO_NAME = "Name a node's key folder, its keys.jsonl or its TOML file."


@click.command("keys")
@click.argument("store", type=click.Path(path_type=Path))
@click.option("--take", is_flag=True, help="Write a fresh key to standard output, once only.")
@click.option(
    "--id",
    "key_id",
    metavar="ID",
    help="With --take: this key, which another node took, instead of a fresh one.",
)
@click.option(
    "--format",
    "key_format",
    type=click.Choice(["hex", "base64", "raw"], case_sensitive=False),
    help="With --take: how to write the key.  [default: hex]",
)
@click.option(
    "--json", "as_json", is_flag=True, help="Write the list, or the key with its id, as a JSON object."
)
@click.option(
    "--recover",
    is_flag=True,
    help="Accept a store that was replaced or rolled back. All its keys are given up.",
)
def command(
    store: Path, take: bool, key_id: str | None, key_format: str | None, as_json: bool, recover: bool
) -> None:
    """List a node's keys without showing them, or take one.

    STORE is the node's key folder, its keys.jsonl or its TOML file. With --take, the key alone goes
    to standard output and its id to standard error. The status is 3 if there is no key to take.
    """
    if not take and (key_id is not None or key_format is not None):
        raise InputError("--id and --format go with --take, which uses a key up")
    if as_json and key_format == "raw":
        raise InputError("JSON cannot hold raw bytes. Use --format hex or base64.")
    if recover and (take or as_json):
        raise InputError("--recover goes alone")
    if key_id is not None:
        key_id = key_id.strip().lower()
        if not parse_id(key_id):
            raise InputError("--id takes the 32 hex digits of a key's id, or a UUID that gsk serve gave")
    folder = _key_folder(store)
    if take:
        _take(folder, _custody(store), key_id, key_format or "hex", as_json)
    elif recover:
        lost = KeyStore(folder).recover(_custody(store)) if _was_used(folder) else 0
        click.echo(f"{folder} can be used. {lost:,} keys were given up.")
    else:
        _list(folder, as_json)


def _custody(path: Path) -> Custody | None:
    """What a node's whole file says of its keys. A folder knows that only once the file was used."""
    if not path.is_file() or path.name == "keys.jsonl" or "control" not in read_toml(path):
        return None
    from ..runtime.config import load_node_config  # slow to import

    return load_node_config(path).custody


def _was_used(folder: Path) -> bool:
    return is_store(folder) or witness_path(folder).exists()


def _key_folder(path: Path) -> Path:
    try:
        if path.is_dir():
            return _checked_folder(path)
        if path.name == "keys.jsonl" and (path.is_file() or _was_used(path.parent)):
            return path.parent
        if not path.exists() and _was_used(path):
            return path
        if not path.exists():
            raise InputError(f"{path} does not exist. {_WHAT_TO_NAME}")
        if path.suffix == ".jsonl" or not path.is_file() or path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{path} is not a key store. {_WHAT_TO_NAME}")
        return _configured_folder(path)
    except OSError as cause:
        raise InputError(f"cannot read {path}: {cause.strerror}") from None


def _checked_folder(folder: Path) -> Path:
    if _was_used(folder) or not any(folder.iterdir()):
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
    recomputable = fresh = 0
    entries = KeyStore(folder).entries() if _was_used(folder) else ()
    custody = read_deed(folder).custody if is_store(folder) else Custody()
    for entry in entries:
        if as_json:
            sys.stdout.write((",\n" if counts else '{"keys": [\n') + json.dumps(_known(entry)))
        else:
            if not counts:
                sys.stdout.write(f"{'key_id':<32}  {'source':<9}  state\n")
            sys.stdout.write(f"{entry.key_id}  {entry.source:<9}  {entry.state}\n")
        counts[entry.state] += 1
        fresh += entry.state == "available" and entry.owner == custody.node
        recomputable += entry.source != "radio"
    if as_json:
        totals = ", ".join(f'"{state}": {counts[state]}' for state in _STATES)
        totals += f', "fresh": {fresh}' if custody.nodes > 1 else ""
        click.echo(("\n" if counts else '{"keys": [') + f"], {totals}}}")
    else:
        click.echo(", ".join(f"{counts[state]} {state}" for state in _STATES))
        if custody.nodes > 1:
            click.echo(f"node {custody.node} can hand out {fresh} as fresh, and the others by id.", err=True)
    if recomputable:
        click.echo(
            f"warning: simulated or replayed keys ({recomputable} here) are not secret: "
            "anybody can recompute them.",
            err=True,
        )


def _known(record: Entry | Key) -> dict[str, object]:
    return {name: value for name, value in vars(record).items() if value not in (None, UNRECORDED)}


def _take(folder: Path, custody: Custody | None, key_id: str | None, key_format: str, as_json: bool) -> None:
    if sys.stdout is None:
        raise InputError("standard output is closed, so the key would be wasted")
    if key_format == "raw" and sys.stdout.isatty():
        raise InputError("raw bytes would be wasted on a terminal. Redirect them, or use --format hex.")
    try:
        if not _was_used(folder):
            raise NoKeyError(f"no key is in {folder}: the node has not stored one yet")
        store = KeyStore(folder)
        if custody:
            store.assign(custody)
        key = store.take(key_id)
    except NoKeyError as reason:
        click.echo(str(reason), err=True)
        sys.exit(NO_KEY_STATUS)
    output = _encoded(key, key_format)
    if as_json:
        fields = {name: value for name, value in _known(key).items() if name != "material"}
        output = json.dumps(fields | {"key": output.decode().strip()}).encode() + b"\n"
    else:
        click.echo(f"key_id: {key.key_id}", err=True)
    if key.source != "radio":
        click.echo(
            f"warning: this key is {key.source}, so anybody can recompute it. It is not secret.", err=True
        )
        if key_id is None and read_deed(folder).custody.nodes == 1:
            click.echo(
                f"warning: {folder} belongs to no node's file, so the other nodes would hand out this key "
                "as fresh too. Give them its id.",
                err=True,
            )
    try:
        sys.stdout.buffer.write(output)
        sys.stdout.buffer.flush()
    except OSError as cause:
        # Or Python would fail again, flushing the same bytes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise GskError(f"key {key.key_id} is used up, but could not be written: {cause.strerror}") from None


def _encoded(key: Key, key_format: str) -> bytes:
    if key_format == "raw":
        return key.material
    return (key.material.hex().encode() if key_format == "hex" else base64.b64encode(key.material)) + b"\n"
