"""The nodes' protocol on a measured trace, or on what they recorded."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from ..core.arrays import Array
from ..core.batches import Estimates, cut, span
from ..core.errors import InputError
from ..core.settings import CODES, MAX_SPACING, PROTOCOL, Settings
from ..core.topology import link_of
from ..formats.traces.reader import read_trace
from ..formats.traces.trace import EAVESDROPPER_COLUMNS, Trace, column_of
from ..protocol.epochs import Overheard
from .group import Group, Stretch
from .recorded import Recorded, read_recorded
from .report import Progress, Run, Tap, ignore, some_seed


def settings_for_trace(trace: Trace, **chosen: Any) -> Settings:
    """The settings that follow from the trace, with the user's on top."""
    if chosen.get("feature") == "iq" and not trace.is_complex:
        raise InputError(
            "the iq feature needs complex readings, and this trace holds real ones: use amplitude"
        )
    given: dict[str, Any] = {"feature": "iq" if trace.is_complex else "amplitude", "conditioning": "fitted"}
    settings = Settings(**given | chosen, tones=trace.tones, phase4="control")
    columns = [column_of(link, node) for link in settings.links_in_use for node in link]
    if missing := [name for name in columns if not _has(trace, name)]:
        raise InputError(
            f"{settings.links} links need readings of {' and '.join(missing)}, and the trace has none"
        )
    return settings.for_run(trace.blocks)


def replay_trace(
    trace: Trace,
    settings: Settings,
    seed: int,
    *,
    keep_inspections: bool = False,
    progress: Progress = ignore,
    tap: Tap = ignore,
) -> Run:
    """Each node gets its own columns only. The eavesdropper's go to the source estimate."""
    overheard = [trace.readings[name] for name in EAVESDROPPER_COLUMNS if _has(trace, name)]
    group = Group(
        settings, "replayed", seed, overhears=bool(overheard), keep_inspections=keep_inspections, tap=tap
    )
    return group.run(_epochs(trace, settings, overheard), progress)


def _has(trace: Trace, name: str) -> bool:
    return name in trace.readings and bool(np.isfinite(trace.readings[name]).any())


def _epochs(trace: Trace, settings: Settings, overheard: list[Array]) -> Iterator[Stretch]:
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
            Overheard(first, np.stack([each[rows] for each in overheard], axis=1), last)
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
    if "code" not in chosen and kept.get("code", CODES[0]) not in CODES:
        raise InputError("the nodes used a code from an alist file. Name it with --code, or --code adaptive.")
    given: dict[str, Any] = kept | chosen | {"phase4": "control", "lag": 0}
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


_ALIKE = 0.25


def spacing_for(trace: Trace) -> int:
    """About how many blocks node 1's readings of h12 take to become unlike, or 1 if they never do."""
    readings = trace.readings["h12_at_1"][: 1 << 16, :16]
    present = np.isfinite(readings)
    mean = np.where(present, readings, 0).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    spectrum = fft.fft(np.where(present, readings - mean, 0), 2 * len(readings), axis=0)
    likeness = fft.ifft((np.abs(spectrum) ** 2).sum(axis=1)).real[: min(len(readings) // 16, MAX_SPACING)]
    unlike = np.flatnonzero(likeness < _ALIKE * likeness[:1])
    # The likeness of Doppler fading falls that far in two thirds of the spacing that suits it.
    return min(round(1.5 * unlike[0]), MAX_SPACING) if unlike.size and unlike[0] > 1 else 1


def replay(trace: Trace | str | Path | list[str | Path], *, seed: int | None = None, **settings: Any) -> Run:
    """Run the protocol on a trace, or on a list of the nodes' recordings or exports.

    `settings` are those of `Settings` that the files do not fix.
    """
    if isinstance(trace, list | tuple):
        recorded = read_recorded(trace)
        return replay_recorded(recorded, settings_for_recorded(recorded, **settings), some_seed(seed))
    if fixed := {"tones", "phase4", "radio"}.intersection(settings):
        raise InputError(f"a trace fixes {' and '.join(sorted(fixed))}")
    readings = trace if isinstance(trace, Trace) else read_trace(trace)
    return replay_trace(readings, settings_for_trace(readings, **settings), some_seed(seed))
