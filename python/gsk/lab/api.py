"""`gsk simulate` and `gsk replay` as functions."""

import secrets
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..phy.fading import Channel
from ..protocol.settings import Settings, checked
from .recorded import read_recorded, replay_recorded, settings_for_recorded
from .replay import replay_trace, settings_for_trace
from .report import Run
from .suiting import suited_to
from .traces import Trace, read_trace


def some_seed(seed: int | None) -> int:
    return secrets.randbelow(2**32) if seed is None else seed


def simulate(
    settings: Settings | None = None,
    channel: Channel | None = None,
    *,
    blocks: int = 20_000,
    seed: int | None = None,
) -> Run:
    """Run three nodes and the simulated air in a flowgraph. Without a seed, one is drawn and reported."""
    from .simulation import simulate_flowgraph

    channel = channel or Channel()
    if not isinstance(channel, Channel):
        raise InputError(f"channel must be a Channel, not {channel!r}")
    return simulate_flowgraph(
        checked(settings or Settings(**suited_to(channel))), channel, blocks, some_seed(seed)
    )


def replay(trace: Trace | str | Path | list[str | Path], *, seed: int | None = None, **settings: Any) -> Run:
    """Run the protocol on a trace, or on a list of the three nodes' recordings or exports.

    `settings` are those of `Settings` that the files do not fix.
    """
    if isinstance(trace, list | tuple):
        recorded = read_recorded(trace)
        return replay_recorded(recorded, settings_for_recorded(recorded, **settings), some_seed(seed))
    if fixed := {"tones", "phase4", "radio"}.intersection(settings):
        raise InputError(f"a trace fixes {' and '.join(sorted(fixed))}")
    readings = trace if isinstance(trace, Trace) else read_trace(Path(trace))
    return replay_trace(readings, settings_for_trace(readings, **settings), some_seed(seed))
