"""The opening of an epoch: what each node has, how well each link's ends agree, and which stars to use.

The choice of stars takes whole numbers only, so that all nodes decide alike.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Floats, Mask
from ...core.quantiser import LOST
from ...core.settings import Settings
from ...core.topology import Link, Star, Topology, link_of
from ..dialogue import INFORMATION_BITS, Script, Seat, expect, information_code, pack, unpack_mask
from ..messages import Calibration, LinkReport, Presence
from . import calibration
from .calibration import View


@dataclass
class Survey:
    """All public and the same at every node, but for `views`."""

    carries_match: bool
    present: dict[Link, Mask] = field(default_factory=dict)
    """(blocks, tones): the cells that both ends have."""
    heard: dict[tuple[int, int], bool] = field(default_factory=dict)
    """By (facilitator, peer): whether any of phase 4 got through."""
    disclosed: dict[Link, Mask] = field(default_factory=dict)
    scores: dict[tuple[int, int], Floats] = field(default_factory=dict)
    """The disclosed scores by (facilitator, peer)."""
    live: dict[Link, Mask] = field(default_factory=dict)
    information: dict[Link, int] = field(default_factory=lambda: defaultdict(lambda: 2**INFORMATION_BITS))
    still: set[Link] = field(default_factory=set)
    only_sizes_agree: set[Link] = field(default_factory=set)
    views: dict[int, View] = field(default_factory=dict)
    """This node's own, by facilitator."""


def survey_links(seat: Seat, carry_id: bytes) -> Script[Survey]:
    survey = yield from _exchange_presence(seat, carry_id)
    yield from _disclose(seat, survey)
    yield from _exchange_reports(seat, survey)
    return survey


def _links_at(seat: Seat, node: int) -> list[tuple[int, int, Link]]:
    """(index on the peer axis, peer, link) for a node's links in use."""
    ends = [
        (index, peer, link_of(node, peer)) for index, peer in enumerate(seat.settings.topology.peers(node))
    ]
    return [end for end in ends if end[2] in seat.settings.links_in_use]


def _exchange_presence(seat: Seat, carry_id: bytes) -> Script[Survey]:
    settings, epoch = seat.settings, seat.epoch
    shape = (epoch.rows, 2, settings.tones)

    def own() -> Presence:
        present, heard, still = np.zeros(shape, bool), np.zeros(2, bool), np.zeros(2, bool)
        for index, peer, _ in _links_at(seat, seat.node):
            present[:, index] = (epoch.own.levels[:, index] != LOST).all(axis=-1)
            still[index] = epoch.own.is_still(index, settings.min_fading_db)
            if peer in epoch.heard:
                heard[index] = (epoch.heard[peer].sums != LOST).any()
        return Presence(seat.rng.octets(16), carry_id, pack(present), pack(heard), pack(still))

    said = yield from seat.hear_all(Presence, seat.nodes, own)
    survey = Survey(carries_match=len({each.carry_id for each in said.values()}) == 1)
    for node, each in said.items():
        present, heard = unpack_mask(each.present, *shape), unpack_mask(each.heard, 2)
        for index, peer, link in _links_at(seat, node):
            survey.present[link] = survey.present.get(link, True) & present[:, index]
            survey.heard[peer, node] = bool(heard[index])
            if unpack_mask(each.still, 2)[index]:
                survey.still.add(link)
            # The verdicts on stillness and on phase 4, and whether conditioning gave up the first blocks.
            seat.charges["reports"] += 2 + settings.airs_sums(peer)
    return survey


def _disclose(seat: Seat, survey: Survey) -> Script[None]:
    settings = seat.settings
    for link, present in survey.present.items():
        survey.disclosed[link] = calibration.disclosed_cells(
            present, settings.dims, settings.star(Topology.leader).stride
        )

    def own() -> Calibration:
        scores, ends = seat.epoch.own.scores, _links_at(seat, seat.node)
        return Calibration(
            tuple(
                calibration.pack_scores(scores[:, index][survey.disclosed[link]]) for index, _, link in ends
            )
        )

    said = yield from seat.hear_all(Calibration, settings.facilitators, own)
    for facilitator, each in said.items():
        expect(len(each.scores) == 2, "a calibration does not cover two links")
        for index, peer, link in _links_at(seat, facilitator):
            scores = calibration.unpack_scores(each.scores[index], survey.disclosed[link], settings.dims)
            survey.scores[facilitator, peer] = scores


def _exchange_reports(seat: Seat, survey: Survey) -> Script[None]:
    settings, samples = seat.settings, seat.epoch.own
    with_information = settings.rotates or settings.initial_error_rate > 0

    def own() -> LinkReport:
        live, information, only_sizes = np.zeros((2, settings.tones), bool), [0, 0], np.zeros(2, bool)
        for index, peer, link in _links_at(seat, seat.node):
            if peer in settings.facilitators and survey.disclosed[link].any():
                view = survey.views[peer] = calibration.fit_view(
                    survey.scores[peer, seat.node],
                    samples.residuals[:, index],
                    samples.hints[:, index],
                    survey.present[link],
                    fitted=settings.conditioning == "fitted",
                )
                live[index], only_sizes[index] = view.live, view.only_sizes_agree
                information[index] = information_code(view.information) if with_information else 0
        return LinkReport(pack(live), tuple(information), pack(only_sizes))

    said = yield from seat.hear_all(LinkReport, seat.nodes if settings.rotates else seat.nodes[1:], own)
    for peer, each in said.items():
        expect(len(each.information) == 2, "a link report does not cover two peers")
        for index, _, link in _links_at(seat, peer):
            survey.live[link] = survey.live.get(link, True) & unpack_mask(each.live, 2, settings.tones)[index]
            survey.information[link] = min(survey.information[link], each.information[index])
            if unpack_mask(each.only_sizes_agree, 2)[index]:
                survey.only_sizes_agree.add(link)
            seat.charges["reports"] += (
                settings.tones + (settings.dims - 1) + with_information * INFORMATION_BITS
            )


@dataclass(frozen=True)
class Planned:
    star: Star
    on_air: bool
    cells: Mask
    """(rows, tones): those that all nodes can use."""
    disclosed: Mask
    """(rows, tones): those that calibration has spent."""


def plan_stars(settings: Settings, survey: Survey) -> list[Planned]:
    """The usual stars, unless a weak link makes one star over the two other links worth more."""
    usual = [_planned(survey, settings.star(node), settings.on_air) for node in settings.facilitators]
    if not settings.rotates:
        return usual
    # Only the rotation's sums went on the air, so any other star sends its own on the control plane.
    singles = [
        [_planned(survey, settings.topology.star(node), on_air=False)] for node in settings.facilitators
    ]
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
        cells &= all(survey.heard[star.facilitator, peer] for peer in star.peers)
    return Planned(star, on_air, cells, np.logical_or(*of_links(survey.disclosed)))


def _worth(settings: Settings, survey: Survey, planned: Planned) -> int:
    """Roughly proportional to the secret bits."""
    links = planned.star.links
    if any(link in survey.still for link in links):
        return 0
    weaker = min(survey.information[link] for link in links)
    return int(planned.cells.sum()) * settings.rule.worth(weaker, settings.on_air)
