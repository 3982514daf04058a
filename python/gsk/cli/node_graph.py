"""A headless node's flowgraph."""

import logging
from dataclasses import dataclass
from typing import Any

from gnuradio import gr

from ..blocks import ports, radio_ports
from ..blocks.control_link import control_link
from ..blocks.guarded import Guarded
from ..blocks.node import node as node_block
from ..blocks.recorders import estimate_exporter, sample_recorder
from ..phy.frame import Frame
from ..phy.framing import frame_for
from ..radios.air_radio import air_radio
from ..radios.hackrf import hackrf_radio
from ..radios.usrp import usrp_radio
from .config import Device, NodeConfig
from .toml_file import blaming

_log = logging.getLogger("gsk")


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
    recorders = _recorders(config, device.frequency if device else 0)
    link = control_link(config.node, config.addresses, config.credentials, config.listen)
    radio = open_radio(config, frame_for(config.settings, bool(device)), **stand_ins)
    graph = gr.top_block(f"gsk_node{config.node}")
    graph.connect(node, radio, node)
    graph.msg_connect(node, ports.CONTROL_OUT, link, ports.CONTROL_IN)
    graph.msg_connect(link, ports.CONTROL_OUT, node, ports.CONTROL_IN)
    if isinstance(radio, usrp_radio):
        graph.msg_connect(radio, radio_ports.LATE, node, radio_ports.LATE)
    for recorder in recorders:
        if isinstance(recorder, sample_recorder):
            graph.connect(radio, recorder)
        else:
            graph.msg_connect(node, ports.ESTIMATES, recorder, ports.ESTIMATES)
    guarded = [*node._parts, link, *recorders, *([radio] if isinstance(radio, Guarded) else [])]
    return NodeGraph(graph, node, link, radio, guarded)


def _recorders(config: NodeConfig, frequency: float) -> list[Guarded]:
    record = config.record
    recorders: list[Guarded] = []
    for block, folder in ((sample_recorder, record.samples), (estimate_exporter, record.estimates)):
        if folder:
            with blaming(config.path, "record"):
                recorders.append(
                    block(config.node, config.settings, folder, config.source, frequency, record.megabytes)
                )
    for folder in filter(None, dict.fromkeys((record.samples, record.estimates))):
        _log.warning("node %d records what its keys are made from in %s", config.node, folder)
    return recorders


def open_radio(config: NodeConfig, frame: Frame, **stand_ins: Any) -> Any:
    """The block of a real radio or of the simulated air. It sends nothing until a flowgraph runs it."""
    device = config.radio
    if not isinstance(device, Device):
        return air_radio(config.node, frame, device, config.credentials)
    block = hackrf_radio if frame.radio == "hackrf" else usrp_radio
    with blaming(config.path, "device"):
        return block(frame, device.serial, device.frequency, **device.options, **stand_ins)
