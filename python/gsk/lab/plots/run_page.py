"""One page about a run: reciprocity, autocorrelation, the levels' histograms and the ledger."""

import textwrap
from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Floats, Levels
from ...core.topology import Link, link_of
from ...formats.user_text import for_plot
from ..report import Run
from .canvas import COLOURS, drawing

_LAGS = 20


@dataclass(frozen=True)
class LinkPicture:
    joint: Floats
    """(M, M) counts of the level at the facilitator and at the other end."""
    lags: Floats
    """In blocks."""
    autocorrelation: Floats

    @property
    def correlation(self) -> float:
        """Between the two ends' levels."""
        levels = np.indices(self.joint.shape).reshape(2, -1)
        (first, both), (_, second) = np.cov(levels, aweights=self.joint.ravel(), bias=True)
        return float(both / np.sqrt(first * second)) if first * second > 0 else 0.0


def link_pictures(run: Run) -> dict[Link, LinkPicture]:
    settings, size = run.settings, run.settings.ring.size
    joints: dict[Link, Any] = defaultdict(lambda: np.zeros(size * size))
    products: dict[Link, Any] = defaultdict(lambda: np.zeros((2, _LAGS + 1)))
    # Epochs that rotate hold a link at every second block, so then only even lags are shown.
    stride = max((by_node[1].stride for by_node in run.inspections), default=1)
    for by_node in run.inspections:
        centre = by_node[by_node[1].facilitator]
        for index, peer in enumerate(settings.topology.peers(centre.facilitator)):
            link, ours, theirs = (
                link_of(centre.facilitator, peer),
                centre.levels[index],
                by_node[peer].levels[index],
            )
            joints[link] += np.bincount((ours * size + theirs)[ours >= 0], minlength=size * size)
            by_row = ours.reshape(-1, settings.tones * settings.dims)
            products[link] += _lagged_products(by_row[:: stride // centre.stride])
    lags = np.arange(1, _LAGS + 1) * float(stride * settings.spacing)
    pictures = {}
    for link in sorted(joints):
        covariances = products[link][0] / np.maximum(products[link][1], 1)
        pictures[link] = LinkPicture(
            joints[link].reshape(size, size), lags, covariances[1:] / (covariances[0] or 1)
        )
    return pictures


def _lagged_products(levels: Levels) -> Floats:
    """(2, lags): the sums of products of (rows, columns) levels about their mean, and how many each has."""
    present = levels >= 0
    centred = np.where(present, levels - levels[present].sum() / max(present.sum(), 1), 0)
    return np.array(
        [
            [(each[lag:] * each[: max(len(each) - lag, 0)]).sum() for lag in range(_LAGS + 1)]
            for each in (centred, present)
        ]
    )


def plot_run(run: Run, path: Path) -> None:
    pictures, settings = link_pictures(run), run.settings
    with drawing([path], (7.5, 9), dpi=110) as figure:
        top, middle, bottom = figure.subfigures(3, 1)
        if pictures:
            for axes, link in zip(top.subplots(1, len(pictures), squeeze=False)[0], pictures, strict=True):
                _draw_reciprocity(axes, link, pictures[link])
            memory, histogram = middle.subplots(1, 2)
            _draw_autocorrelation(memory, pictures)
            _draw_histograms(histogram, run, pictures)
        else:
            top.text(0.5, 0.5, "No sample reached the consensus.", ha="center")
        _draw_ledger(bottom.subplots(), run)
        title = f"{settings.profile}, {settings.links} links, {settings.feature}: "
        title += f"{run.blocks:,} blocks, seed {run.seed}"
        reason = textwrap.wrap(for_plot(f"No key: {run.reason}"), 95) if run.reason else []
        figure.suptitle("\n".join([title, *reason]), fontsize=9.5)


def _name(link: Link) -> str:
    return f"h{link[0]}{link[1]}"


def _draw_reciprocity(axes: Any, link: Link, picture: LinkPicture) -> None:
    axes.imshow(np.sqrt(picture.joint.T), origin="lower", cmap="Blues", vmin=0, interpolation="nearest")
    axes.grid(False)
    axes.set_title(f"Reciprocity of {_name(link)}\ncorrelation {picture.correlation:.3f}")
    axes.set(xlabel="level at the facilitator", ylabel="level at the other end")


def _draw_autocorrelation(axes: Any, pictures: dict[Link, LinkPicture]) -> None:
    for colour, (link, picture) in zip(COLOURS, pictures.items(), strict=False):
        axes.plot(picture.lags, picture.autocorrelation, marker=".", color=colour, label=_name(link))
    chance = 2 / np.sqrt(min(picture.joint.sum() for picture in pictures.values()))
    axes.axhspan(-chance, chance, color="0.88", zorder=0, label="chance (95%)")
    low, high = axes.get_ylim()
    axes.set(
        title="Autocorrelation of the levels", xlabel="lag (blocks)", ylim=(min(low, -0.1), max(high, 0.1))
    )
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(ncol=2)


def _draw_histograms(axes: Any, run: Run, pictures: dict[Link, LinkPicture]) -> None:
    ring = run.settings.ring
    counts = {_name(link): picture.joint.sum(axis=1) for link, picture in pictures.items()}
    centres = (by_node[by_node[1].facilitator].levels for by_node in run.inspections)
    sums = [np.bincount(ring.add(*levels)[levels[0] >= 0], minlength=ring.size) for levels in centres]
    counts["c_sum"] = np.sum(sums, axis=0)
    for colour, (name, each) in zip(COLOURS, counts.items(), strict=False):
        axes.stairs(
            each / each.sum(), np.arange(ring.size + 1) - 0.5, baseline=None, color=colour, label=name
        )
    axes.axhline(1 / ring.size, color="black", linestyle=":", linewidth=0.8, label="uniform")
    axes.set(
        title="Levels at the facilitator", xlabel="level", ylabel="share", ylim=(0, 1.45 * axes.get_ylim()[1])
    )
    axes.legend(ncol=3, loc="upper center")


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
