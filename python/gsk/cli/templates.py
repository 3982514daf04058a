"""The text of the files that `gsk init` writes."""

import json
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from ..phy.fading import Channel
from ..protocol import settings as choices
from ..protocol.machine import PATIENCE
from ..protocol.settings import Settings
from ..store.addresses import Address
from . import record_table
from .config import BLOCKS_PER_SECOND, STATUS_SECONDS, VERSION

_SETTINGS = {
    "radio": " | ".join(choices.RADIOS),
    "profile": " | ".join(choices.PROFILES),
    "qam_bits": "the paper's m: even, 2 to 14",
    "guard": "levels dropped on each side of a bit boundary",
    "initial_error_rate": "above 0, each epoch chooses its guard for this mismatch",
    "selection": "likelihood | strength: the paper profile's choice of link",
    "links": "2 | 3: three rotate the facilitator, for 1.5 times the key",
    "feature": "auto | iq | amplitude",
    "phase4": "air | control: where c_sum travels",
    "quantiser": " | ".join(choices.QUANTISERS),
    "quantiser_scale": "the gain before the nearest quantiser",
    "conditioning": "auto | nominal | fitted",
    "code": "adaptive | paper | an alist file",
    "epoch_blocks": "blocks hashed together; 0 is 2048 times the spacing, twice that with 3 links",
    "spacing": "use one block in this many; 0 is one in 0.15 s on a real radio, else 1",
    "min_fading_db": "a link that fades less is still, and gives no key",
    "tones": "tones in a pilot, 1 to 16",
    "lag": "blocks from a pilot to its c_sum; 0 is the least",
    "sample_rate": "0 is 8e6 on a HackRF, otherwise 1e6",
    "period": "seconds from one block to the next; 0 is the shortest",
    "hackrf_buffer": "samples, on the simulated air only; 0 is shrunk",
}
_USRP = """
# A real radio. With serial and frequency both unset, the node uses this radio's model on the simulated air.
[device]
serial = ""               # as uhd_find_devices shows it
frequency = 0             # Hz, such as 915e6, the same at all three. You must be allowed to transmit there.
tx_gain = 10              # dB
rx_gain = 20              # dB
# clock_source = {clock}
# time_source = "internal"
# device_args = ""        # more of UHD's device arguments
# lock_seconds = 10       # how long to wait for the oscillators to lock
"""
_HACKRF = """
# A real radio. With serial and frequency both unset, the node uses this radio's model on the simulated air.
[device]
serial = ""               # as hackrf_info shows it
frequency = 0             # Hz, such as 915e6, the same at all three. You must be allowed to transmit there.
tx_gain = 10              # dB, 0 to 47
rx_gain = 32              # dB, 0 to 102
"""
_DEVICES = {
    "ideal": "",
    "usrp": _USRP.format(clock='"internal"'),
    "usrp-locked": _USRP.format(clock='"external"'),
    "hackrf": _HACKRF,
}


def node_file(node: int, addresses: Sequence[Address], air: Address, given: dict[str, Any]) -> str:
    """Settings that were not `given` stand as comments, with their defaults."""
    defaults = {field.name: field.default for field in fields(Settings)} | {"spacing": 0}
    lines = [
        _line(name, (defaults | given)[name], _SETTINGS.get(name, ""), name in given)
        for name in _SETTINGS | defaults
    ]
    return f"""\
# Node {node} of a gr-gsk testbed. Run it with: gsk node node{node}.toml
# Its host needs this file and the folder credentials/node{node}, and no other party's credentials.
# Paths count from this file's folder. A commented setting shows its default.
version = {VERSION}
node = {node}
key_dir = "node{node}"
credentials = "credentials/node{node}"
{_line("metrics", "", "a file for JSON lines; empty is none", False)}
{_line("status", STATUS_SECONDS, "seconds between status lines", False)}

[control]
# Nodes 1, 2 and 3. Each listens on its own and dials the other two.
addresses = {_toml([str(address) for address in addresses])}
{_line("listen", "", "host:port to listen on, if not that address", False)}
{_line("timeout", PATIENCE, "seconds of silence before an epoch is abandoned", False)}
{_DEVICES[given["radio"]]}
# Where gsk air runs. A node with a real radio does not use it.
[air]
address = "{air}"

{record_table.TEMPLATE}
# The same at all three nodes, or they refuse each other.
[settings]
{chr(10).join(lines)}
"""


def air_file(address: Address, channel: Channel) -> str:
    snr_db = channel.snr_db[0] if len(set(channel.snr_db)) == 1 else list(channel.snr_db)
    moving = channel.doppler is not None
    return f"""\
# The simulated air of a gr-gsk testbed. Run it with: gsk air air.toml
# Its host needs this file and the folder credentials/air. It takes the radio's model from the nodes.
version = {VERSION}
address = "{address}"
credentials = "credentials/air"
{_line("blocks_per_second", BLOCKS_PER_SECOND, "at most; 0 is as fast as the nodes go")}

[channel]
{_line("snr_db", snr_db, "one number, or a list for the links 1-2, 1-3 and 2-3")}
{_line("paths", channel.paths, "scattered paths; 1 is flat fading")}
# With either of the next two, give the nodes conditioning = "fitted", and with a slow doppler a spacing.
{_line("rician_k", channel.rician_k, "line of sight over scatter; 0 is Rayleigh fading")}
{_line("doppler", channel.doppler if moving else 0.1, "cycles a block; unset is independent blocks", moving)}
"""


def _line(name: str, value: Any, comment: str, active: bool = True) -> str:
    setting = f"{'' if active else '# '}{name} = {_toml(value)}"
    return f"{setting:<29} # {comment}" if comment else setting


def _toml(value: Any) -> str:
    """JSON's numbers, strings and lists are TOML's too."""
    return json.dumps(value)
