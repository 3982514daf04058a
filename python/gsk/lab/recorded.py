"""From the nodes' files to the estimates that they have in common.

Block numbers start again when node 1 does, so one file can hold a number twice. The hosts' clocks need not
agree, and the stretch that belongs to node 1's is the one whose amplitudes follow node 1's best.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from ..core.batches import Estimates, cut, span, stretches_of
from ..core.errors import InputError
from ..core.preprocessing.reciprocity import amplitude_likeness
from ..formats.recordings.exports import read_export
from ..formats.recordings.samples import DATA, META, Recording
from ..formats.recordings.spool import Origin
from ..phy.flows import Run
from ..phy.parts import make_receiver
from ..phy.rx.collector import Status


def common_stretches(by_node: dict[int, list[Estimates]]) -> list[dict[int, Estimates]]:
    """Each has the same blocks at all nodes. No reading is in two of them."""
    own, peers, common = by_node[1], sorted(by_node)[1:], []
    for pairs in product(*(_pairs(own, by_node[peer], peer) for peer in peers)):
        group = {1: own[pairs[0][0]]} | {
            peer: by_node[peer][at] for peer, (_, at) in zip(peers, pairs, strict=True)
        }
        if len({index for index, _ in pairs}) == 1 and (blocks := span(*group.values())):
            common.append({node: cut(stretch, blocks) for node, stretch in group.items()})
    return common


def likeness(own: Estimates, theirs: Estimates, peer: int) -> float:
    """Of the two ends of node 1's link to `peer`, over the blocks that both cover."""
    blocks = span(own, theirs)
    ends = cut(own, blocks).values[:, peer - 2], cut(theirs, blocks).values[:, 0]
    return float(np.nan_to_num(amplitude_likeness(*ends)))


def _pairs(own: list[Estimates], theirs: list[Estimates], peer: int) -> list[tuple[int, int]]:
    """Indices of node 1's stretches and of the peer's. The likest go first, and keep their rivals out."""
    candidates = [(i, j) for i, j in product(range(len(own)), range(len(theirs))) if span(own[i], theirs[j])]
    pairs: list[tuple[int, int]] = []
    for i, j in sorted(candidates, key=lambda pair: -likeness(own[pair[0]], theirs[pair[1]], peer)):
        if not any(
            (i == k and span(theirs[j], theirs[m])) or (j == m and span(own[i], own[k])) for k, m in pairs
        ):
            pairs.append((i, j))
    return sorted(pairs)


_UNRELATED = 0.2


@dataclass(frozen=True)
class Recorded:
    origin: Origin
    """Node 1's."""
    stretches: list[dict[int, Estimates]]
    """By node. A restart lies between one and the next."""
    notes: list[str]
    """What the receivers met in the recordings."""

    @property
    def lengths(self) -> list[int]:
        return [len(stretch[1].values) for stretch in self.stretches]

    @property
    def strangers(self) -> list[int]:
        """The nodes whose readings never follow node 1's."""
        return [
            peer
            for peer in self.origin.frame.topology.peers(1)
            if all(likeness(each[1], each[peer], peer) < _UNRELATED for each in self.stretches)
        ]


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.recording = Recording(path) if path.suffix in (META, DATA) else None
        self.origin, self._batches = (self.recording.origin, []) if self.recording else read_export(path)
        self.status: Status | None = None

    def stretches(self, advance: Callable[[int], object]) -> list[Estimates]:
        return stretches_of(self._received(self.recording, advance) if self.recording else self._batches)

    def _received(self, recording: Recording, advance: Callable[[int], object]) -> Iterator[Estimates]:
        receiver = make_receiver(Run(self.origin.node, self.origin.frame, 0))
        for chunk in recording.chunks():
            for event in receiver.push(chunk):
                if isinstance(event, Estimates):
                    yield event
                elif isinstance(event, Status):
                    self.status = event
            advance(len(chunk.samples))


def read_recorded(
    paths: Sequence[str | Path], progress: Callable[[int, int], object] = lambda done, total: None
) -> Recorded:
    """One recording or export of each node, in any order. `progress` gets samples done, and their total."""
    if isinstance(paths, str | Path) or not paths:
        raise InputError("a replay of recordings or exports takes a list of files, one of each node")
    files = _by_node([_File(Path(path)) for path in paths])
    done, total = 0, sum(file.recording.samples for file in files.values() if file.recording)

    def advance(samples: int) -> None:
        nonlocal done
        done += samples
        progress(done, total)

    by_node = {node: file.stretches(advance) for node, file in files.items()}
    for node, file in files.items():
        if not by_node[node]:
            why = file.status.problem if file.status else "It ends before its first batch is whole."
            raise InputError(f"{file.path} holds no estimates. {why}")
    if not (stretches := common_stretches(by_node)):
        held = "; ".join(f"node {node} has {_spans(by_node[node])}" for node in by_node)
        raise InputError(
            f"the files have no block in common: {held}. Name files that were written at the same time."
        )
    return Recorded(files[1].origin, stretches, [note for file in files.values() if (note := _note(file))])


def _by_node(files: list[_File]) -> dict[int, _File]:
    found: dict[int, _File] = {}
    topology = files[0].origin.frame.topology
    if len(files) != len(topology.nodes):
        raise InputError(
            f"a replay of recordings or exports takes {len(topology.nodes)} files, one of each node, "
            f"and got {len(files)}: {', '.join(str(each.path) for each in files)}"
        )
    for file in files:
        node = file.origin.node
        if node in found:
            absent = min(set(topology.nodes) - {each.origin.node for each in files})
            raise InputError(
                f"{found[node].path} and {file.path} are both node {node}'s, and node {absent}'s is missing"
            )
        found[node] = file
    if strangers := found.keys() - set(topology.nodes):
        raise InputError(f"{found[min(strangers)].path} is from a larger group. Name the files of one run.")
    ours = found[1].origin.shared
    for peer in topology.peers(1):
        theirs = found[peer].origin.shared
        if names := [name for name in ours | theirs if ours.get(name) != theirs.get(name)]:
            differences = "; ".join(f"{name} is {ours.get(name)} and {theirs.get(name)}" for name in names)
            raise InputError(
                f"{found[1].path} and {found[peer].path} were made with other settings: {differences}. "
                "Name the files of one run."
            )
    return dict(sorted(found.items()))


def _spans(stretches: list[Estimates]) -> str:
    shown = ", ".join(f"{blocks.start:,} to {blocks.stop - 1:,}" for blocks in map(span, stretches[:4]))
    return shown + (" and more" if len(stretches) > 4 else "")


def _note(file: _File) -> str:
    status = file.status
    if not status or not (status.overflows or status.clipped):
        return ""
    return f"in node {status.node}'s recording, gaps: {status.overflows}, clipped bursts: {status.clipped}"
