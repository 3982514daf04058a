"""Which stars an epoch uses, and which of their cells. Whole numbers only, so that all nodes decide alike."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Mask
from .settings import Settings
from .stars import Star, usual_star
from .survey import Survey


@dataclass(frozen=True)
class Planned:
    star: Star
    on_air: bool
    cells: Mask
    """(rows, tones): those that all three nodes can use."""
    disclosed: Mask
    """(rows, tones): those that calibration has spent."""


def plan_stars(settings: Settings, survey: Survey) -> list[Planned]:
    """The usual stars, unless a weak link makes one star over the two other links worth more."""
    usual = [
        _planned(survey, usual_star(node, settings.links), settings.on_air) for node in settings.facilitators
    ]
    if settings.links == 2:
        return usual
    # Only the rotation's sums went on the air, so any other star sends its own on the control plane.
    singles = [[_planned(survey, Star(node), on_air=False)] for node in settings.facilitators]
    rotation = [each for each in usual if _worth(settings, survey, each)]
    return max(
        [rotation or usual, *singles], key=lambda plan: sum(_worth(settings, survey, each) for each in plan)
    )


def _planned(survey: Survey, star: Star, on_air: bool) -> Planned:
    def of_links(masks: dict[tuple[int, int], Mask]) -> list[Mask]:
        return [star.rows(masks[link], index) for index, link in enumerate(star.links)]

    cells = np.logical_and(*of_links(survey.present))
    cells &= all(survey.disclosed[link].any() for link in star.links)
    live = np.logical_and(*(survey.live[link] for link in star.links))
    # Without a live tone there will be no key, but the report should still show the mismatch.
    if live.any():
        cells &= live
    if on_air:
        cells &= all(survey.heard[star.facilitator, listener] for listener in star.listeners)
    return Planned(star, on_air, cells, np.logical_or(*of_links(survey.disclosed)))


def _worth(settings: Settings, survey: Survey, planned: Planned) -> int:
    """Roughly proportional to the secret bits. The curves follow each profile's rate against SNR."""
    links = planned.star.links
    if any(link in survey.still for link in links):
        return 0
    weaker = min(survey.information[link] for link in links)
    one_bit = settings.profile != "multilevel"
    divisor = weaker**2 + 2250 if one_bit else weaker + (40 if settings.on_air else 8)
    return int(planned.cells.sum()) * (1000 * weaker**2 // divisor)
