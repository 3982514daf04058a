"""A trace in memory, and the limits and the version of the files that hold one."""

import shlex
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.topology import MOST_NODES, USUAL, Link, Topology

Place = Callable[[int], str]
"""Words for where a row stands in its file."""


def column_of(link: Link, node: int) -> str:
    return f"h{link[0]}{link[1]}_at_{node}"


def ends_of(link: Link) -> tuple[str, str]:
    return column_of(link, link[0]), column_of(link, link[1])


_WIDEST = Topology.mesh(MOST_NODES)
PAIR = ends_of(_WIDEST.links[0])
"""All that two parties measure."""
STAR = tuple(name for link in USUAL.links if USUAL.leader in link for name in ends_of(link))
"""What the paper's protocol needs. Nothing is inferred about a file that has these."""
NODE_COLUMNS = tuple(name for link in _WIDEST.links for name in ends_of(link))
OTHER_END = {name: other for link in _WIDEST.links for name, other in (ends_of(link), ends_of(link)[::-1])}
EAVESDROPPER_COLUMNS = tuple(f"h{node}e_at_e" for node in _WIDEST.nodes)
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
    probe_rate: float = 0.0
    """Blocks a second by the file's timestamps, or 0."""
    remarks: tuple[str, ...] = ()
    """On how the file was read."""

    @property
    def _first(self) -> Array:
        return next(self.readings[name] for name in READINGS if name in self.readings)

    @property
    def blocks(self) -> int:
        return self._first.shape[0]

    @property
    def tones(self) -> int:
        return self._first.shape[1]

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self._first))

    @property
    def nodes(self) -> int:
        return node_count(self.readings)


def links_in(names: Collection[str]) -> list[Link]:
    """Those with both ends among the names."""
    return [link for link in _WIDEST.links if all(end in names for end in ends_of(link))]


def node_count(names: Collection[str]) -> int:
    return max((link[1] for link in links_in(names)), default=0)


class TraceError(InputError):
    """What is wrong with a trace, and where in it. `read_trace` adds the file's name."""

    def __init__(self, cause: str, place: str = "") -> None:
        super().__init__(cause)
        self.place = place


def quoted(text: str) -> str:
    """A file's own text, made short and harmless for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(names: Iterable[str], most: int = 16) -> str:
    every = list(names)
    return ", ".join(map(quoted, every[:most])) + ", ..." * (len(every) > most)


def column_options(options: dict[str, str]) -> str:
    return " ".join(f"--column {shlex.quote(f'{role}={name}')}" for role, name in options.items())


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
