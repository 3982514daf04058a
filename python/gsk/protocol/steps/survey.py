"""The front end as a dialogue: a speaker describes its analysis of a link, and the other end reports back."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ...core.entropy.ceiling import Ceiling
from ...core.entropy.eavesdropper import assumed_bits
from ...core.preprocessing.analysis import Analysis, nominal
from ...core.preprocessing.cleaning import has_arbitrary_phase
from ...core.preprocessing.description import Description, spread_order
from ...core.preprocessing.following import View, follow, viewed
from ...core.preprocessing.transform import fillable
from ...core.profiles.pooled import LEAST_INFORMATION, MOST_PLANES, planes_for
from ...core.quantiser import LOST
from ...core.settings import Settings
from ...core.topology import Link, link_of
from ..dialogue import (
    INFORMATION_BITS,
    BadMessage,
    Script,
    Seat,
    expect,
    information_code,
    numbers,
    pack,
    unpack_mask,
)
from ..messages import Calibration, LinkReport, Presence
from ..stages import Verdict
from .verdict import VERDICT_BITS, Judged

Way = tuple[int, int]
"""A link's speaker, and its other end."""

FEWEST_CELLS = 128
_FEWEST_DISCLOSED, _FEWEST_FOR_THE_PAPER, _MOST_DISCLOSED = 24, 256, 768
"""Real samples."""
_FEWEST_OF_A_MODE = 3
_SCORE_UNIT = 4096
_LEAST_INFORMATION, _LEAST_SHARE_OF_BEST = 0.06, 0.08
_FLOOR_SHARE, _FLOOR_INFORMATION, _FLAT_LEVELS = 0.25, 0.25, 6
_NOISE_ALONE_DB = 2.0
_PLANES_BITS, _FAULT_BITS = 3, 2


class Fault(IntEnum):
    NONE = 0
    STILL = 1
    UNRELATED = 2
    PHASE = 3


@dataclass(frozen=True)
class Presences:
    cells: dict[Link, Mask]
    """(blocks, tones): the readings that both ends have."""
    heard: dict[Way, bool]
    """Whether any of phase 4 got through."""


@dataclass(frozen=True)
class Surveyed:
    """Public and the same at every node, but for the last two. Arrays are on the grid of (blocks, tones)."""

    description: Description
    usable: Mask
    disclosed: Mask
    scores: Floats
    """The disclosed ones, else NaN."""
    planes: Indices
    """The bits that each cell's samples carry, or 0."""
    information: int
    fault: Fault
    analysis: Analysis | None
    """At the speaker."""
    view: View | None
    """At the other end."""


def exchange_presence(seat: Seat, judged: Judged) -> Script[Presences]:
    epoch, peers = seat.epoch, seat.settings.topology.peers
    fresh = [link for link in judged.ends if judged.of(link) is Verdict.FRESH]

    def own() -> Presence:
        allowed = np.array([link_of(seat.node, peer) in fresh for peer in seat.peers])
        heard = [peer in epoch.heard and (epoch.heard[peer].sums != LOST).any() for peer in seat.peers]
        return Presence(pack(np.isfinite(epoch.own.readings) & allowed[:, None]), pack(allowed & heard))

    said, found = (yield from seat.hear_all(Presence, seat.nodes, own)) if fresh else {}, Presences({}, {})
    for node, each in said.items():
        present = unpack_mask(each.present, *epoch.own.readings.shape)
        for index, peer in enumerate(peers(node)):
            link = link_of(node, peer)
            found.cells[link] = found.cells.get(link, True) & present[:, index]
            found.heard[peer, node] = bool(unpack_mask(each.heard, len(seat.peers))[index])
    return found


def survey(
    seat: Seat, way: Way, present: Mask, ceiling: Ceiling, dims: int, plain: bool
) -> Script[Surveyed | None]:
    """None where the link has too few readings. With `plain` the speaker transforms nothing."""
    settings, (speaker, peer), analysis, view = seat.settings, way, None, None
    if present.sum() < FEWEST_CELLS:
        return None
    if seat.node == speaker:
        # Sums that are on the air already were made without knowing what the other end has lost.
        shared = None if settings.on_air else present
        readings = seat.epoch.own.readings[:, seat.peers.index(peer)]
        dims = 1 if settings.rule.pools and has_arbitrary_phase(readings) else dims
        analysis = seat.epoch.own.analysis(seat.peers.index(peer), settings, dims, plain, shared)

    def calibration() -> Calibration:
        if analysis is None:
            return Calibration(b"", b"")
        cells = _disclosed(settings, analysis.description, _usable(analysis.description, present))
        scores = np.clip(np.rint(analysis.scores[cells] * _SCORE_UNIT), -32767, 32767)
        return Calibration(analysis.description.encoded(), scores.astype("<i2").tobytes())

    said = yield from seat.hear(Calibration, speaker, calibration)
    if not said.description:
        return None
    try:
        description = Description.decoded(said.description, *present.shape)
    except ValueError:
        raise BadMessage("a description does not fit the epoch") from None
    expect(settings.rule.pools or description.dims == settings.dims, "a description has another feature")
    usable = _usable(description, present)
    disclosed, scores = (
        _disclosed(settings, description, usable),
        np.full((*present.shape, description.dims), np.nan),
    )
    scores[disclosed] = (
        numbers(said.scores, "<i2", scores[disclosed].size).reshape(-1, description.dims) / _SCORE_UNIT
    )
    if seat.node == peer:
        view = _view(seat, seat.peers.index(speaker), description, scores, plain, present)
    report = yield from seat.hear(LinkReport, peer, lambda: _report(settings, view, description, scores))
    by_band = numbers(report.planes, "u1", len(description.bands)).astype(np.int64)
    expect(by_band.max() <= MOST_PLANES and report.fault < len(Fault), "a link report is out of range")
    seat.charges["reports"] += (
        description.bits
        + _PLANES_BITS * len(by_band)
        + INFORMATION_BITS
        + _FAULT_BITS
        + 2 * VERDICT_BITS
        + settings.on_air
    )
    planes = by_band[description.band_of] * description.off_grid(usable)
    if np.count_nonzero(planes) > (
        most := ceiling.cells(int(description.lively.sum()) * settings.spacing, settings.tones)
    ):
        planes[description.ranks >= np.sort(description.ranks[planes > 0])[most]] = 0
    public = (
        usable,
        disclosed,
        scores,
        description.on_grid(planes, 0),
        report.information,
        Fault(report.fault),
    )
    return Surveyed(description, *public, analysis, view)


def _usable(description: Description, present: Mask) -> Mask:
    if description.transformed:
        return description.counted_cells
    return description.counted_cells & (fillable(present) if description.rotated else present)


def _disclosed(settings: Settings, description: Description, usable: Mask) -> Mask:
    """Chosen by position alone: spread evenly, and more of them where the components are stronger."""
    candidates, levels = description.off_grid(usable), description.levels
    weights = (
        np.maximum(levels - levels.min() - 1, 0) if np.ptp(levels) > _FLAT_LEVELS else np.ones_like(levels)
    )
    weights = weights * candidates if (weights * candidates).any() else candidates * 1
    strong = int(weights.sum()) // max(int(weights.max()), 1) * description.dims
    # The paper's soft values and the choice of a guard rest on a closer fit.
    fewest = (
        _FEWEST_FOR_THE_PAPER if settings.rule.leaks or settings.initial_error_rate else _FEWEST_DISCLOSED
    )
    # A pooled link goes on to learn its noise as it decodes, and a transform leaves little else to fit.
    enough = math.isqrt((2 if settings.rule.pools and description.transformed else 4) * strong)
    count = min(max(enough, fewest), _MOST_DISCLOSED, strong // 4) // description.dims
    # The blocks of one row of a rotation tie, so that a star loses fewer rows.
    rows = np.arange(len(levels)) // settings.stride
    order = spread_order(levels.size).reshape(levels.shape)[rows] + 2**32 // (2 * levels.size)
    priority = np.where(weights > 0, order // np.maximum(weights, 1), 2**33 + order)
    chosen = priority < np.partition(priority.ravel(), count)[count]
    if not description.is_plain or description.dims == 2:
        # Each mode's phase is found from its own samples, and best from its strongest.
        priority = description.ranks if description.transformed else priority
        chosen |= priority <= np.sort(priority, axis=0)[_FEWEST_OF_A_MODE - 1]
    return description.on_grid(chosen & candidates, False)


def _view(
    seat: Seat, index: int, description: Description, theirs: Floats, plain: bool, present: Mask
) -> View:
    own = seat.epoch.own
    if seat.settings.conditioning == "nominal":
        expect(description.is_plain and description.lively.all(), "a description does not fit the settings")
        return viewed(nominal(own.readings[:, index], own.noise[:, index]), theirs)
    readings = own.readings[:, index]
    if description.whitened and not seat.settings.on_air:
        readings = np.where(present, readings, np.nan)
    # Two stars share a link by turns, and a shift would give both the same readings.
    return follow(readings, description, theirs, may_shift=not (plain and seat.settings.rotates))


def _report(settings: Settings, view: View | None, description: Description, theirs: Floats) -> LinkReport:
    assert view
    least = max(_LEAST_INFORMATION, _LEAST_SHARE_OF_BEST * view.information.max())
    if settings.rule.pools:
        least = LEAST_INFORMATION + assumed_bits(settings.assume_eve)
    # The noise floor must not pass for a weak band when the fit is a little off.
    heights = description.bands[:, 1] - np.quantile(description.levels, _FLOOR_SHARE)
    floor = (heights <= 1) & (heights.max() > _FLAT_LEVELS)
    live, known = view.information > least + _FLOOR_INFORMATION * floor, np.isfinite(theirs[..., 0])
    counts = (
        np.bincount(description.band_of[description.off_grid(description.counted_cells)], minlength=len(live))
        * live
    )
    fault = Fault.STILL if view.shared_db < settings.min_fading_db else Fault.NONE
    if view.information.max() <= LEAST_INFORMATION:
        fault = Fault.STILL if view.own_db < _NOISE_ALONE_DB else Fault.UNRELATED
    if description.dims == 2 and _only_sizes_agree(theirs, known, view):
        fault = Fault.PHASE
    planes = planes_for(view.information) if settings.rule.pools else 1
    information = information_code(float(view.information @ counts) / max(counts.sum(), 1))
    return LinkReport((planes * live).astype("u1").tobytes(), information, int(fault))


def _only_sizes_agree(theirs: Floats, known: Mask, view: View) -> bool:
    """On a reciprocal link, sizes agree less than values do. Free-running oscillators turn that round."""
    values = _correlation(theirs[known].ravel(), view.scores[known].ravel()) if known.sum() >= 8 else 1
    if values > 0.75:
        return False
    # The guess shrinks where it does not fit, so the sizes come from the readings.
    own = view.analysis.description.on_grid(np.abs(view.analysis.project(view.analysis.readings)))
    return (
        _correlation(np.linalg.norm(theirs[known], axis=-1), np.nan_to_num(own[known]))
        > max(values, 0.15) + 0.25
    )


def _correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30))
