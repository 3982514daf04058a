"""A trace in memory, and the limits and the version of the files that hold one."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.topology import USUAL, Link


def column_of(link: Link, node: int) -> str:
    return f"h{link[0]}{link[1]}_at_{node}"


NEEDED = tuple(column_of(link, node) for link in USUAL.links if USUAL.leader in link for node in link)
NODE_COLUMNS = tuple(column_of(link, node) for link in USUAL.links for node in link)
EAVESDROPPER_COLUMNS = tuple(f"h{node}e_at_e" for node in USUAL.nodes)
READINGS = NODE_COLUMNS + EAVESDROPPER_COLUMNS

VERSION = 1
MAX_BYTES = 2 << 30
"""Of a file, and of what a compressed file unpacks to."""
MAX_READINGS = 20_000_000
"""Of one column: blocks times tones."""


@dataclass(frozen=True)
class Trace:
    """Channel estimates by column name, each (blocks, tones), with NaN where a reading was lost.

    The nodes' columns are all float64 or all complex128. An eavesdropper's may be real beside complex ones.
    """

    readings: dict[str, Array]
    unit: str | None = None
    """Of real readings, where the user has stated it."""
    lost_value: float | None = None

    @property
    def blocks(self) -> int:
        return self.readings[NEEDED[0]].shape[0]

    @property
    def tones(self) -> int:
        return self.readings[NEEDED[0]].shape[1]

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.readings[NEEDED[0]]))


class TraceError(InputError):
    """What is wrong with a trace, and where in it. `read_trace` adds the file's name."""

    def __init__(self, cause: str, place: str = "") -> None:
        super().__init__(cause)
        self.place = place


def quoted(text: str) -> str:
    """A file's own text, made short and harmless for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def check_bytes(size: int, verb: str) -> None:
    if size > MAX_BYTES:
        raise TraceError(
            f"it {verb} {size:,} bytes, over the limit of {MAX_BYTES / 2**30:g} GiB. Split the recording."
        )


def check_readings(count: int, what: str) -> None:
    if count > MAX_READINGS:
        raise TraceError(
            f"{what} is over the limit of {MAX_READINGS:,} readings a column (blocks times tones). "
            "Split the recording."
        )


def check_version(version: float, place: str = "") -> None:
    if version > VERSION:
        raise TraceError(
            f"it has trace format version {version:g}, and this gr-gsk reads up to version {VERSION}. "
            "Upgrade gr-gsk.",
            place,
        )
    if version != VERSION:
        raise TraceError(f"trace_version is {version:g}, but versions are whole numbers from 1", place)
