"""Wires a node's channel estimator to its transmitter."""

from typing import Any

from . import radio_ports
from .channel_estimator import channel_estimator
from .transmitter import transmitter as transmitter_block


def connect_front_end(graph: Any, transmitter: transmitter_block, estimator: channel_estimator) -> None:
    """Make the message connections between the two in `graph`, a top block or a hierarchical block."""
    graph.msg_connect(estimator, radio_ports.TIMING, transmitter, radio_ports.TIMING)
