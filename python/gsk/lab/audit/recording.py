"""A run of the real protocol, with all that Eve hears of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.settings import Settings
from ...formats.traces.trace import EAVESDROPPER_COLUMNS, Trace
from ...phy.models.fading import Channel
from ..group import Group, Stretch, faded_epochs
from ..replay import replay_trace
from ..report import Progress, Run, ignore

MOST_CELLS = 1_000_000
"""Blocks times tones. The audit holds every sample of all nodes in memory."""


@dataclass(frozen=True)
class Recording:
    run: Run
    """With its inspections, which are the truth that Eve is scored on."""
    messages: list[bytes]
    readings: list[Array]
    """Eve's own, each (blocks, tones)."""


def record_simulation(
    settings: Settings,
    *,
    channel: Channel,
    blocks: int,
    seed: int,
    eve_correlation: float | None = None,
    hidden: bool = False,
    progress: Progress = ignore,
) -> Recording:
    """The readings of a `hidden` Eve do not reach the nodes' source estimate."""
    _check_size(blocks, settings.tones)
    settings = settings.for_run(blocks)
    messages: list[bytes] = []
    overheard: list[Array] = []

    def stretches() -> Iterator[Stretch]:
        for stretch in faded_epochs(settings, channel, blocks, seed, eve_correlation):
            if stretch.overheard:
                overheard.append(stretch.overheard.readings)
            yield replace(stretch, overheard=stretch.overheard and replace(stretch.overheard, hidden=hidden))

    overhears = eve_correlation is not None
    group = Group(
        settings, "simulated", seed, overhears=overhears, keep_inspections=True, tap=messages.append
    )
    run = group.run(stretches(), progress)
    return Recording(run, messages, list(np.concatenate(overheard).swapaxes(0, 1)) if overheard else [])


def record_trace(
    settings: Settings, *, trace: Trace, seed: int, hidden: bool = False, progress: Progress = ignore
) -> Recording:
    _check_size(trace.blocks, trace.tones)
    columns = trace.readings.items()
    eves = [values for name, values in columns if name in EAVESDROPPER_COLUMNS and np.isfinite(values).any()]
    messages: list[bytes] = []
    run = replay_trace(
        trace,
        settings,
        seed,
        keep_inspections=True,
        progress=progress,
        hidden_eve=hidden,
        tap=messages.append,
    )
    return Recording(run, messages, eves)


def _check_size(blocks: int, tones: int) -> None:
    if blocks * tones > MOST_CELLS:
        raise InputError(
            f"an audit takes at most {MOST_CELLS:,} blocks times tones, not {blocks * tones:,}. "
            "Audit a shorter run, or a part of the trace"
        )
