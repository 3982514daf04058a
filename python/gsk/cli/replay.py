"""`gsk replay`."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from ..core.errors import InputError
from ..core.settings import PAPERS_PROFILE
from ..formats.recordings.samples import DATA, META
from ..formats.traces.reader import read_trace
from ..lab.recorded import Recorded, read_recorded
from ..lab.replay import (
    are_recorded,
    replay_recorded,
    replay_trace,
    settings_for_recorded,
    settings_for_trace,
)
from ..lab.report import Run, some_seed
from . import options as shared
from .options import PATH, remark
from .results import Outputs, output_options, showing_progress


@click.command("replay")
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=PATH)
@shared.protocol_options
@shared.trace_options
@shared.seed_option
@output_options
def command(paths: tuple[Path, ...], seed: int | None, **options: Any) -> int:
    """Run the nodes' protocol on measured channel estimates.

    FILE is a trace in CSV, NumPy or MATLAB format. Give one file, or one for each end of a link.

    Or give each node's own recording (.sigmf-meta) or export (.estimates.jsonl), in any order. The nodes'
    settings then take the place of the defaults.
    """
    outputs, reading = Outputs.taken_from(options), shared.trace_arguments(options)
    given = shared.given_settings(options)
    if not are_recorded(paths):
        return outputs.deliver(_replay_trace(paths, reading, given, some_seed(seed), outputs))
    if any(value not in (None, {}) for value in reading.values()):
        raise InputError(
            "--column, --decimal, --encoding, --unit and --lost-value are for a trace, "
            "not for recordings or exports"
        )
    return outputs.deliver(_replay_nodes(paths, given, some_seed(seed), outputs))


def _replay_trace(
    paths: tuple[Path, ...], reading: dict[str, Any], given: dict[str, Any], seed: int, outputs: Outputs
) -> Run:
    trace = read_trace(paths, **reading)
    settings = settings_for_trace(trace, **({"profile": PAPERS_PROFILE} if outputs.dump else {}) | given)
    outputs.check(settings, *paths)
    with showing_progress("blocks", trace.blocks) as progress:
        return replay_trace(
            trace, settings, seed, keep_inspections=outputs.need_inspections, progress=progress
        )


def _replay_nodes(paths: tuple[Path, ...], given: dict[str, Any], seed: int, outputs: Outputs) -> Run:
    recorded = _read_showing_progress(paths)
    settings = settings_for_recorded(recorded, **given)
    twins = [path.with_suffix(each) for path in paths if path.suffix in (META, DATA) for each in (META, DATA)]
    outputs.check(settings, *paths, *twins)
    for note in recorded.notes:
        remark(note)
    if len(recorded.stretches) > 1:
        remark(f"restarts split the common blocks into {len(recorded.stretches)} stretches")
    with showing_progress("blocks", sum(recorded.lengths)) as progress:
        run = replay_recorded(
            recorded, settings, seed, keep_inspections=outputs.need_inspections, progress=progress
        )
    if not run.keys and (strangers := recorded.strangers):
        remark(
            f"the readings of node {' and '.join(map(str, strangers))} are unrelated to node 1's. "
            "Are the files from the same run?"
        )
    return run


def _read_showing_progress(paths: tuple[Path, ...]) -> Recorded:
    with ExitStack() as stack:
        show: Callable[[int], None] | None = None

        def progress(done: int, total: int) -> None:
            nonlocal show
            show = show or stack.enter_context(showing_progress("samples", total))
            show(done)

        return read_recorded(paths, progress)
