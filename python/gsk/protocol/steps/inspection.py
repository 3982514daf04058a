"""What an epoch's script ends with, and a node's private view of it for simulation and replay."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import Array, Bits, Floats, Mask
from ...core.entropy.eavesdropper import views_of
from ...core.preprocessing.analysis import as_scores
from ...core.preprocessing.transform import standardised
from ...core.quantiser import LOST
from ...core.topology import Link, Star, Topology
from ..dialogue import Seat
from ..events import Inspection, Outcome
from .assessment import eves_readings
from .survey import Surveyed


@dataclass(frozen=True)
class Made:
    outcome: Outcome
    inspections: list[Inspection]
    secret: Bits | None = None
    """The group's new bits, once the nodes have confirmed the epoch."""
    pools: dict[Link, Bits] = field(default_factory=dict)


def inspection_of(
    seat: Seat, star: Star, links: Sequence[Surveyed], samples: Mask, **arrays: Any
) -> Inspection:
    """`arrays` are fields of `Inspection` over the `samples` in use. Those not given show nothing."""
    count = len(samples)

    def spread(name: str, empty: Any, *rows: int) -> Array:
        full = np.full((*rows, count), empty, bool if empty is False else np.int16)
        full[..., samples] = arrays.get(name, empty)
        return full

    views = [(link.view, link.description) for link in links if link.view]
    return Inspection(
        seat.epoch.own.first_block,
        star.facilitator,
        star.peers[0] if len(star.peers) == 1 else 0,
        star.stride,
        spread("planes", 0),
        spread("levels", -1, 2),
        spread("in_consensus", False, 2),
        spread("chosen", -1),
        spread("summed", False),
        spread("spent", False),
        spread("symbols", -1),
        spread("corrected", -1),
        np.abs(seat.epoch.own.readings[:, :, 0]).T,
        np.concatenate([np.zeros(0), *(view.information[each.band_of].ravel() for view, each in views)]),
        np.transpose(_overheard(seat, star, links) or np.zeros((0, count))),
    )


def _overheard(seat: Seat, star: Star, links: Sequence[Surveyed]) -> list[Floats]:
    columns = []
    for index, analysis in enumerate(link.analysis for link in links if link.analysis):
        dims = analysis.description.dims
        for view in views_of(analysis.readings, eves_readings(seat), dims):
            scores = star.rows(analysis.description.on_grid(as_scores(analysis.project(view), dims)), index)
            columns += [np.nan_to_num(each).ravel() for each in (scores, scores[..., ::-1])[:dims]]
    return columns


def withheld(seat: Seat) -> Inspection:
    """For an epoch in which the paper's first star was not used: this node's own levels."""
    settings, own = seat.settings, seat.epoch.own
    star, levels = (
        settings.topology.star(Topology.leader),
        np.full((2, seat.epoch.rows, settings.tones, settings.dims), -1),
    )
    for link, peer in enumerate(star.peers):
        if seat.node in (star.facilitator, peer):
            readings = own.readings[:, seat.peers.index(star.facilitator + peer - seat.node)]
            levels[link] = settings.cells.levels(
                as_scores(standardised(readings, settings.dims), settings.dims)
            )
    aired = own.levels.size and seat.node == star.facilitator and not settings.rotates
    summed = (own.levels != LOST).all(axis=1).ravel() if aired else np.zeros(levels[0].size, bool)
    levels = levels.reshape(2, -1)
    if aired:
        levels[:, summed] = own.levels.swapaxes(0, 1).reshape(2, -1)[:, summed]
    if seat.node == star.facilitator:
        levels[:, (levels < 0).any(axis=0)] = -1
    return inspection_of(seat, star, (), np.ones(len(summed), bool), levels=levels, summed=summed)
