"""What `gsk doctor CONFIG` checks. It writes nothing, contacts no peer, and opens a radio only if asked."""

import errno
import ipaddress
import os
import shlex
import shutil
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from ...core.errors import GskError
from ...core.radio_specs.base import Device
from ...formats.recordings.samples import load_sigmf
from ...net.addresses import Address, parse_address, parse_node_addresses
from ...net.transport import Network
from ...phy.frame import Frame, frame_for
from ...phy.rx.acquisition import MAX_OFFSET
from ...runtime.config import AirConfig, NodeConfig, load_config
from ...store.credentials import AIR, FILE_NAME, party, read_credential, spoken
from .findings import Finding, ask

_LITTLE_SPACE = 10_000_000


def check_config(path: Path, open_radio: bool) -> Iterator[Finding]:
    try:
        config = load_config(path)
    except GskError as error:
        yield Finding("FAILED", str(error))
        return
    if isinstance(config, AirConfig):
        yield Finding("ok", f"{path} is the air's file")
        yield from _check_credential(config.credentials, AIR)
        yield _check_listening(config.address, AIR)
    else:
        yield from _check_node(config)
    if isinstance(config, NodeConfig) and isinstance(config.radio, Device):
        yield from check_radio(config, config.radio, open_radio)
    elif open_radio:
        yield Finding(
            "FAILED", f"{path} names no radio to open", ["Set serial and frequency under [device]."]
        )


def _check_node(config: NodeConfig) -> Iterator[Finding]:
    settings = config.settings
    yield Finding(
        "ok",
        f"{config.path} is node {config.node}'s file: {settings.radio}, {settings.profile}, "
        f"{settings.feature}, epochs of {settings.epoch_blocks:,} blocks",
    )
    yield from _check_credential(config.credentials, party(config.node))
    yield _check_folder(config.key_dir, "keys")
    yield from _check_private(config.key_dir, *sorted(config.key_dir.glob("*.jsonl")))
    if config.metrics and not os.access(config.metrics.parent, os.W_OK | os.X_OK):
        yield Finding("FAILED", f"metrics cannot go to {config.metrics}", ["Make its folder, for this user."])
    yield from _check_addresses(config)
    yield from _check_recording(config)
    if not config.device:
        cure = [] if settings.spec.is_ideal else ["For a real radio, set serial and frequency."]
        fact = f"the node uses the simulated air at {config.radio}, whose keys protect nothing"
        yield Finding("warning" if cure else "ok", fact, cure)


def _check_credential(folder: Path, owner: str) -> Iterator[Finding]:
    try:
        Network(read_credential(folder, owner)).close()
    except GskError as error:
        yield Finding("FAILED", str(error))
        return
    yield Finding("ok", f"the credential of {spoken(owner)} in {folder}")
    yield from _check_private(folder, folder / FILE_NAME)


def _check_private(*paths: Path) -> Iterator[Finding]:
    for path in paths:
        if os.access(path, os.F_OK) and (mode := path.stat().st_mode & 0o777) & 0o077:
            cure = f"  chmod {700 if path.is_dir() else 600} {shlex.quote(str(path))}"
            yield Finding("warning", f"{path} has mode {mode:o}, so other users can get at it", [cure])


def _check_folder(folder: Path, content: str) -> Finding:
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    failure = f"{content} cannot go to {folder}"
    if not existing.is_dir():
        return Finding("FAILED", f"{failure}: {existing} is no folder", ["Name another folder."])
    if not os.access(existing, os.W_OK | os.X_OK):
        cure = "Name another folder, or run this as the node's user."
        return Finding("FAILED", f"{failure}: this user may not write in {existing}", [cure])
    if (free := shutil.disk_usage(existing).free) < _LITTLE_SPACE:
        return Finding("FAILED", f"{failure}: only {free / 1e6:.1f} MB are free", ["Free some space."])
    return Finding("ok", f"{content} go to {folder}, with {free / 1e6:,.0f} MB free")


def _check_recording(config: NodeConfig) -> Iterator[Finding]:
    yield from (_check_folder(folder, content) for content, folder in config.recordings.items())
    if config.record.samples:
        try:
            load_sigmf()
        except GskError as error:
            yield Finding("FAILED", str(error))
    if config.recordings:
        cure = "Remove [record] before the keys are put to use."
        yield Finding("warning", "the node records what its keys are made from", [cure])


def _check_addresses(config: NodeConfig) -> Iterator[Finding]:
    addresses = parse_node_addresses(config.addresses, config.settings.nodes)
    own = addresses[config.node - 1]
    listen = parse_address("listen", config.listen, listening=True) if config.listen else own
    yield _check_listening(listen, party(config.node))
    remote = False
    for node, address in enumerate(addresses, 1):
        if node == config.node:
            continue
        try:
            found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as cause:
            yield Finding(
                "FAILED",
                f"cannot find node {node}'s host {address.host} ({cause})",
                ["Correct it under [control], or give its IP address."],
            )
        else:
            remote |= not _is_loopback(str(found[0][4][0]))
    if remote and _is_loopback(listen.to_listen_on.host):
        yield Finding(
            "warning",
            f"node {config.node} listens on {listen}, which a peer on another host cannot reach",
            ["Unless a tunnel leads there, give its address on the network in all nodes' files."],
        )


def _check_listening(address: Address, owner: str) -> Finding:
    bound, who = address.to_listen_on, spoken(owner)
    try:
        with socket.socket(socket.AF_INET6 if bound.is_ipv6 else socket.AF_INET) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((bound.host, bound.port))
    except OSError as cause:
        if cause.errno == errno.EADDRINUSE:
            return Finding("warning", f"the port of {address} is in use", [f"Is {who} running already?"])
        cure = f"Is this the host of {who}? Behind NAT or a tunnel, set listen."
        return Finding("FAILED", f"{who} cannot listen on {address}: {cause.strerror}", [cure])
    return Finding("ok", f"{who} can listen on {address}")


def _is_loopback(host: str) -> bool:
    return ipaddress.ip_address(host).is_loopback


_COMMON_BANDS_MHZ = ((433.05, 434.79), (863, 870), (902, 928), (2400, 2483.5), (5725, 5875))
"""Each is open to low-power devices in some countries."""


class _NotAskedError(Exception):
    pass


class _NoDriver:
    """Stops a radio's block where it would open the device, after it has checked its arguments."""

    def __getattr__(self, name: str) -> NoReturn:
        raise _NotAskedError


def check_radio(config: NodeConfig, device: Device, asked: bool, **stand_ins: Any) -> Iterator[Finding]:
    """`stand_ins` go to the radio's block."""
    frame = frame_for(config.settings, hardware=True)
    yield from _check_frequency(device.frequency, frame)
    answer = ask(frame.hardware.driver_probe)
    if not answer.succeeded:
        cure = ["On Debian or Ubuntu:", f"  sudo apt install {frame.hardware.driver_packages}"]
        yield Finding("FAILED", f"cannot load the {frame.radio} driver ({answer.cause})", cure)
        return
    yield Finding("ok", answer.output.splitlines()[-1])
    from ...runtime.daemon import open_radio

    name = f"{frame.hardware.title} {device.serial}"
    try:
        with suppress(_NotAskedError):
            open_radio(config, frame, **(stand_ins if asked else {"driver": _NoDriver()}))
    except GskError as error:
        yield Finding("FAILED", str(error))
    else:
        done = "opens and tunes. Nothing was sent" if asked else "was not touched. --open-radio tries it"
        yield Finding("ok", f"{name} {done}")


def _check_frequency(frequency: float, frame: Frame) -> Iterator[Finding]:
    low, high = ((frequency + edge * frame.sample_rate) / 1e6 for edge in frame.burst.edges)
    fact = f"the node will send on {low:.3f} to {high:.3f} MHz, with its carrier at {frequency / 1e6:.3f} MHz"
    if any(first <= min(low, frequency / 1e6) and high <= last for first, last in _COMMON_BANDS_MHZ):
        yield Finding("ok", f"{fact}. You must be allowed to")
    else:
        cure = "That is in no common licence-exempt band. Transmit only where you are allowed to."
        yield Finding("warning", fact, [cure])
    ppm = frame.hardware.faults.ppm
    if (apart := 2e-6 * ppm * frequency) > MAX_OFFSET * frame.sample_rate:
        yield Finding(
            "warning",
            f"crystals of ±{ppm:g} ppm can put two radios {apart:,.0f} Hz apart, too far to find each other",
            [f"Set sample_rate to {apart / MAX_OFFSET:,.0f} or more, or choose a lower frequency."],
        )
