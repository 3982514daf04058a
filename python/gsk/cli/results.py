"""What the commands do with a run: show its progress, store its keys, print its report, and draw it."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from ..core.errors import NO_KEY_STATUS, InputError
from ..core.keys import KEY_BITS
from ..core.ledger import EPOCH_FAILURE
from ..core.settings import Settings
from ..formats import dump
from ..lab.plots.canvas import check_format
from ..lab.plots.run_page import plot_run
from ..lab.report import Run
from ..store.key_store import KeyStore
from .options import PATH, remark, together

output_options = together(
    click.option("--out", type=PATH, metavar="DIR", help="Store keys in DIR/nodeN/keys.jsonl."),
    click.option("--dump", type=PATH, metavar="FILE.npz", help="Save levels, sums and choices."),
    click.option("--plot", type=PATH, metavar="FILE", help="Draw one page: PNG, PDF or SVG."),
    click.option("--json", is_flag=True, help="Print the report as one JSON object."),
)


@dataclass(frozen=True)
class Outputs:
    out: Path | None
    dump: Path | None
    plot: Path | None
    json: bool

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Outputs":
        return cls(*map(options.pop, ("out", "dump", "plot", "json")))

    @property
    def need_inspections(self) -> bool:
        return bool(self.dump or self.plot)

    def check(self, settings: Settings, *inputs: Path) -> None:
        """Refuse now what would fail after the run."""
        if self.dump:
            dump.check_dumpable(settings)
            check_target("--dump", self.dump, *inputs)
        if self.plot:
            check_format("--plot", self.plot)
            check_target("--plot", self.plot, *inputs)
            if self.dump and self.plot.resolve() == self.dump.resolve():
                raise InputError("--plot and --dump name the same file")
        if self.out:
            check_folder("--out", self.out)
        for store in self._stores(settings):
            store.check_writable()

    def deliver(self, run: Run) -> int:
        """Returns the exit status."""
        for store in self._stores(run.settings):
            store.add(run.keys)
        if self.dump:
            self.dump.parent.mkdir(parents=True, exist_ok=True)
            dump.write_dump(run.settings, run.inspections, self.dump)
        report = run.report()
        for warning in report["warnings"]:
            remark(warning)
        click.echo(json.dumps(report, indent=2, allow_nan=False) if self.json else self._summary(run, report))
        if self.json and run.reason:
            remark(f"no key: {run.reason}")
        if self.plot:
            plot_run(run, self.plot)
        return 0 if run.keys else NO_KEY_STATUS

    def _stores(self, settings: Settings) -> list[KeyStore]:
        return [KeyStore(self.out / f"node{node}") for node in settings.topology.nodes] if self.out else []

    def _summary(self, run: Run, report: dict[str, Any]) -> str:
        settings = run.settings
        lines = [
            f"{settings.profile}, {settings.links} link{'s' * (settings.links > 1)}, {settings.feature}: "
            f"{run.blocks:,} blocks, seed {run.seed}"
        ]
        if report["raw_mismatch"] is not None:
            efficiency = report["reconciliation_efficiency"]
            kept = f"kept {report['raw_key_rate']:.2f} of the samples with a guard of {report['guard']}, "
            lines.append(
                ("" if settings.rule.pools else kept)
                + f"key disagreement rate {report['key_disagreement_rate']:.3f}"
                + (f", reconciliation efficiency {efficiency:.2f}" if efficiency else "")
            )
        lines.append("")
        for name, bits in report["ledger"].items():
            lines.append(f"  {' ' if name == 'raw' else '-'} {name:<15}{bits:>12,}")
        lines += [
            f"  = {'secret':<15}{run.ledger.secret:>12,}   key generation rate "
            f"{report['key_generation_rate']:.2f} bits a block",
            "",
        ]
        if 0 < report["epochs_with_secret_bits"] < report["epochs"]:
            barren = next(outcome for outcome in run.outcomes if not outcome.secret_bits)
            count = report["epochs"] - report["epochs_with_secret_bits"]
            lines.append(f"{count} of {report['epochs']} epochs gave nothing: {barren.reason}")
        for name, link in report["links"].items():
            lines.append(f"{name}: {link['secret']:,} secret bits of {link['raw']:,} raw")
        lines += _in_air_time(report)
        lines.append(f"Eve assumed: {report['assumed_eve']}. Ceiling from physics: {report['ceiling']}.")
        if not run.keys:
            return "\n".join([*lines, f"No key: {run.reason}"])
        place = (
            f"stored in {self.out / 'node1'} to node{settings.topology.nodes[-1]}"
            if self.out
            else "not stored (--out DIR stores them)"
        )
        keys = f"{len(run.keys):,} keys" if len(run.keys) > 1 else "key"
        nodes = {2: "Both nodes", 3: "All three nodes"}.get(settings.nodes, f"All {settings.nodes} nodes")
        lines.append(f"{nodes} hold the same {keys} of {KEY_BITS} bits, {place}.")
        lines.append(
            f"Under the source's model, an epoch fails with a probability of at most {EPOCH_FAILURE:g}."
        )
        lines.append(f"Anybody can recompute a {run.keys[0].source} key: it protects nothing.")
        return "\n".join(lines)


def _in_air_time(report: dict[str, Any]) -> list[str]:
    seconds, first, capacity = (
        report[name] for name in ("air_seconds", "first_key_seconds", "capacity_bits")
    )
    if seconds is None:
        return []
    return [
        f"{report['secret_bits_per_second']:,.1f} secret bit/s over {seconds:,.1f} s of air time"
        + ("" if capacity is None else f", of a capacity of {capacity / seconds:,.1f}")
        + ("." if first is None else f". The first key came after {first:,.1f} s.")
    ]


def check_folder(flag: str, folder: Path) -> None:
    """Whether files can be written in the folder, once it is made."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{flag} needs the folder {folder}, but {existing} is no folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{flag} cannot write in {existing}: no permission")


def check_target(flag: str, file: Path, *inputs: Path) -> None:
    check_folder(flag, file.parent)
    if file.exists() and not file.is_file():
        raise InputError(f"{flag} takes the name of a file, and {file} is something else")
    if file.exists() and any(file.samefile(each) for each in inputs):
        raise InputError(f"{flag} would overwrite the input {file}")


_SECONDS_BETWEEN_LINES = 5


@contextmanager
def showing_progress(unit: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the amount done."""
    if sys.stderr.isatty():
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(unit, total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    last = -float(_SECONDS_BETWEEN_LINES)

    def line(done: int) -> None:
        nonlocal last
        if done and time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            remark(f"{done:,} of {total:,} {unit}")

    yield line
