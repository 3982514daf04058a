"""Network addresses as they stand in a configuration: "host:port"."""

import ipaddress
import re
from dataclasses import dataclass

from ..core.errors import InputError

_FORM = re.compile(r"(?:tcp://)?(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<host>\w[\w.-]*)):(?P<port>\d{1,5})", re.A)


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def to_listen_on(self) -> "Address":
        """A host name stands for every interface, since a host often resolves its own name to loopback."""
        return self if _is_numeric(self.host) else Address("0.0.0.0", self.port)


def parse_address(name: str, text: object, *, listening: bool = False) -> Address:
    """Only an address for `listening` may stand for every interface."""
    match = _FORM.fullmatch(text.strip().lower()) if isinstance(text, str) else None
    host = (match["ipv6"] or match["host"]) if match else ""
    misspelt = re.fullmatch(r"[\d.]*|.*:.*", host) and not _is_numeric(host)
    if not match or misspelt or not 0 < int(match["port"]) < 1 << 16:
        raise InputError(f'{name} must have the form "host:port", such as "127.0.0.1:5770", not {text!r}')
    if not listening and _is_numeric(host) and ipaddress.ip_address(host).is_unspecified:
        raise InputError(f"{name} must be an address that the others can reach, not {text!r}")
    return Address("127.0.0.1" if host == "localhost" else host, int(match["port"]))


def parse_node_addresses(texts: object, nodes: int) -> tuple[Address, ...]:
    """One for each node, in their order."""
    if not isinstance(texts, list | tuple) or len(texts) != nodes:
        raise InputError(f'addresses must list one "host:port" for each of the {nodes} nodes, not {texts!r}')
    addresses = tuple(parse_address("each of the addresses", text) for text in texts)
    if len(set(addresses)) < len(addresses):
        raise InputError(f"addresses must give each node a port of its own, not {texts!r}")
    return addresses


def _is_numeric(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
