"""`gsk audit`."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click

from ..core.checks import real
from ..core.errors import InputError
from ..lab.api import some_seed
from ..lab.audit import Audit, Recording, audit, record_simulation, record_trace
from ..lab.audit.comparison import cases_for, compare_rules
from ..lab.audit.key_tests import check_keys
from ..lab.audit.propositions import check_propositions
from ..lab.plots.canvas import check_format
from ..lab.plots.leak import plot_leak
from ..lab.replay import settings_for_trace
from ..lab.traces import read_trace
from ..protocol.settings import Settings
from . import options as shared
from .audit_text import failure, summary
from .bench_options import eve_option
from .progress import showing_progress
from .results import check_target

VERSION = 1

_simulation_options = shared.together(
    click.option("--blocks", default=20_000, show_default=True, type=click.IntRange(1), metavar="N"),
    shared.channel_options,
    eve_option,
)


@dataclass(frozen=True)
class _Source:
    title: str
    settings: Settings
    blocks: int
    record: Callable[..., Recording]


@click.command("audit")
@click.argument("path", metavar="[TRACE]", required=False, type=click.Path(path_type=Path))
@_simulation_options
@click.option("--hidden-eve", is_flag=True, help="Keep Eve's readings from the ledger, as on real radios.")
@shared.protocol_options
@shared.trace_options
@shared.seed_option
@click.option(
    "--plot", type=click.Path(path_type=Path), metavar="FILE", help="Draw the paper's leak next to sealed."
)
@click.option("--json", "as_json", is_flag=True, help="Print the report as one JSON object.")
def command(
    path: Path | None, hidden_eve: bool, seed: int | None, plot: Path | None, as_json: bool, **options: Any
) -> int:
    """Play Eve on a simulation or a trace, and hold what she learns against the ledger.

    Exit status: 0 the ledger covers it, 1 she learnt more than was charged, 2 bad input.
    """
    if plot:
        check_format("--plot", plot)
        check_target("--plot", plot, *([path] if path and path.exists() else []))
    source = _trace(path, options) if path else _simulation(options)
    record = partial(source.record, seed=some_seed(seed), hidden=hidden_eve)
    with showing_progress("blocks run", source.blocks) as progress:
        recording = record(source.settings, progress=progress)
    if hidden_eve and not recording.readings:
        click.echo("gsk: --hidden-eve has no effect, because Eve has no readings", err=True)
    with showing_progress("blocks attacked", source.blocks) as progress:
        report = _report(recording, audit(recording, progress), hidden_eve)
    click.echo(json.dumps(report, indent=2, allow_nan=False) if as_json else summary(report))
    if plot:
        cases = cases_for(source.settings)
        with showing_progress("rules and guards for the plot", len(cases)) as progress:
            plot_leak(compare_rules(cases, record, progress), source.title, plot)
    if not report["sound"]:
        click.echo(f"gsk: {failure(report)}", err=True)
    return 0 if report["sound"] else 1


def _simulation(options: dict[str, Any]) -> _Source:
    _drop(shared.trace_options, options, "needs a trace")
    blocks, correlation = options.pop("blocks"), options.pop("eve_correlation")
    if correlation is not None:
        real("--eve-correlation", correlation, 0, 1)
    settings, channel = shared.settings_and_channel(options)
    title = f"{blocks:,} simulated blocks at {options['snr_db']} dB, m = {settings.qam_bits}"
    record = partial(record_simulation, channel=channel, blocks=blocks, eve_correlation=correlation)
    return _Source(title, settings, blocks, record)


def _trace(path: Path, options: dict[str, Any]) -> _Source:
    _drop(_simulation_options, options, "is for a simulation. A trace has its own channel and Eve's readings")
    reading = shared.trace_arguments(options)
    given = shared.given_settings(options)
    trace = read_trace(path, **reading)
    return _Source(
        path.name, settings_for_trace(trace, **given), trace.blocks, partial(record_trace, trace=trace)
    )


def _drop(group: shared.Decorator, options: dict[str, Any], objection: str) -> None:
    """Takes a group of options out, and refuses any of them that the user gave."""
    context = click.get_current_context()
    for option in group(click.Command("")).params:
        if context.get_parameter_source(option.name) is not click.core.ParameterSource.DEFAULT:
            raise InputError(f"{option.opts[0]} {objection}")
        del options[option.name]


def _report(recording: Recording, result: Audit, hidden: bool) -> dict[str, Any]:
    run, key_tests = recording.run, check_keys(recording.run.keys)
    attacks = {name: finding.report() for name, finding in result.findings.items()}
    published = attacks.pop("published")
    return {
        "version": VERSION,
        "sound": result.is_sound and key_tests["passed"] is not False,
        "blocks": run.blocks,
        "secret_bits": run.secret_bits,
        "reason": run.reason,
        "ledger": asdict(result.ledger),
        "eve": {"readings": len(recording.readings), "hidden": hidden and bool(recording.readings)},
        "attacks": attacks,
        "published": {"bits": published["information"]}
        | {name: published[name] for name in ("charged", "epochs_over", "sound")},
        "propositions": check_propositions(run),
        "sp800_22": key_tests,
        "seed": run.seed,
        "settings": run.settings.described(),
    }
