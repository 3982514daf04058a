"""`gsk linkcheck`."""

import json
import textwrap
from pathlib import Path
from typing import Any

import click

from ..core.errors import NO_KEY_STATUS, InputError
from ..runtime import service
from ..runtime.config import NodeConfig, load_config
from ..runtime.linkcheck.measures import MOST_BLOCKS

_ROW = "{:<6}{:<9}{:>6}{:>12}{:>9}{:>12}   {}"


@click.command("linkcheck")
@click.argument("path", metavar="CONFIG", type=click.Path(path_type=Path))
@click.option(
    "--blocks",
    type=click.IntRange(64, MOST_BLOCKS),
    metavar="N",
    help="Blocks to measure.  [default: those of 30 s, from 256 to 4096]",
)
@click.option(
    "--wait",
    type=click.IntRange(1, 3600),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for the peers, and for the simulated air.",
)
@click.option(
    "--set-gains",
    is_flag=True,
    help="Try gains until the links neither clip nor starve, and save them in CONFIG. Give it on all nodes. "
    "It may raise the transmit gain to the radio's highest.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the report as one JSON object.")
def command(path: Path, blocks: int | None, wait: int, set_gains: bool, as_json: bool) -> int:
    """Measure the links, and say what to change. Run it on all nodes, in place of gsk node.

    It transmits pilots, and the nodes disclose their estimates to each other, so it makes no keys.
    Exit status: 0 the links are fit for keys, 3 a change is needed, 2 bad input or a peer that differs or
    makes keys, 1 a peer is absent or anything else.
    """
    service.begin(status_if_stopped=1)
    config = load_config(path)
    if not isinstance(config, NodeConfig):
        raise InputError(f"{path} is the air's file. Name a node's file.")
    from ..runtime.linkcheck.flowgraph import check_links

    report, refused = check_links(config, blocks, wait, set_gains)
    if as_json or report["links"]:
        click.echo(json.dumps(report, indent=2, allow_nan=False) if as_json else summary(report))
    if report["reason"]:
        click.echo(f"gsk: {report['reason']}", err=True)
        return 2 if refused else 1
    return 0 if report["fit"] else NO_KEY_STATUS


def summary(report: dict[str, Any]) -> str:
    lines = [_ROW.format("link", "at", "heard", "level dBFS", "SNR dB", "offset Hz", "").rstrip()]
    for name, link in report["links"].items():
        for (node, end), remark in zip(link["at"].items(), _remarks(link), strict=False):
            numbers = (_shown(end[each], form) for each, form in _COLUMNS.items())
            lines.append(_ROW.format(name, f"node {node}", *numbers, remark).rstrip())
    lines.append("")
    for each in report["advice"]:
        label = "Change: " if each["needed"] else "Better: "
        lines += textwrap.wrap(each["text"], 110, initial_indent=label, subsequent_indent=" " * len(label))
    if not report["reason"]:
        lines.append("The links are fit for keys." if report["fit"] else "Expect no key before the changes.")
    if report["source"] == "simulated":
        lines.append("This was the simulated air.")
    return "\n".join(lines).rstrip()


_COLUMNS = {"heard": ".0%", "level_dbfs": ".1f", "snr_db": ".1f", "offset_hz": "+.0f"}


def _remarks(link: dict[str, Any]) -> tuple[str, str]:
    if link["amplitude_reciprocity"] is None:
        return "", ""
    amplitude, phase = (_shown(link[f"{each}_reciprocity"], ".3f") for each in ("amplitude", "phase"))
    coherence = "still"
    if link["coherence_is"]:
        blocks, seconds = link["coherence_blocks"], link["coherence_seconds"]
        coherence = f"coherence {link['coherence_is']} {blocks:.3g} block{'s' * (blocks != 1)}"
        coherence += f", {seconds:.2g} s, Doppler {link['doppler_hz']:.2g} Hz" if seconds else ""
    return f"reciprocity {amplitude} in amplitude, {phase} in phase", (
        f"fading {_shown(link['fading_db'], '.1f')} dB, {coherence}"
    )


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
