"""`gsk audit`, and its report in words."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click

from ..core.errors import InputError, real
from ..core.profiles import PROFILES
from ..core.settings import Settings
from ..formats.traces.reader import read_trace
from ..lab.audit.comparison import cases_for, compare_rules, plot_leak
from ..lab.audit.key_tests import FAILS_BELOW, check_keys
from ..lab.audit.propositions import check_propositions
from ..lab.audit.recording import Recording, record_simulation, record_trace
from ..lab.audit.verdict import Audit, audit
from ..lab.plots.canvas import check_format
from ..lab.replay import settings_for_trace
from ..lab.report import some_seed
from ..phy.models.fading import USUAL_SNR_DB
from . import options as shared
from .options import PATH, eve_option, remark
from .results import check_target, showing_progress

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
@click.argument("files", metavar="[TRACE]...", nargs=-1, type=PATH)
@_simulation_options
@click.option("--hidden-eve", is_flag=True, help="Keep Eve's readings from the ledger, as on real radios.")
@shared.protocol_options
@shared.trace_options
@shared.seed_option
@click.option("--plot", type=PATH, metavar="FILE", help="Draw the paper's leak next to sealed.")
@click.option("--json", "as_json", is_flag=True, help="Print the report as one JSON object.")
def command(
    files: tuple[Path, ...],
    hidden_eve: bool,
    seed: int | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Play Eve on a simulation or a trace, and hold what she learns against the ledger.

    Exit status: 0 the ledger covers it, 1 she learnt more than was charged, 2 bad input.
    """
    if plot:
        check_format("--plot", plot)
        check_target("--plot", plot, *filter(Path.exists, files))
    source = _trace(files, options) if files else _simulation(options)
    cases = cases_for(source.settings) if plot else []
    record = partial(source.record, seed=some_seed(seed), hidden=hidden_eve)
    with showing_progress("blocks run", source.blocks) as progress:
        recording = record(source.settings, progress=progress)
    if hidden_eve and not recording.readings:
        remark("--hidden-eve has no effect, because Eve has no readings")
    with showing_progress("blocks attacked", source.blocks) as progress:
        report = _report(recording, audit(recording, progress), hidden_eve)
    click.echo(json.dumps(report, indent=2, allow_nan=False) if as_json else summary(report))
    if plot:
        with showing_progress("rules and guards for the plot", len(cases)) as progress:
            plot_leak(compare_rules(cases, record, progress), source.title, plot)
    if not report["sound"]:
        remark(failure(report))
    return 0 if report["sound"] else 1


def _simulation(options: dict[str, Any]) -> _Source:
    _drop(shared.trace_options, options, "needs a trace")
    blocks, correlation = options.pop("blocks"), options.pop("eve_correlation")
    if correlation is not None:
        real("--eve-correlation", correlation, 0, 1)
    settings, channel = shared.settings_and_channel(options)
    snr_db = options["snr_db"] or f"{USUAL_SNR_DB:g}"
    title = f"{blocks:,} simulated blocks at {snr_db} dB, m = {settings.qam_bits}"
    record = partial(record_simulation, channel=channel, blocks=blocks, eve_correlation=correlation)
    return _Source(title, settings, blocks, record)


def _trace(files: tuple[Path, ...], options: dict[str, Any]) -> _Source:
    _drop(_simulation_options, options, "is for a simulation. A trace has its own channel and Eve's readings")
    reading = shared.trace_arguments(options)
    given = shared.given_settings(options)
    trace = read_trace(files, **reading)
    return _Source(
        ", ".join(path.name for path in files),
        settings_for_trace(trace, **given),
        trace.blocks,
        partial(record_trace, trace=trace),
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


_QUANTITIES = {
    "first": "I(a; c_sum)",
    "second": "I(b; c_sum)",
    "pair": "I(a, b; c_sum)",
    "entropy_of_second": "H(b)",
}


def summary(report: dict[str, Any]) -> str:
    settings, eve = report["settings"], report["eve"]
    pools = PROFILES[settings["profile"]].pools
    readings = f"{eve['readings'] or 'no'} readings of her own"
    if eve["readings"]:
        readings += ", which the ledger " + ("does not know" if eve["hidden"] else "knows")
    lines = [
        f"{settings['profile']}, {settings['links']} links, {settings['feature']}: "
        f"{report['blocks']:,} blocks, seed {report['seed']}",
        f"{report['ledger']['raw']:,} raw bits, {report['secret_bits']:,} secret.",
        *([f"No key: {report['reason']}"] if report["reason"] else []),
        f"Eve has {'' if pools else 'every c_sum, '}the control messages and {readings}.",
        "",
        *(_attacks(report) if report["ledger"]["raw"] else ["There are no raw bits to attack."]),
        "",
        *([] if pools else [*_propositions(report["propositions"]), ""]),
        _key_tests(report["sp800_22"]),
        "Sound: the ledger covers what these attacks learnt." if report["sound"] else "NOT SOUND.",
    ]
    return "\n".join(lines)


def failure(report: dict[str, Any]) -> str:
    over = [f"the {name} attack" for name, attack in report["attacks"].items() if not attack["sound"]]
    over += [] if report["published"]["sound"] else ["the published bits"]
    if over == ["the later attack"]:
        return (
            "sums of later epochs tell of an earlier key, because the channel repeats. Do not use these keys"
        )
    if not over:
        return "the keys fail the SP 800-22 tests. This is a defect: please report it"
    cause = (
        "it was not given her readings" if report["eve"]["hidden"] else "do not trust these settings' keys"
    )
    return f"Eve learnt more than the ledger charged, by {' and '.join(over)}: {cause}"


def _attacks(report: dict[str, Any]) -> list[str]:
    def line(name: str, accuracy: str, bits: int, low: int, finding: dict[str, Any]) -> str:
        over = f"   OVER, in {finding['epochs_over']} epochs" if finding["epochs_over"] > 1 else "   OVER"
        mark = "" if finding["sound"] else over
        return (
            f"  {name:<12}{accuracy:>9}{max(bits, 0):>13,}{max(low, 0):>12,}{finding['charged']:>12,}{mark}"
        )

    published = report["published"]
    return [
        f"  {'attack':<12}{'accuracy':>9}{'bits learnt':>13}{'at least':>12}{'charged':>12}",
        *(
            line(name, f"{each['accuracy']:.1%}", each["information"], each["information_low"], each)
            for name, each in report["attacks"].items()
            if each["accuracy"] is not None
        ),
        line("published", "", published["bits"], published["bits"], published),
    ]


def _propositions(found: dict[str, Any]) -> list[str]:
    first, second = ("holds" if found[f"proposition_{number}_holds"] else "fails" for number in (1, 2))
    lines = [f"With this quantiser the paper's Proposition 1 {first}, and Proposition 2 {second}."]
    lines.append(f"  {'bits a sample':<16}{'computed':>10}{'measured':>10}")
    for name, title in _QUANTITIES.items():
        measured = f"{found['measured'][name]:.3f}" if found["measured"] else "-"
        lines.append(f"  {title:<16}{found['computed'][name]:>10.3f}{measured:>10}")
    return lines


def _key_tests(found: dict[str, Any]) -> str:
    if found["not_run"]:
        return f"SP 800-22 was not run: {found['not_run']}."
    p_values = found["p_values"]
    lowest = min(p_values, key=p_values.get)
    verdict = "passed" if found["passed"] else f"FAILED, under {FAILS_BELOW:g}"
    return (
        f"SP 800-22, {len(p_values)} tests on {found['bits']:,} key bits: {verdict}. "
        f"The lowest p-value is {p_values[lowest]:.2g} ({lowest})."
    )
