"""The files of `gsk node` and `gsk air`: their tables, and their loading. It opens no port or radio."""

import re
import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..core.declarations import Table, setting
from ..core.errors import GskError, InputError
from ..core.radio_specs import RADIOS
from ..core.radio_specs.base import GAINS, Device, HardwareSpec, RadioSpec
from ..core.settings import CODES, Settings, names_file
from ..core.topology import MOST_NODES
from ..formats.alist import read_alist
from ..formats.recordings.spool import MEGABYTES
from ..formats.toml import TOP, Schema, beside, blaming, checked_tables, read_text, read_toml
from ..net.addresses import Address, parse_address, parse_node_addresses
from ..phy.frame import frame_for
from ..phy.models.fading import Channel
from ..protocol.session import PATIENCE
from ..store.custody import Custody

VERSION = 2
SERVE_PORT_BASE = 8140

_needed = partial(setting, None, needed=True, kind=str)


@dataclass(frozen=True)
class _File(Table):
    version: int = _needed(
        "Of the file's format. A later one is refused.", kind=int, span=(1, VERSION), example=str(VERSION)
    )
    credentials: str = _needed("The folder of this party's credential.", example='"credentials/node1"')


@dataclass(frozen=True)
class NodeFile(_File):
    node: int = _needed("This node's number.", kind=int, span=(1, MOST_NODES), example="1")
    key_dir: str = _needed("The folder of its keys.", example='"node1"')
    taken_keys: str = setting(
        "erase",
        "What becomes of a key on the disk once it is handed out. A file of version 1 keeps it unless told.",
        choices=("erase", "keep"),
    )
    metrics: str = setting("", "A file for JSON lines. Empty is none.")
    status: float = setting(5.0, "The time between status lines.", unit="s", span=(0.1, 86400))


@dataclass(frozen=True)
class Control(Table):
    addresses: list[str] = _needed(
        "Each node's host:port, in order. An IPv6 address goes in brackets.",
        kind=list,
        example='["HOST1:PORT", "HOST2:PORT", ...]',
    )
    listen: str = setting("", "The host:port to listen on, if not the node's own address.")
    timeout: int = setting(
        PATIENCE, "After this silence a peer is gone, and its epoch abandoned.", unit="s", span=(3, 3600)
    )


@dataclass(frozen=True)
class Serve(Table):
    address: str = setting(
        "", f"The host:port of gsk serve. Empty is 127.0.0.1, and {SERVE_PORT_BASE} plus the node's number."
    )
    requests_per_second: int = setting(1000, "Further requests are refused.", span=(1, 1_000_000))


@dataclass(frozen=True)
class AirAddress(Table):
    address: str = _needed("Where gsk air listens. A real radio needs none.", example='"127.0.0.1:PORT"')


@dataclass(frozen=True)
class Record(Table):
    samples: str = setting("", "A folder for the received samples as SigMF. Empty is none.")
    estimates: str = setting("", "A folder for the channel estimates. Empty is none.")
    megabytes: float = setting(
        float(MEGABYTES), "The most that the node keeps of each.", unit="MB", span=(0.001, 1e9)
    )


@dataclass(frozen=True)
class AirFile(AirAddress, _File):
    blocks_per_second: float = setting(500.0, "The most. 0 is as fast as the nodes go.", span=(0, 1e9))


def _kinds(*tables: type[Table]) -> dict[str, type]:
    return {name: each.kind for table in tables for name, each in table.declared().items()}


NODE_SCHEMA: Schema = {
    TOP: _kinds(NodeFile),
    "control": _kinds(Control),
    "device": _kinds(*(spec.device for spec in RADIOS.values() if isinstance(spec, HardwareSpec))),
    "air": _kinds(AirAddress),
    "record": _kinds(Record),
    "serve": _kinds(Serve),
    "settings": _kinds(Settings) | {"code": str},
}
AIR_SCHEMA: Schema = {TOP: _kinds(AirFile), "channel": _kinds(Channel)}


@dataclass(frozen=True)
class NodeConfig:
    path: Path
    node: int
    key_dir: Path
    credentials: Path
    metrics: Path | None
    status_seconds: float
    addresses: tuple[str, ...]
    listen: str
    timeout: int
    settings: Settings
    radio: Device | Address
    """A real radio, or where the simulated air is."""
    record: Record
    custody: Custody
    serve_address: Address
    requests_per_second: int

    @property
    def source(self) -> str:
        return "radio" if self.device else "simulated"

    @property
    def device(self) -> Device | None:
        return self.radio if isinstance(self.radio, Device) else None

    @property
    def recordings(self) -> dict[str, Path]:
        """The folders of what is recorded."""
        names = {"samples": self.record.samples, "estimates": self.record.estimates}
        return {content: beside(self.path, name) for content, name in names.items() if name}


@dataclass(frozen=True)
class AirConfig:
    path: Path
    address: Address
    credentials: Path
    blocks_per_second: float
    channel: Channel


def load_config(path: str | Path) -> NodeConfig | AirConfig:
    """Either kind of file. Whatever is wrong in it is an `InputError` that names the file and the setting."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name one of its files, such as node1.toml or air.toml.")
    content = read_toml(path)
    version = content.get("version", VERSION)
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{path} has version {version}, and this gr-gsk reads up to {VERSION}. Upgrade gr-gsk."
        )
    if not content:
        raise InputError(f"{path} holds no settings. gsk init writes such files.")
    is_air = content.keys() & {"address", "channel"} and not content.keys() & {"node", "control"}
    tables = checked_tables(path, content, AIR_SCHEMA if is_air else NODE_SCHEMA)
    return _air(path, tables) if is_air else _node(path, tables)


def load_node_config(path: Path) -> NodeConfig:
    config = load_config(path)
    if not isinstance(config, NodeConfig):
        raise InputError(f"{path} is the air's file. Run it with gsk air, or name a node's file.")
    return config


def save_gains(path: Path, gains: dict[str, float]) -> None:
    """Set these under [device], and leave the rest of the file as it is."""
    before = read_toml(path)
    text = read_text(path)
    for name, value in gains.items():
        line = f"{name} = {value:g}"
        # A setting that is in force, else its commented default, else the head of the table.
        for pattern, new in (
            (rf"^[ \t]*{name}[ \t]*=[ \t]*[^\s#]+", line),
            (rf"^# {name} = [^\s#]+", f"{line}  "),
            (r"^[ \t]*\[[ \t]*device[ \t]*\][^\n]*\n", rf"\g<0>{line}\n"),
        ):
            text, found = re.subn(pattern, new, text, count=1, flags=re.MULTILINE)
            if found:
                break
    target = path.resolve()
    draft = target.with_name(f".{target.name}.new")
    try:
        draft.write_bytes(text.encode())
        shutil.copymode(target, draft)
        if read_toml(draft) != before | {"device": before["device"] | gains}:
            raise InputError("its [device] table has an unusual form")
        draft.replace(target)
    except (OSError, InputError) as cause:
        draft.unlink(missing_ok=True)
        wanted = " and ".join(f"{name} = {value:g}" for name, value in gains.items())
        raise GskError(f"cannot save the gains in {path}: {cause}. Set {wanted} under [device].") from None


def node_settings(given: dict[str, Any], hardware: bool, version: int = VERSION) -> Settings:
    """The simulated air has no pace of its own for a spacing to follow, and its users want keys soon."""
    spacing = given.get("spacing", 0 if version == 1 else Settings.spacing)
    # The lag is held against the length of the epoch, so it comes last.
    settings = Settings().replace(**given | {"spacing": spacing if hardware else spacing or 1, "lag": 0})
    if version == 1 or not hardware:
        settings = settings.with_short_epochs()
    settings = settings.replace(lag=given.get("lag", 0))
    frame_for(settings, hardware)
    return settings


def _node(path: Path, tables: dict[str, dict[str, Any]]) -> NodeConfig:
    with blaming(path):
        if tables[TOP].get("version") == 1:
            tables[TOP].setdefault("taken_keys", "keep")
        top = NodeFile(**tables[TOP])
    with blaming(path, "settings"):
        given = dict(tables["settings"])
        if names_file(given.get("code")):
            given["code"] = read_alist(_alist_path(path, given["code"]))
        hardware = bool(tables["device"].get("serial") or tables["device"].get("frequency"))
        settings = node_settings(given, hardware, top.version)
    with blaming(path):
        settings.topology.node(top.node)
    with blaming(path, "control"):
        control = Control(**tables["control"])
        addresses = tuple(map(str, parse_node_addresses(control.addresses, settings.nodes)))
        if control.listen:
            parse_address("listen", control.listen, listening=True)
    with blaming(path, "device" if hardware else "air"):
        radio = (
            _device(tables["device"], settings.spec, top.version)
            if hardware
            else parse_address("address", AirAddress(**tables["air"]).address)
        )
    with blaming(path, "record"):
        record = Record(**tables["record"])
    with blaming(path, "serve"):
        serve = Serve(**tables["serve"])
        serve_address = parse_address(
            "address", serve.address or f"127.0.0.1:{SERVE_PORT_BASE + top.node}", listening=True
        )
    key_dir, credentials = beside(path, top.key_dir), beside(path, top.credentials)
    metrics = beside(path, top.metrics) if top.metrics else None
    return NodeConfig(
        path,
        top.node,
        key_dir,
        credentials,
        metrics,
        top.status,
        addresses,
        control.listen,
        control.timeout,
        settings,
        radio,
        record,
        Custody(top.node, settings.nodes, top.taken_keys == "erase"),
        serve_address,
        serve.requests_per_second,
    )


def _alist_path(path: Path, name: str) -> Path:
    if not (file := beside(path, name)).is_file():
        raise InputError(f"code must be {', '.join(CODES)} or an alist file, and there is no file {file}")
    return file


def _device(given: dict[str, Any], spec: RadioSpec, version: int) -> Device:
    if not given.get("serial") or not given.get("frequency"):
        present, absent = ("serial", "frequency") if given.get("serial") else ("frequency", "serial")
        raise InputError(
            f"{present} is set, but {absent} is not. "
            "Set both for a real radio, or neither for the simulated air."
        )
    if not isinstance(spec, HardwareSpec):
        real_ones = ", ".join(f'"{name}"' for name, each in RADIOS.items() if not each.is_ideal)
        raise InputError(f"a real radio needs radio = one of {real_ones} under [settings]")
    if foreign := given.keys() - spec.device.declared().keys():
        raise InputError(f"{min(foreign)} is no setting of a {spec.title}. Remove it.")
    if version == 1:
        given = dict(zip(GAINS, spec.device.release_1_gains, strict=True)) | given
    return spec.device(**given)


def _air(path: Path, tables: dict[str, dict[str, Any]]) -> AirConfig:
    with blaming(path):
        top = AirFile(**tables[TOP])
        address = parse_address("address", top.address, listening=True)
    with blaming(path, "channel"):
        channel = Channel(**tables["channel"])
    return AirConfig(path, address, beside(path, top.credentials), top.blocks_per_second, channel)
