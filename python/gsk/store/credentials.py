"""A party's CURVE key pair and the public keys of the others, as one file in a folder of its own."""

import json
import logging
import re
from dataclasses import dataclass, field
from pathlib import Path

from ..core.errors import InputError
from ..core.topology import MOST_NODES, USUAL, Topology

FILE_NAME = "credential.json"
VERSION = 1
AIR = "air"

_Z85_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")
_LONGEST_FILE = 1 << 16
_log = logging.getLogger("gsk")


def party(node: int) -> str:
    """A node's name among the parties."""
    return f"node{node}"


def spoken(name: str) -> str:
    """A party as a message names it."""
    return "the air" if name == AIR else name.replace("node", "node ")


def parties(nodes: int) -> tuple[str, ...]:
    return (*map(party, Topology.mesh(nodes).nodes), AIR)


PARTIES = parties(len(USUAL.nodes))


@dataclass(frozen=True)
class Credential:
    """Keys are in ZeroMQ's Z85 text form."""

    owner: str
    secret_key: str = field(repr=False)
    public_keys: dict[str, str]
    """Of all parties."""

    @property
    def topology(self) -> Topology:
        """Of the testbed that it was made for."""
        return Topology.mesh(len(self.public_keys) - 1)

    def encoded(self) -> bytes:
        return json.dumps({"version": VERSION, **vars(self)}, indent=2).encode() + b"\n"


def read_credential(folder: str | Path, owner: str) -> Credential:
    """The credential in a folder that `gsk init` wrote, which must be that of `owner`."""
    if not isinstance(folder, str | Path) or not folder:
        raise InputError(f"credentials must name the folder that gsk init wrote for {owner}, not {folder!r}")
    path = Path(folder) / FILE_NAME
    cure = f"Copy the folder credentials/{owner} that gsk init wrote."
    try:
        with path.open("rb") as file:
            record = json.loads(file.read(_LONGEST_FILE))
        exposed = path.stat().st_mode & 0o077
    except OSError as cause:
        raise InputError(f"cannot read {path}: {cause.strerror}. {cure}") from None
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or type(record.get("version")) is not int:
        raise InputError(f"{path} is no gr-gsk credential. {cure}")
    if record["version"] != VERSION:
        raise InputError(f"{path} has format version {record['version']}, and this gr-gsk reads {VERSION}")
    secret, public = record.get("secret_key"), record.get("public_keys")
    names = parties(min(max(len(public) - 1, 2), MOST_NODES) if isinstance(public, dict) else 2)
    keys = [secret, *map(public.get, names)] if isinstance(public, dict) else [None]
    if record.get("owner") not in names or not all(map(_is_key, keys)) or len(set(keys)) < len(keys):
        raise InputError(f"{path} is damaged. {cure}")
    if record["owner"] != owner:
        raise InputError(
            f"{path} is the credential of {spoken(record['owner'])}, not of {spoken(owner)}. {cure}"
        )
    if exposed:
        _log.warning("other users can get at the secret in %s. Run chmod 600 on it.", path)
    return Credential(owner, str(secret), dict(zip(names, map(str, keys[1:]), strict=True)))


def _is_key(value: object) -> bool:
    return isinstance(value, str) and _Z85_KEY.fullmatch(value) is not None
