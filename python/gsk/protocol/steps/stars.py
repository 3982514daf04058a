"""The stars and cells that the paper's chain uses. Whole numbers only, so that all nodes decide alike."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Mask
from ...core.entropy.ceiling import Ceiling
from ...core.settings import Settings
from ...core.topology import Link, Star, Topology, link_of
from ..dialogue import Script, Seat
from .survey import Fault, Presences, Surveyed, Way, survey


@dataclass(frozen=True)
class Planned:
    star: Star
    on_air: bool
    links: tuple[Surveyed, ...]
    cells: Mask
    """(rows, tones): those that all nodes can use."""
    disclosed: Mask
    """(rows, tones): those that calibration has spent."""


def survey_stars(seat: Seat, presences: Presences, ceiling: Ceiling) -> Script[dict[Way, Surveyed]]:
    """Stars that rotate share a link's readings by turns, which a transform would mix."""
    settings, found = seat.settings, dict[Way, Surveyed]()
    for facilitator in settings.facilitators:
        plain = settings.rotates and (settings.on_air or facilitator != Topology.leader)
        for peer in settings.topology.peers(facilitator):
            way = facilitator, peer
            if surveyed := (
                yield from survey(seat, way, presences.cells[link_of(*way)], ceiling, settings.dims, plain)
            ):
                found[way] = surveyed
        if not all(each.description.is_plain for each in found.values()):
            break
    return found


def plan_stars(settings: Settings, surveys: dict[Way, Surveyed], heard: dict[Way, bool]) -> list[Planned]:
    """The usual stars, unless a transform or a weak link makes one star over two whole links worth more."""

    def planned(stars: Iterable[Star], on_air: bool) -> list[Planned]:
        whole = [star for star in stars if all((star.facilitator, peer) in surveys for peer in star.peers)]
        return [_planned(surveys, star, on_air, heard) for star in whole]

    usual = planned(map(settings.star, settings.facilitators), settings.on_air)
    if not settings.rotates:
        return usual
    # Only the rotation's sums went on the air, so any other star sends its own on the control plane.
    singles = planned(map(settings.topology.star, settings.facilitators), on_air=False)
    if not all(each.description.is_plain for each in surveys.values()):
        return singles
    rotation = [each for each in usual if _worth(settings, each)]
    return max(
        [rotation or usual, *([each] for each in singles)],
        key=lambda plan: sum(_worth(settings, each) for each in plan),
    )


def _planned(surveys: dict[Way, Surveyed], star: Star, on_air: bool, heard: dict[Way, bool]) -> Planned:
    links = tuple(surveys[star.facilitator, peer] for peer in star.peers)
    cells = np.logical_and(*(star.rows(link.planes > 0, index) for index, link in enumerate(links)))
    # Without a live cell there will be no key, but the report should still show the mismatch.
    if not cells.any():
        cells = np.logical_and(*(star.rows(link.usable, index) for index, link in enumerate(links)))
        cells &= not all(link.planes.any() for link in links)
    cells &= all(link.fault is not Fault.STILL for link in links)
    cells &= not on_air or all(heard[star.facilitator, peer] for peer in star.peers)
    spent = [star.rows(disclosed_of(surveys, link), index) for index, link in enumerate(star.links)]
    return Planned(star, on_air, links, cells, np.logical_or(*spent))


def disclosed_of(surveys: dict[Way, Surveyed], link: Link) -> Mask:
    return np.logical_or.reduce([each.disclosed for way, each in surveys.items() if link_of(*way) == link])


def _worth(settings: Settings, planned: Planned) -> int:
    weaker = min(link.information for link in planned.links)
    return int(planned.cells.sum()) * settings.rule.worth(weaker, settings.on_air)
