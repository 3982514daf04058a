"""The nodes' protocol on a measured trace, or on what they recorded."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.batches import Estimates, cut, span
from ..core.entropy.ceiling import Ceiling
from ..core.errors import InputError
from ..core.preprocessing.cleaning import has_arbitrary_phase
from ..core.settings import PROTOCOL, Settings, for_rooms, names_file
from ..core.topology import link_of
from ..formats.recordings.exports import SUFFIX
from ..formats.recordings.samples import DATA, META
from ..formats.traces.meaning import as_amplitudes
from ..formats.traces.reader import read_trace
from ..formats.traces.trace import EAVESDROPPER_COLUMNS, NODE_COLUMNS, Trace, column_of, ends_of
from ..protocol.epochs import Overheard
from .group import Group, Stretch
from .recorded import Recorded, read_recorded
from .report import Progress, Run, Tap, ignore, some_seed


def settings_for_trace(trace: Trace, **chosen: Any) -> Settings:
    """The settings that follow from the trace, with the user's on top."""
    if str(chosen.get("feature")).lower() == "iq" and not trace.is_complex:
        raise InputError(
            "the iq feature needs complex readings, and this trace holds real ones: use amplitude"
        )
    if chosen.get("nodes", trace.nodes) != trace.nodes:
        raise InputError(f"a trace fixes nodes, and this one has {trace.nodes}")
    given: dict[str, Any] = {
        "conditioning": "fitted",
        "tones": trace.tones,
        "phase4": "control",
        "nodes": trace.nodes,
        "feature": "iq" if trace.is_complex else "amplitude",
        "probe_rate": trace.probe_rate,
    }
    settings = Settings(**given | for_rooms(chosen))
    heard = [all(_has(trace, name) for name in ends_of(link)) for link in settings.topology.links]
    if not chosen.get("links") and settings.rule.pools:
        # Links are counted from h12 on, and one before the last that was measured is just empty.
        last = max((number for number, is_heard in enumerate(heard, 1) if is_heard), default=0)
        return settings.replace(links=max(last, settings.topology.peer_count)).for_run(trace.blocks)
    if missing := [name for link in settings.links_in_use for name in ends_of(link) if not _has(trace, name)]:
        who = (
            f"{settings.links} links need" if chosen.get("links") else f"the {settings.profile} profile needs"
        )
        raise InputError(f"{who} readings of {' and '.join(missing)}, and the trace has none")
    # The paper's chain has one feature for both links, which node 1 chooses from its own readings.
    if "feature" not in chosen and settings.conditioning == "fitted" and not settings.rule.pools:
        own = trace.readings[NODE_COLUMNS[0]][: settings.epoch_blocks]
        settings = settings.replace(feature="amplitude") if has_arbitrary_phase(own) else settings
    return settings.for_run(trace.blocks)


def replay_trace(
    trace: Trace,
    settings: Settings,
    seed: int,
    *,
    keep_inspections: bool = False,
    progress: Progress = ignore,
    hidden_eve: bool = False,
    tap: Tap = ignore,
) -> Run:
    """Each node gets its own columns only. The eavesdropper's go to the source estimate."""
    readings, remarks = as_amplitudes(trace, settings.min_fading_db)
    remarks = [*trace.remarks, *remarks]
    if trace.probe_rate and settings.probe_rate == trace.probe_rate:
        remarks.append(
            f"the times give {trace.probe_rate:.4g} blocks a second. --probe-rate sets another rate"
        )
    trace = Trace(readings)
    overheard = [trace.readings[name] for name in EAVESDROPPER_COLUMNS if _has(trace, name)]
    group = Group(
        settings, "replayed", seed, overhears=bool(overheard), keep_inspections=keep_inspections, tap=tap
    )
    return replace(
        group.run(_epochs(trace, settings, overheard, hidden_eve), progress), remarks=tuple(remarks)
    )


def _has(trace: Trace, name: str) -> bool:
    return name in trace.readings and bool(np.isfinite(trace.readings[name]).any())


def _epochs(trace: Trace, settings: Settings, overheard: list[Array], hidden: bool) -> Iterator[Stretch]:
    nothing = np.broadcast_to(np.nan, (trace.blocks, trace.tones))
    for first in range(0, trace.blocks, settings.epoch_blocks):
        rows = slice(first, first + settings.epoch_blocks)
        last = rows.stop >= trace.blocks
        estimates = {}
        for node in settings.topology.nodes:
            links = [link_of(node, peer) for peer in settings.topology.peers(node)]
            names = [column_of(link, node) if link in settings.links_in_use else "" for link in links]
            values = np.stack([trace.readings.get(name, nothing)[rows] for name in names], axis=1)
            estimates[node] = Estimates(first, values, np.full(values.shape[:2], np.nan), last)
        eves = (
            Overheard(first, np.stack([each[rows] for each in overheard], axis=1), last, hidden)
            if overheard
            else None
        )
        yield Stretch(estimates, overheard=eves)


_OF_THE_AIR = {name for name, each in Settings.declared().items() if each.group != PROTOCOL}
_RESTING_ON = {
    "profile": ("guard", "initial_error_rate"),
    "qam_bits": ("guard",),
    "guard": ("initial_error_rate",),
    "initial_error_rate": ("guard",),
    "feature": ("conditioning", "epoch_blocks"),
    "spacing": ("epoch_blocks",),
}
"""When the user chooses a setting, these recorded ones go back to their defaults."""


def settings_for_recorded(recorded: Recorded, **chosen: Any) -> Settings:
    """The nodes' own settings, with the user's on top. c_sum travels on the control plane."""
    if fixed := _OF_THE_AIR.intersection(chosen):
        raise InputError(f"a recording fixes {' and '.join(sorted(fixed))}")
    void = {name for each in chosen for name in _RESTING_ON.get(each, ())}
    kept = {name: value for name, value in recorded.origin.settings.items() if name not in void}
    if "code" not in chosen and names_file(kept.get("code")):
        raise InputError("the nodes used a code from an alist file. Name it with --code, or --code adaptive.")
    given: dict[str, Any] = kept | chosen | {"phase4": "control", "lag": 0}
    if recorded.origin.source == "radio":
        given["probe_rate"] = given.get("probe_rate") or 1 / recorded.origin.frame.block_seconds
        given["max_doppler_hz"] = given.get("max_doppler_hz") or Ceiling.walking_hz(recorded.origin.frequency)
    return Settings(**given).for_run(max(recorded.lengths))


def replay_recorded(
    recorded: Recorded,
    settings: Settings,
    seed: int,
    *,
    keep_inspections: bool = False,
    progress: Progress = ignore,
) -> Run:
    """Each node gets its own estimates only."""

    def counted() -> Iterator[Stretch]:
        done = 0
        for epoch in _recorded_epochs(recorded, settings.epoch_blocks):
            yield epoch
            progress(done := done + len(epoch.estimates[1].values))

    return Group(settings, "replayed", seed, keep_inspections=keep_inspections).run(counted())


def _recorded_epochs(recorded: Recorded, length: int) -> Iterator[Stretch]:
    """Numbered afresh. None spans a restart, where a radio's gain and phase jump."""
    number = 0
    for stretch in recorded.stretches:
        blocks = span(stretch[1])
        for first in range(0, len(blocks), length):
            part, last = blocks[first : first + length], first + length >= len(blocks)
            yield Stretch(
                {
                    node: replace(cut(estimates, part), first_block=number, last=last)
                    for node, estimates in stretch.items()
                }
            )
            number += length


def are_recorded(paths: Sequence[str | Path]) -> bool:
    """Whether the files are nodes' recordings or exports, and no trace. An export may have any name."""
    for path in map(Path, paths):
        if path.name.endswith((META, DATA, SUFFIX)):
            return True
        with suppress(OSError):
            if len(paths) > 1 and path.is_file():
                with path.open("rb") as file:
                    if file.read(2) == b'{"':
                        return True
    return False


def replay(trace: Trace | str | Path | list[str | Path], *, seed: int | None = None, **settings: Any) -> Run:
    """Run the protocol on a trace, on a list of its ends' files, or on the nodes' recordings or exports.

    `settings` are those of `Settings` that the files do not fix.
    """
    if isinstance(trace, list | tuple) and are_recorded(trace):
        recorded = read_recorded(trace)
        return replay_recorded(recorded, settings_for_recorded(recorded, **settings), some_seed(seed))
    if fixed := {"tones", "phase4", "radio"}.intersection(settings):
        raise InputError(f"a trace fixes {' and '.join(sorted(fixed))}")
    readings = trace if isinstance(trace, Trace) else read_trace(trace)
    return replay_trace(readings, settings_for_trace(readings, **settings), some_seed(seed))
