"""The three nodes' protocol on a measured trace."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.batches import NODES, Estimates, peers_of
from ..core.errors import InputError
from ..protocol.epochs import Overheard
from ..protocol.settings import Settings
from ..protocol.stars import link_of
from .report import Run
from .traces import Trace
from .traces.trace import EAVESDROPPER_COLUMNS
from .trio import Stretch, Trio


def settings_for_trace(trace: Trace, **chosen: Any) -> Settings:
    """The settings that follow from the trace, with the user's on top."""
    if chosen.get("feature") == "iq" and not trace.is_complex:
        raise InputError(
            "the iq feature needs complex readings, and this trace holds real ones: use amplitude"
        )
    given: dict[str, Any] = {"feature": "iq" if trace.is_complex else "amplitude", "conditioning": "fitted"}
    settings = Settings(**given | chosen, tones=trace.tones, phase4="control")
    missing = [name for name in ("h23_at_2", "h23_at_3") if not _has(trace, name)]
    if settings.links == 3 and missing:
        raise InputError(f"three links need readings of {' and '.join(missing)}, and the trace has none")
    return settings.for_run(trace.blocks)


def replay_trace(
    trace: Trace,
    settings: Settings,
    seed: int,
    *,
    keep_inspections: bool = False,
    progress: Callable[[int], object] = lambda blocks: None,
    tap: Callable[[bytes], object] = lambda data: None,
) -> Run:
    """Each node gets its own columns only. The eavesdropper's go to the source estimate."""
    overheard = [trace.readings[name] for name in EAVESDROPPER_COLUMNS if _has(trace, name)]
    trio = Trio(
        settings, "replayed", seed, overhears=bool(overheard), keep_inspections=keep_inspections, tap=tap
    )
    return trio.run(_epochs(trace, settings, overheard), progress)


def _has(trace: Trace, name: str) -> bool:
    return name in trace.readings and bool(np.isfinite(trace.readings[name]).any())


def _epochs(trace: Trace, settings: Settings, overheard: list[Array]) -> Iterator[Stretch]:
    nothing = np.broadcast_to(np.nan, (trace.blocks, trace.tones))
    for first in range(0, trace.blocks, settings.epoch_blocks):
        rows = slice(first, first + settings.epoch_blocks)
        last = rows.stop >= trace.blocks
        estimates = {}
        for node in NODES:
            links = [link_of(node, peer) for peer in peers_of(node)]
            names = [
                f"h{link[0]}{link[1]}_at_{node}" if link in settings.links_in_use else "" for link in links
            ]
            values = np.stack([trace.readings.get(name, nothing)[rows] for name in names], axis=1)
            estimates[node] = Estimates(first, values, np.full(values.shape[:2], np.nan), last)
        eves = (
            Overheard(first, np.stack([each[rows] for each in overheard], axis=1), last)
            if overheard
            else None
        )
        yield Stretch(estimates, overheard=eves)
