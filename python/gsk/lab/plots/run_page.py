"""One page about a run: both ends over time, the components' SNR, the levels, and where the bits went."""

import textwrap
from collections import defaultdict
from dataclasses import asdict
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.preprocessing.cleaning import DB_PER_NEPER
from ...core.topology import Link, link_of, name_of
from ...formats.user_text import for_plot
from ..report import Run
from . import levels
from .canvas import COLOURS, drawing

_MOST_LINKS, _MOST_BLOCKS = 3, 1500


def ends_over_time(run: Run) -> dict[Link, Floats]:
    """(end, blocks in use): the first tone of each link that has readings, in dB about its median."""
    epochs = {by_node[1].first_block: by_node for by_node in run.inspections}.values()
    peers, found = run.settings.topology.peers, {}
    for link in run.settings.links_in_use if epochs else ():
        ends = np.array(
            [
                np.concatenate([each[node].amplitudes[peers(node).index(peer)] for each in epochs])
                for node, peer in (link, link[::-1])
            ]
        )
        if (ends > 0).any(axis=1).all():
            in_db = DB_PER_NEPER * np.log(np.where(ends > 0, ends, np.nan))
            found[link] = in_db - np.nanmedian(in_db, axis=1, keepdims=True)
    return found


def component_snrs(run: Run) -> dict[Link, Floats]:
    """In dB from the strongest down, as the two ends measured it between them."""
    information = defaultdict(list)
    for by_node in run.inspections:
        for node, each in by_node.items():
            if each.information.size:
                information[link_of(each.facilitator, node)].append(each.information)
    snrs = {}
    for link, parts in sorted(information.items()):
        correlations = np.sqrt(1 - 4.0 ** -np.concatenate(parts))
        snrs[link] = np.sort(10 * np.log10(np.maximum(correlations / (1 - correlations), 1e-2)))[::-1]
    return snrs


def plot_run(run: Run, path: Path) -> None:
    pictures, settings = levels.link_pictures(run), run.settings
    ends = dict(list(ends_over_time(run).items())[:_MOST_LINKS])
    with drawing([path], (7.5, 12 if pictures else 7.5), dpi=110) as figure:
        top, *middle, bottom = figure.subfigures(4 if pictures else 2, 1)
        for axes, link in zip(
            top.subplots(len(ends), squeeze=False)[:, 0] if ends else (), ends, strict=True
        ):
            _draw_ends(axes, link, ends[link], settings.spacing)
        top.suptitle("Both ends over time, on the first subcarrier" if ends else "No link has readings.")
        top.supxlabel("block", fontsize=9)
        if pictures:
            for axes, link in zip(
                middle[0].subplots(1, len(pictures), squeeze=False)[0], pictures, strict=True
            ):
                levels.draw_reciprocity(axes, link, pictures[link])
            memory, histogram = middle[1].subplots(1, 2)
            levels.draw_autocorrelation(memory, pictures)
            levels.draw_histograms(histogram, run, pictures)
        components, ledger = bottom.subplots(1, 2)
        _draw_components(components, component_snrs(run))
        _draw_ledger(ledger, run)
        title = f"{settings.profile}, {settings.links} links, {settings.feature}: "
        title += f"{run.blocks:,} blocks, seed {run.seed}"
        reason = textwrap.wrap(for_plot(f"No key: {run.reason}"), 95) if run.reason else []
        figure.suptitle("\n".join([title, *reason]), fontsize=9.5)


def _draw_ends(axes: Any, link: Link, ends: Floats, spacing: int) -> None:
    for node, colour, end in zip(link, COLOURS, ends[:, :_MOST_BLOCKS], strict=False):
        axes.plot(np.arange(len(end)) * spacing, end, linewidth=0.7, color=colour, label=f"at node {node}")
    axes.set(ylabel=f"{name_of(link)} (dB)")
    axes.legend(ncol=2, loc="lower right")


def _draw_components(axes: Any, snrs: dict[Link, Floats]) -> None:
    for colour, (link, each) in zip(cycle(COLOURS), snrs.items()):
        axes.semilogx(np.arange(1, len(each) + 1), each, color=colour, label=name_of(link))
    axes.set(title="SNR of the components", xlabel="component, from the strongest", ylabel="SNR (dB)")
    if not snrs:
        axes.text(0.5, 0.5, "No link was measured.", ha="center", transform=axes.transAxes)
    elif len(snrs) <= len(COLOURS):
        axes.legend()


def _draw_ledger(axes: Any, run: Run) -> None:
    (_, raw), *charges = asdict(run.ledger).items()
    left = raw - np.cumsum([bits for _, bits in charges])
    names = ["raw", *(name for name, _ in charges), "secret"]
    widths = [raw, *(bits for _, bits in charges), run.ledger.secret]
    colours = [COLOURS[0], *[COLOURS[1]] * len(charges), COLOURS[2] if run.ledger.secret > 0 else COLOURS[7]]
    axes.barh(names, widths, left=[0, *left, 0], color=colours)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.set(title="Ledger", xlabel="bits")
    figures = axes.secondary_yaxis("right")
    figures.set_yticks(range(len(names)), [f"{bits:,}" for bits in widths])
