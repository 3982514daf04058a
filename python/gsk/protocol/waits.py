"""What a session is waiting for, in words for its operator."""

from collections.abc import Sequence
from typing import NamedTuple


class Waits(NamedTuple):
    """Each is empty where there is nothing to say."""

    peers: str
    """A gap in the control plane."""
    epoch: str
    """What the next epoch lacks. In a sound run it comes in time."""


def _named(nodes: Sequence[int]) -> str:
    *others, last = (f"node {node}" for node in nodes)
    return f"{', '.join(others)} and {last}" if others else last


def for_peers(node: int, silent: Sequence[int]) -> str:
    return (
        f"node {node} waits for control messages from {_named(silent)}. Check that each peer is running, and "
        f"that its control_out reaches node {node}'s control_in, by a wire or through Control Links with the "
        "same addresses."
    )


def for_answers(node: int, silent: Sequence[int]) -> str:
    return (
        f"node {node} waits for an answer from {_named(silent)}. Check that each peer is still running. "
        "Between computers, give the nodes a timeout above 0."
    )


def for_sums(node: int, senders: Sequence[int]) -> str:
    return (
        f"node {node} waits for the sums of {_named(senders)} from phase 4. Check its wires heard and sums, "
        "which lead through its MAP Decoder."
    )


def for_levels(node: int) -> str:
    return (
        f"node {node} waits for levels from its own Ring Quantiser. Check its wires estimates and levels, "
        "and that all nodes have the same run length."
    )
