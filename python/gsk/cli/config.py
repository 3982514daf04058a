"""The configuration files of `gsk node` and `gsk air` as typed objects. Loading opens no port or radio."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from ..core.batches import NODES
from ..core.checks import real, whole
from ..core.errors import InputError
from ..lab.alist_file import read_alist
from ..phy.fading import Channel
from ..phy.framing import frame_for
from ..protocol.machine import PATIENCE
from ..protocol.settings import CODES, MAX_SPACING, Settings
from ..radios.hardware import check_frequency, check_serial
from ..store.addresses import Address, parse_address, parse_node_addresses
from . import record_table
from .toml_file import TOP, Schema, beside, blaming, checked_tables, read_toml

VERSION = 1
STATUS_SECONDS = 5
BLOCKS_PER_SECOND = 500

_USED_BLOCKS = 2048
"""In the usual epoch. Three links take twice as many, since each of their stars has every second one."""
_SECONDS_BETWEEN_USES = 0.15
"""Half a cycle of the fading that a walk causes at 915 MHz. Blocks much closer than this give no key."""
_SHORTEST_TIMEOUT = 3
_GAINS = {"tx_gain": float, "rx_gain": float}
_USRP_ONLY = {"clock_source": str, "time_source": str, "device_args": str, "lock_seconds": float}
NODE_SCHEMA: Schema = {
    TOP: {"version": int, "node": int, "key_dir": str, "credentials": str, "metrics": str, "status": float},
    "control": {"addresses": list, "listen": str, "timeout": int},
    "device": {"serial": str, "frequency": float, **_GAINS, **_USRP_ONLY},
    "air": {"address": str},
    "record": record_table.SCHEMA,
    "settings": {field.name: type(field.default) for field in fields(Settings)},
}
AIR_SCHEMA: Schema = {
    TOP: {"version": int, "address": str, "credentials": str, "blocks_per_second": float},
    "channel": {"snr_db": object, "rician_k": float, "doppler": float, "paths": int},
}


@dataclass(frozen=True)
class Device:
    """A real radio."""

    serial: str
    frequency: float
    options: dict[str, Any]
    """The further arguments of its block that the file gives."""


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
    record: record_table.Record

    @property
    def source(self) -> str:
        return "radio" if isinstance(self.radio, Device) else "simulated"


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
    with blaming(path):
        whole("version", _needed(tables[TOP], "version", str(VERSION)), 1)
    return _air(path, tables) if is_air else _node(path, tables)


def node_settings(given: dict[str, Any], hardware: bool) -> Settings:
    """The settings, where a `spacing` or `epoch_blocks` that is absent or 0 is chosen to suit the radio."""
    unfitted: dict[str, Any] = given | {"spacing": 1, "epoch_blocks": 0, "lag": 0}
    plain = Settings(**unfitted)
    frame = frame_for(plain, hardware)
    spacing = given.get("spacing", 0)
    if spacing == 0:
        blocks_between = _SECONDS_BETWEEN_USES * frame.sample_rate / frame.schedule.period if hardware else 1
        spacing = min(max(round(blocks_between), 1), MAX_SPACING)
    spaced = replace(plain, spacing=spacing, epoch_blocks=0)
    usual = min(spaced.epoch_blocks, _USED_BLOCKS * spaced.spacing * (2 if spaced.links == 3 else 1))
    settings = replace(spaced, epoch_blocks=given.get("epoch_blocks") or usual, lag=given.get("lag", 0))
    frame_for(settings, hardware)
    return settings


def _node(path: Path, tables: dict[str, dict[str, Any]]) -> NodeConfig:
    top, control, given = tables[TOP], tables["control"], dict(tables["settings"])
    with blaming(path):
        node = whole("node", _needed(top, "node", "1"), 1, len(NODES))
        key_dir = beside(path, _needed(top, "key_dir", f'"node{node}"'))
        credentials = beside(path, _needed(top, "credentials", f'"credentials/node{node}"'))
        metrics = beside(path, top["metrics"]) if top.get("metrics") else None
        status = real("status", top.get("status", STATUS_SECONDS), 0.1, 86400)
    with blaming(path, "control"):
        addresses = parse_node_addresses(_needed(control, "addresses", '["HOST1:PORT", "HOST2:PORT", ...]'))
        if listen := control.get("listen", ""):
            parse_address("listen", listen, listening=True)
        timeout = whole("timeout", control.get("timeout", PATIENCE), _SHORTEST_TIMEOUT, 3600)
    with blaming(path, "settings"):
        if given.get("code", CODES[0]) not in CODES:
            given["code"] = read_alist(_alist_path(path, given["code"]))
        hardware = bool(tables["device"].get("serial") or tables["device"].get("frequency"))
        settings = node_settings(given, hardware)
    with blaming(path, "device"):
        radio: Device | Address | None = _device(tables["device"], settings.radio)
    with blaming(path, "air"):
        radio = radio or parse_address("address", _needed(tables["air"], "address", '"127.0.0.1:PORT"'))
    named, record = tuple(map(str, addresses)), record_table.record_of(path, tables["record"])
    return NodeConfig(
        path, node, key_dir, credentials, metrics, status, named, listen, timeout, settings, radio, record
    )


def _alist_path(path: Path, name: str) -> Path:
    if not (file := beside(path, name)).is_file():
        raise InputError(f"code must be {', '.join(CODES)} or an alist file, and there is no file {file}")
    return file


def _device(given: dict[str, Any], radio: str) -> Device | None:
    options = dict(given)
    serial, frequency = options.pop("serial", ""), options.pop("frequency", 0)
    if not serial and not frequency:
        return None
    if not serial or not frequency:
        present, absent = ("serial", "frequency") if serial else ("frequency", "serial")
        raise InputError(
            f"{present} is set, but {absent} is not. "
            "Set both for a real radio, or neither for the simulated air."
        )
    if radio == "ideal":
        raise InputError('a real radio needs radio = "usrp", "usrp-locked" or "hackrf" under [settings]')
    if radio == "hackrf" and (foreign := [name for name in options if name in _USRP_ONLY]):
        raise InputError(f"{foreign[0]} is a setting of a USRP. Remove it for a HackRF.")
    check_serial(serial, radio)
    return Device(serial, check_frequency(frequency, radio), options)


def _air(path: Path, tables: dict[str, dict[str, Any]]) -> AirConfig:
    top = tables[TOP]
    with blaming(path):
        address = parse_address("address", _needed(top, "address", '"127.0.0.1:PORT"'), listening=True)
        credentials = beside(path, _needed(top, "credentials", '"credentials/air"'))
        pace = real("blocks_per_second", top.get("blocks_per_second", BLOCKS_PER_SECOND), 0, 1e9)
    with blaming(path, "channel"):
        return AirConfig(path, address, credentials, pace, Channel(**tables["channel"]))


def _needed(table: dict[str, Any], name: str, example: str) -> Any:
    if table.get(name, "") == "":
        raise InputError(f"{name} is missing. Add a line such as: {name} = {example}")
    return table[name]
