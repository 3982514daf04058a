"""What a node discloses in a link check, and its form on the wire."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.batches import Estimates
from ...phy.status import Status
from ...protocol.messages import Readings
from ...protocol.wire import LONGEST_TEXT, WireError

MOST_BLOCKS = 7000
"""With 16 tones, this many still fit in one message."""


@dataclass(frozen=True)
class Disclosure:
    estimates: Estimates
    offset_hz: Floats
    """(peer,)."""
    noise_dbfs: float
    blocks: int
    """Since the node's start, as the three counts are."""
    clipped: int
    late: int
    overflows: int
    problem: str


def pack(estimates: Estimates, status: Status | None) -> Readings:
    meters = [*status.offset_hz, status.noise_dbfs] if status else [math.nan] * 3
    blocks = status.heard[0] + status.lost[0] if status else 0
    counts = (blocks, status.clipped, status.late, status.overflows) if status else (0,) * 4
    return Readings(
        estimates.first_block,
        estimates.values.astype("<c8").tobytes(),
        estimates.noise.astype("<f4").tobytes(),
        np.array(meters, "<f4").tobytes(),
        tuple(map(int, counts)),
        status.problem[:LONGEST_TEXT] if status else "",
    )


def unpack(message: Readings, tones: int) -> Disclosure:
    try:
        noise = _finite(message.noise, "<f4").reshape(-1, 2).astype(np.float64)
        values = _finite(message.values, "<c8").reshape(len(noise), 2, tones).astype(np.complex128)
        *offsets, noise_dbfs = _finite(message.meters, "<f4").reshape(3).tolist()
        blocks, clipped, late, overflows = message.counts
    except ValueError:
        raise WireError("its readings have the wrong size") from None
    estimates = Estimates(message.first_block, values, noise)
    return Disclosure(
        estimates, np.array(offsets), noise_dbfs, blocks, clipped, late, overflows, message.problem
    )


def _finite(data: bytes, dtype: str) -> Floats:
    numbers = np.frombuffer(data, dtype)
    return np.where(np.isfinite(numbers), numbers, np.nan)
