"""The text of the files that `gsk init` writes."""

import json
import textwrap
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ..core.declarations import Table
from ..core.radio_specs import RADIOS
from ..core.radio_specs.base import HardwareSpec
from ..core.settings import Settings
from ..net.addresses import Address
from ..phy.models.fading import Channel
from ..store.credentials import AIR, party
from .config import VERSION, AirAddress, AirFile, Control, NodeFile, Record, Serve


def node_file(node: int, addresses: Sequence[Address], air: Address, given: dict[str, Any]) -> str:
    top = {
        "version": VERSION,
        "node": node,
        "key_dir": party(node),
        "taken_keys": NodeFile.taken_keys,
        "credentials": f"credentials/{party(node)}",
    }
    device = ""
    if isinstance(spec := RADIOS[given["radio"]], HardwareSpec):
        device = f"""
# A real radio, whose serial {spec.device.lister} shows. With serial and frequency both unset, the node
# uses this radio's model on the simulated air.
[device]
{_lines(spec.device, {"serial": "", "frequency": 0})}
"""
    return f"""\
# Node {node} of a gr-gsk testbed. Run it with: gsk node node{node}.toml
# Its host needs this file and the folder credentials/node{node}, and no other party's credentials.
# Paths count from this file's folder. A commented setting shows its default.
{_lines(NodeFile, top)}

[control]
{_lines(Control, {"addresses": [str(address) for address in addresses]})}
{device}
[air]
{_lines(AirAddress, {"address": str(air)})}

# For gsk serve, which hands keys to this node's application.
[serve]
{_lines(Serve, {})}

# For gsk replay. Both hold what the keys are made from, so leave them off where keys are put to use.
[record]
{_lines(Record, {})}

# The same at all nodes, or they refuse each other.
[settings]
{_lines(Settings, given)}
"""


def air_file(address: Address, channel: Channel) -> str:
    top = {"version": VERSION, "address": str(address), "credentials": f"credentials/{AIR}"}
    snrs = np.array(channel.snr_db).tolist()
    given = asdict(channel) | {"snr_db": snrs[0] if len(set(snrs)) == 1 else snrs}
    return f"""\
# The simulated air of a gr-gsk testbed. Run it with: gsk air air.toml
# Its host needs this file and the folder credentials/air. It takes the radio's model from the nodes.
{_lines(AirFile, top | {"blocks_per_second": AirFile.blocks_per_second})}

# With a room, rician_k or doppler, the nodes need conditioning = "fitted", which all but ideal radios have.
[channel]
{_lines(Channel, {name: value for name, value in given.items() if value is not None})}
"""


def _lines(table: type[Table], given: dict[str, Any]) -> str:
    """Settings that were not `given` stand as comments, with their defaults."""
    lines = []
    for name, each in table.declared().items():
        value = given.get(name, each.default)
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        # JSON's numbers, strings and lists are TOML's too.
        line = (
            f"{'' if name in given else '# '}{name} = {each.example if value is None else json.dumps(value)}"
        )
        comment = textwrap.wrap(f"{each.meaning} ({each.values})" if each.values else each.meaning, 78)
        lines.append(f"{line:<29} # " + f"\n{'':<29} # ".join(comment))
    return "\n".join(lines)
