"""`gsk init`: write a testbed's configuration and credentials."""

import os
import shlex
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ..core.errors import InputError
from ..core.radio_specs import RADIOS
from ..core.settings import for_rooms, names_file
from ..formats import files
from ..net.addresses import Address, parse_address
from ..net.transport import new_credentials
from ..phy.frame import frame_for
from ..phy.models.fading import ROOM, Channel
from ..phy.parts import make_air
from ..runtime import templates
from ..runtime.config import load_node_config, node_settings
from ..store import certificates
from ..store.credentials import AIR, FILE_NAME, parties, party
from . import options as shared
from .options import PATH

_LOOPBACK = "127.0.0.1"
_CODE_FILE = "code.alist"
_LAST_PORT = 65535


@click.command("init")
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--port-base",
    type=click.IntRange(1, _LAST_PORT),
    default=5770,
    show_default=True,
    metavar="N",
    help="Node 1 listens on N, the other nodes on the next ports, and the air after them.",
)
@click.option(
    "--hosts",
    metavar="H1,H2,...[,AIR]",
    help="Where the nodes run, and the air if not beside node 1.  [default: loopback]",
)
@click.option(
    "--add-certificates",
    is_flag=True,
    help="Only add the certificates of gsk serve and its applications, to a DIR that lacks them.",
)
@shared.radio_options
@shared.protocol_options
@shared.channel_options
@shared.options_of(Channel, ROOM)
def command(folder: Path, port_base: int, hosts: str | None, add_certificates: bool, **options: Any) -> None:
    """Write each node's file, air.toml and their credentials into DIR. Nothing is overwritten.

    The nodes use the simulated air until their files name a radio's serial number and a frequency.
    """
    if add_certificates:
        _add_certificates(folder)
        return
    resolved, channel = shared.settings_and_channel(options)
    chosen = {name: value for name, value in options.items() if value is not None and hasattr(resolved, name)}
    *addresses, air = _addresses(hosts, port_base, resolved.nodes)
    code = {"code": resolved.code} if "code" in chosen else {}
    given = channel.suited_settings(chosen | code) | chosen | {"radio": resolved.radio}
    if not resolved.spec.is_ideal:
        # On the air, c_sum would take a further slot and hold each key back by an epoch.
        given = {"phase4": "control"} | for_rooms(given)
    make_air(frame_for(node_settings(given | {"code": resolved.code}, hardware=False)), channel)

    contents = {
        f"credentials/{each.owner}/{FILE_NAME}": each.encoded() for each in new_credentials(resolved.nodes)
    }
    contents |= _certificates([[address.host] for address in addresses])
    if names_file(given.get("code")):
        contents[_CODE_FILE], given["code"] = Path(given["code"]).read_bytes(), _CODE_FILE
    for node in resolved.topology.nodes:
        contents[f"{party(node)}.toml"] = templates.node_file(node, addresses, air, given).encode()
    contents[f"{AIR}.toml"] = templates.air_file(air, channel).encode()
    _write_all(folder, contents, "Name a new folder.")
    click.echo(_directions(folder, [*addresses, air], given))


def _certificates(hosts: list[list[str]]) -> dict[str, bytes]:
    return {f"credentials/{name}": data for name, data in certificates.issue(hosts).items()}


def _add_certificates(folder: Path) -> None:
    context = click.get_current_context()
    given = [
        name for name in context.params if context.get_parameter_source(name) is ParameterSource.COMMANDLINE
    ]
    if set(given) - {"folder", "add_certificates"}:
        raise InputError("--add-certificates takes no other option: it reads the nodes' files in DIR")
    configs = [load_node_config(path) for path in sorted(folder.glob("node[1-9].toml"))]
    if not configs:
        raise InputError(
            f"{folder} holds no node's file, such as node1.toml. Name a folder that gsk init wrote."
        )
    hosts: list[list[str]] = [[] for _ in configs[0].addresses]
    for config in configs:
        if len(config.addresses) != len(hosts):
            raise InputError(f"{config.path} and {configs[0].path} differ in their number of nodes")
        for names, address in zip(hosts, config.addresses, strict=True):
            names.append(parse_address("address", address).host)
        hosts[config.node - 1].append(config.serve_address.host)
    contents = _certificates(hosts)
    _write_all(folder, contents, "To renew the certificates, first delete every credentials/*/*.pem.")
    click.echo(
        f"Wrote certificates into {folder / 'credentials'}. "
        "The host of node J needs the .pem files of nodeJ, and its application those of appJ."
    )


def _addresses(hosts: str | None, port_base: int, nodes: int) -> list[Address]:
    if port_base + nodes > _LAST_PORT:
        raise InputError(f"--port-base must be at most {_LAST_PORT - nodes} for {nodes} nodes and the air")
    names = [_LOOPBACK] * nodes if hosts is None else [name.strip() for name in hosts.split(",")]
    wrong = InputError(
        f"--hosts takes each node's host and perhaps the air's, with commas and without ports, not {hosts!r}"
    )
    if len(names) not in (nodes, nodes + 1):
        raise wrong
    bracketed = [f"[{name.strip('[]')}]" if ":" in name else name for name in [*names, names[0]][: nodes + 1]]
    try:
        return [
            parse_address("a host", f"{name}:{port_base + index}") for index, name in enumerate(bracketed)
        ]
    except InputError:
        raise wrong from None


def _write_all(folder: Path, contents: dict[str, bytes], cure: str) -> None:
    """All of the files or none."""
    if taken := [name for name in reversed(contents) if os.path.lexists(folder / name)]:
        raise InputError(f"{folder / taken[0]} exists, and gsk init overwrites nothing. {cure}")
    written = []
    try:
        for name, data in contents.items():
            path = folder / name
            files.make_private_folder(path.parent)
            path.touch(0o600 if name.startswith("credentials/") else 0o644, exist_ok=False)
            written.append(path)
            path.write_bytes(data)
    except OSError as cause:
        for path in written:
            with suppress(OSError):
                path.unlink()
        why = "it is no folder" if isinstance(cause, FileExistsError) else cause.strerror
        raise InputError(f"cannot write {cause.filename or folder}: {why}") from None


def _directions(folder: Path, addresses: list[Address], given: dict[str, Any]) -> str:
    code = f", {_CODE_FILE}" if given.get("code") == _CODE_FILE else ""
    names = parties(len(addresses) - 1)
    lines = [f"Wrote {folder}. Each host needs its own files only, and credentials are secret:", ""]
    for name, address in zip(names, addresses, strict=True):
        lines.append(f"  {address!s:<22} {name}.toml, credentials/{name}/{'' if name == AIR else code}")
    lines += ["", "Start these in any order:", ""]
    for name in names:
        lines.append(f"  gsk {'air' if name == AIR else 'node'} {shlex.quote(str(folder / name))}.toml")
    lines += ["", "Beside node J, gsk serve nodeJ.toml gives keys to whoever has credentials/appJ/."]
    lines += ["The nodes use the simulated air, whose keys protect nothing."]
    if not RADIOS[given["radio"]].is_ideal:
        lines.append("For real radios, set serial and frequency in each node's file, and leave out gsk air.")
    return "\n".join(lines)
