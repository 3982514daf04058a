"""The levels of the paper's chain: their reciprocity, autocorrelation and histograms."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Floats, Levels
from ...core.topology import Link, link_of, name_of
from ...protocol.events import Inspection
from ..report import Run
from .canvas import COLOURS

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
    stars = _stars(run)
    # Epochs that rotate hold a link at every second block, so then only even lags are shown.
    stride = max((by_node[1].stride for by_node in stars), default=1)
    for by_node in stars:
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


def draw_reciprocity(axes: Any, link: Link, picture: LinkPicture) -> None:
    axes.imshow(np.sqrt(picture.joint.T), origin="lower", cmap="Blues", vmin=0, interpolation="nearest")
    axes.grid(False)
    axes.set_title(f"Reciprocity of {name_of(link)}\ncorrelation {picture.correlation:.3f}")
    axes.set(xlabel="level at the facilitator", ylabel="level at the other end")


def draw_autocorrelation(axes: Any, pictures: dict[Link, LinkPicture]) -> None:
    for colour, (link, picture) in zip(COLOURS, pictures.items(), strict=False):
        axes.plot(picture.lags, picture.autocorrelation, marker=".", color=colour, label=name_of(link))
    chance = 2 / np.sqrt(min(picture.joint.sum() for picture in pictures.values()))
    axes.axhspan(-chance, chance, color="0.88", zorder=0, label="chance (95%)")
    low, high = axes.get_ylim()
    axes.set(
        title="Autocorrelation of the levels", xlabel="lag (blocks)", ylim=(min(low, -0.1), max(high, 0.1))
    )
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(ncol=2)


def draw_histograms(axes: Any, run: Run, pictures: dict[Link, LinkPicture]) -> None:
    ring = run.settings.ring
    counts = {name_of(link): picture.joint.sum(axis=1) for link, picture in pictures.items()}
    centres = (by_node[by_node[1].facilitator].levels for by_node in _stars(run))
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


def _stars(run: Run) -> list[dict[int, Inspection]]:
    return [by_node for by_node in run.inspections if by_node[1].planes.any() and not by_node[1].peer]
