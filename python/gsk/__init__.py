"""Group secret keys from the fading channels between three radios.

The names listed here are the public API, and the subpackages are private. Each name is imported on first
use, so that all but the blocks and `simulate` work where GNU Radio is absent.
"""

import importlib
from typing import Any

__version__ = "1.0.0"

_HOMES = {
    "Channel": "phy.fading",
    "GskError": "core.errors",
    "InputError": "core.errors",
    "Key": "core.keys",
    "KeyStore": "store",
    "Settings": "protocol.settings",
    "frame_for": "phy.framing",
    "read_alist": "lab.alist_file",
    "read_trace": "lab.traces",
    "replay": "lab.api",
    "simulate": "lab.api",
    "window_for": "phy.framing",
    "channel_estimator": "blocks.channel_estimator",
    "control_link": "blocks.control_link",
    "console": "blocks.console",
    "dashboard": "blocks.dashboard",
    "decryptor": "blocks.group_message",
    "encryptor": "blocks.group_message",
    "estimate_exporter": "blocks.recorders",
    "key_agreement": "blocks.key_agreement",
    "key_sink": "blocks.key_sink",
    "map_decoder": "blocks.stages",
    "node": "blocks.node",
    "ring_quantiser": "blocks.stages",
    "sample_recorder": "blocks.recorders",
    "sum_encoder": "blocks.stages",
    "three_node_channel": "blocks.three_node_channel",
    "hackrf_radio": "radios.hackrf",
    "usrp_radio": "radios.usrp",
    "transmitter": "blocks.transmitter",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
