"""A headless node's flowgraph."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks import ports, radio_ports
from ..blocks.control_link import control_link
from ..blocks.guarded import Guarded
from ..blocks.node import node as node_block
from ..core import ldpc
from ..phy.framing import frame_for
from ..radios.air_radio import air_radio
from ..radios.hackrf import hackrf_radio
from ..radios.usrp import usrp_radio
from .config import Device, NodeConfig
from .toml_file import blaming


@dataclass(frozen=True)
class NodeGraph:
    graph: Any
    """The top block, not yet started."""
    node: node_block
    link: control_link
    radio: Any
    guarded: list[Guarded]


def build_node(config: NodeConfig, keys: int = 0, **stand_ins: Any) -> NodeGraph:
    """Opens the key store, the control port and, last, the radio. `stand_ins` go to a real radio's block."""
    device = config.radio if isinstance(config.radio, Device) else None
    node = node_block(
        config.node,
        config.settings,
        config.source,
        config.key_dir,
        timeout=config.timeout,
        shared={"frequency": device.frequency} if device else None,
        keys=keys,
        paced=True,
    )
    link = control_link(config.node, config.addresses, config.credentials, config.listen)
    radio = _radio(config, stand_ins)
    graph = gr.top_block(f"gsk_node{config.node}")
    graph.connect(node, radio, node)
    graph.msg_connect(node, ports.CONTROL_OUT, link, ports.CONTROL_IN)
    graph.msg_connect(link, ports.CONTROL_OUT, node, ports.CONTROL_IN)
    if isinstance(radio, usrp_radio):
        graph.msg_connect(radio, radio_ports.LATE, node, radio_ports.LATE)
    guarded = [*node._parts, link, *([radio] if isinstance(radio, Guarded) else [])]
    return NodeGraph(graph, node, link, radio, guarded)


def warm_decoder() -> None:
    """Compile or load numba's kernels now. Amid an epoch, that could make the peers give up on this node."""
    code = ldpc.adaptive_code(4096, 0.2)
    code.decoder(np.ones(code.length)).decode(code.parity(np.zeros(code.length, np.uint8)))


def _radio(config: NodeConfig, stand_ins: dict[str, Any]) -> Any:
    device = config.radio
    frame = frame_for(config.settings, isinstance(device, Device))
    if not isinstance(device, Device):
        return air_radio(config.node, frame, device, config.credentials)
    block = hackrf_radio if frame.radio == "hackrf" else usrp_radio
    with blaming(config.path, "device"):
        return block(frame, device.serial, device.frequency, **device.options, **stand_ins)
