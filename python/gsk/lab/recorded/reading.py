"""From three files to the estimates that the three nodes have in common."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...core.batches import NODES, Estimates, peers_of
from ...core.errors import InputError
from ...phy.flows import Run
from ...phy.front_end import make_receiver
from ...phy.status import Status
from ...store.recording import Origin, Recording, read_export
from ...store.recording.samples import DATA, META
from .alignment import common_stretches, likeness, span, stretches_of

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
            for peer in peers_of(1)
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
    if isinstance(paths, str | Path) or len(paths) != len(NODES):
        raise InputError("a replay of recordings or exports takes three files, one of each node")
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
        held = "; ".join(f"node {node} has {_spans(by_node[node])}" for node in NODES)
        raise InputError(
            f"the three files have no block in common: {held}. Name files that were written at the same time."
        )
    return Recorded(files[1].origin, stretches, [note for file in files.values() if (note := _note(file))])


def _by_node(files: list[_File]) -> dict[int, _File]:
    found: dict[int, _File] = {}
    for file in files:
        node = file.origin.node
        if node in found:
            absent = min(set(NODES) - {each.origin.node for each in files})
            raise InputError(
                f"{found[node].path} and {file.path} are both node {node}'s, and node {absent}'s is missing"
            )
        found[node] = file
    ours = found[1].origin.shared
    for peer in peers_of(1):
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
