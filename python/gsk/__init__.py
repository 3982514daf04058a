"""Group secret keys from the fading channels between radios.

`__all__` is the public API, and the subpackages are private. Each name is imported on first use, so that
all but the blocks and `simulate` work where GNU Radio is absent.
"""

import ast
import importlib
import inspect
import sys
from typing import TYPE_CHECKING, Any

__version__ = "1.1.0"
__all__ = [
    "Channel", "GskError", "InputError", "Key", "KeyStore", "Settings", "bursts_to_streams",
    "channel_estimator", "console", "control_link", "dashboard", "decryptor", "encryptor",
    "estimate_exporter", "frame_for", "hackrf_radio", "key_agreement", "key_sink", "map_decoder", "node",
    "read_alist", "read_trace", "replay", "ring_quantiser", "sample_recorder", "simulate", "sum_encoder",
    "three_node_channel", "transmitter", "usrp_radio", "window_for",
]  # fmt: skip

if TYPE_CHECKING:
    from .blocks.bursts_to_streams import bursts_to_streams
    from .blocks.control_link import control_link
    from .blocks.displays.console import console
    from .blocks.displays.dashboard import dashboard
    from .blocks.group_message import decryptor, encryptor
    from .blocks.hackrf_radio import hackrf_radio
    from .blocks.key_agreement import key_agreement, key_sink
    from .blocks.node import node
    from .blocks.probing import channel_estimator, transmitter
    from .blocks.recorders import estimate_exporter, sample_recorder
    from .blocks.stages import map_decoder, ring_quantiser, sum_encoder
    from .blocks.three_node_channel import three_node_channel
    from .blocks.usrp_radio import usrp_radio
    from .core.errors import GskError, InputError
    from .core.keys import Key
    from .core.settings import Settings
    from .formats.alist import read_alist
    from .formats.traces.reader import read_trace
    from .lab.replay import replay
    from .lab.simulation import simulate
    from .phy.frame import frame_for, window_for
    from .phy.models.fading import Channel
    from .store.key_store import KeyStore
else:

    def __getattr__(name: str) -> Any:
        # The imports above are the one record of where each name lives.
        source = inspect.getsource(sys.modules[__name__]) if name in __all__ else ""
        for statement in ast.walk(ast.parse(source)):
            if (
                isinstance(statement, ast.ImportFrom)
                and statement.level
                and name in (each.name for each in statement.names)
            ):
                globals()[name] = getattr(importlib.import_module(f".{statement.module}", __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
