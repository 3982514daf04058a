"""What the radio side and the key side of a node hand each other.

A batch covers consecutive blocks from `first_block`, numbered alike at all three nodes. The batches of
one flow come in order and cover lost blocks too, as NaN. Numbers jump only when the link starts anew.
`last` marks the end of a finite run.
"""

from dataclasses import dataclass

from .arrays import Complexes, Floats

NODES = (1, 2, 3)
LINKS = ((1, 2), (1, 3), (2, 3))


def peers_of(node: int) -> tuple[int, int]:
    """The other two nodes in rising order, which is the order of every `peer` axis."""
    first, second = (other for other in NODES if other != node)
    return first, second


@dataclass(frozen=True)
class Estimates:
    """One node's channel estimates from phases 1 to 3."""

    first_block: int
    values: Complexes
    """(blocks, peer, tones)."""
    noise: Floats
    """(blocks, peer): the variance of one complex estimate's error, NaN where unknown."""
    last: bool = False


@dataclass(frozen=True)
class SumSymbols:
    """What a facilitator broadcasts in phase 4. `first_block` is the block that the sums belong to."""

    first_block: int
    symbols: Complexes
    """(blocks, tones) at unit mean energy, NaN where there is nothing to send."""
    last: bool = False


@dataclass(frozen=True)
class HeardSums:
    """Phase 4 as one listener heard it: received = channel · symbol + noise."""

    first_block: int
    sender: int
    received: Complexes
    """(blocks, tones)."""
    channel: Complexes
    """(blocks, tones): the phase-1 estimate at lag 0, otherwise that of the burst's own pilot."""
    noise: Floats
    """(blocks,): the variance of the complex noise in `received`."""
    channel_noise: Floats
    """(blocks,): the variance of the error in `channel`."""
    last: bool = False
