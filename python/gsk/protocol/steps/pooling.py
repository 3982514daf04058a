"""`pooled`: each link distils secret bits into its pool, and sums along spanning trees make the group's."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...core.arrays import Bits, Indices, Mask
from ...core.entropy.evidence import Evidence
from ...core.entropy.source import Deficit, judge
from ...core.ledger import CONFIRMATION_BITS, MARGIN_BITS, Ledger, SyndromeParts
from ...core.preprocessing.description import LEVELS_A_BIT
from ...core.profiles.pooled import MOST_PLANES, levels_of
from ...core.settings import Settings
from ...core.soft_levels import LinkLevels
from ...core.topology import Link, Star
from ..dialogue import INFORMATION_STEPS, Script, Seat, expect
from ..events import Inspection, Outcome
from ..messages import LinkCheck
from ..stages import Verdict
from . import reasons
from .amplification import Carry, amplify, confirm
from .assessment import assess, link_deficit
from .inspection import Made, inspection_of
from .reconciliation import Reconciled, reconcile
from .spending import spend
from .survey import Fault, Surveyed, exchange_presence, survey
from .verdict import Account, Judged, Memory

_BATCH_SAMPLES = 1 << 15
_DISCLOSED_SCORE_BITS = 16
_MOST_POOLED = 1 << 23
"""Bits in one link's pool. Beyond that the oldest are dropped."""


@dataclass(frozen=True)
class _Distilled:
    ledger: Ledger = field(default_factory=Ledger)
    parts: SyndromeParts = field(default_factory=SyndromeParts)
    reason: str = ""
    secret: Bits | None = None
    results: Sequence[Reconciled] = ()
    samples: int = 0
    inspection: Inspection | None = None


def run_pooled(seat: Seat, memory: Memory, judged: Judged, outcome: Outcome, inspect: bool) -> Script[Made]:
    presences, links = (yield from exchange_presence(seat, judged)), dict[Link, _Distilled]()
    for link, account in zip(seat.settings.links_in_use, memory.accounts, strict=True):
        seat.charges.clear()
        if judged.of(link) is Verdict.FRESH:
            links[link] = yield from _distil(seat, memory, link, presences.cells[link], account, inspect)
        else:
            links[link] = _Distilled(reason=reasons.not_fresh(judged, [link], outcome.blocks))
            if memory.has_secrets:
                account.refuse(judged.ends[link])
    inspections = [_inspection(seat, link, each) for link, each in links.items()] if inspect else []
    fruitful = {link: each for link, each in links.items() if each.secret is not None}
    stocked = {*fruitful, *(link for link, bits in memory.carry.pools.items() if len(bits))}
    counted = (fruitful or links).values()
    results = [result for each in counted for result in each.results]
    outcome = replace(
        outcome,
        ledger=sum((each.ledger for each in counted), Ledger()),
        syndrome_parts=sum((each.parts for each in counted), SyndromeParts()),
        links=tuple(each.ledger for each in links.values()),
        reason=reasons.no_tree(
            judged, {link: each.reason for link, each in links.items()}, stocked, seat.nodes
        ),
        kept_samples=sum(each.samples for each in counted) // seat.settings.topology.peer_count,
        mismatch=max((result.mismatch for result in results), default=math.nan),
        needed_syndrome=sum(result.needed for result in results),
        frames=sum(result.frames for result in results),
        lost_frames=sum(result.lost_frames for result in results),
    )
    if not fruitful:
        return Made(outcome, inspections)
    # From here on the pools' bits are in sums. If the attempt fails they are gone, and never serve again.
    pools, memory.carry = dict(memory.carry.pools), Carry()
    for link, each in fruitful.items():
        pools[link] = np.concatenate([pools.get(link, []), each.secret]).astype(np.uint8)[-_MOST_POOLED:]
    secret = yield from spend(seat, pools)
    yield from confirm(seat, b"")
    for link, account in zip(links, memory.accounts, strict=True):
        if link in fruitful:
            account.settle(links[link].ledger, memory.has_secrets)
    ledger = replace(outcome.ledger, consensus=outcome.ledger.secret - len(secret))
    return Made(
        replace(outcome, ledger=ledger, reason="" if len(secret) else outcome.reason),
        inspections,
        secret,
        pools,
    )


def _distil(
    seat: Seat, memory: Memory, link: Link, present: Mask, account: Account, inspect: bool
) -> Script[_Distilled]:
    surveyed = yield from survey(seat, link, present, memory.ceiling, seat.settings.dims, plain=False)
    if (
        surveyed
        and surveyed.description.dims == 2
        and seat.settings.conditioning == "fitted"
        and surveyed.fault in (Fault.PHASE, Fault.UNRELATED)
    ):
        # The amplitudes may agree all the same. What the first try disclosed tells of them.
        seat.charges["calibration"] += int(surveyed.disclosed.sum()) * 2 * _DISCLOSED_SCORE_BITS
        surveyed = yield from survey(seat, link, present, memory.ceiling, 1, plain=False)
    if not surveyed:
        return _Distilled(reason=reasons.too_short([link], int(present.sum()), seat.epoch.blocks))
    star, dims = Star(link[0], link[1:]), surveyed.description.dims
    cells = (surveyed.planes > 0) & (surveyed.fault is not Fault.STILL)
    samples, depths = np.repeat(cells.ravel(), dims), np.repeat(surveyed.planes[cells], dims)
    if not cells.any():
        unseen = inspection_of(seat, star, [surveyed], samples) if inspect else None
        return _Distilled(reason=reasons.dead(seat.settings, {link: surveyed}), inspection=unseen)

    deficit = partial(_deficit, seat, link, surveyed, present)
    assessed = yield from assess(seat, _judges(seat.settings, link), deficit)
    spent, raw = np.repeat(surveyed.disclosed[cells], dims), int(depths.sum())
    seat.charges["calibration"] += int(depths[spent].sum()) + _disclosed_beside(surveyed)
    fixed = min(assessed.bits, raw), CONFIRMATION_BITS, MARGIN_BITS + account.owed
    expected = surveyed.information * int((~spent).sum()) // INFORMATION_STEPS
    own = surveyed.analysis or surveyed.view
    symbols = levels_of(own.scores[cells].ravel(), depths) if own else np.zeros_like(depths)
    corrected, results = symbols.copy(), []
    if expected > sum(fixed[:-1]) + MARGIN_BITS + seat.charges["reports"]:
        for rows in batches(depths, spent):
            view, places = surveyed.view, np.flatnonzero(samples)[rows]
            soft = LinkLevels(view, places, depths[rows]) if view else None
            results.append((yield from reconcile(seat, star, depths[rows], symbols[rows], soft)))
            corrected[rows] = results[-1].symbols
    else:
        seat.charges["dropped_frames"] += max(int(depths[~spent].sum()) - expected, 0)
    parts = SyndromeParts(**seat.charges)
    ledger = Ledger(raw, fixed[0], 0, parts.total, *fixed[1:])
    public = {"planes": depths, "chosen": 0, "spent": spent, "summed": bool(results)}
    private = {"levels": symbols, "symbols": symbols, "corrected": corrected}
    seen = inspection_of(seat, star, [surveyed], samples, **public, **private) if inspect else None
    distilled = _Distilled(ledger, parts, "", None, results, len(depths), seen)
    if ledger.secret <= 0 or not results:
        if results:
            account.settle(ledger, memory.has_secrets)
        return replace(
            distilled,
            reason=reasons.shortfall(seat.settings, {link: surveyed}, ledger, parts, assessed.cause),
        )
    check, secret = yield from amplify(seat, link[0], np.concatenate([each.bits for each in results]), ledger)
    said = yield from seat.hear_all(LinkCheck, link, lambda: LinkCheck(check))
    expect(len({each.check for each in said.values()}) == 1, "the confirmation showed unequal bits")
    return replace(distilled, secret=secret * (seat.node in link))


def batches(depths: Indices, spent: Mask) -> list[Indices]:
    """Samples of like depth are reconciled together, in numbers that bound the memory."""
    wanted = np.flatnonzero(~spent)
    wanted = wanted[np.argsort(-depths[wanted], kind="stable")]
    return np.array_split(wanted, -(-len(wanted) // _BATCH_SAMPLES))


def _earlier(settings: Settings, link: Link, node: int) -> list[int]:
    """The far ends of the node's links that come before this one. A tie is charged to the later link."""
    before = settings.links_in_use[: settings.links_in_use.index(link)]
    return [sum(each) - node for each in before if node in each]


def _judges(settings: Settings, link: Link) -> tuple[int, ...]:
    return link if _earlier(settings, link, link[1]) else link[:1]


def _deficit(seat: Seat, link: Link, surveyed: Surveyed, present: Mask) -> Deficit:
    """The speaker's is the whole estimate. The other end adds the ties that only it can see."""
    depths = np.maximum(surveyed.planes, surveyed.disclosed & (not surveyed.description.transformed))
    peer, earlier = sum(link) - seat.node, _earlier(seat.settings, link, seat.node)
    if surveyed.analysis:
        return link_deficit(seat, peer, surveyed.analysis, depths, present, earlier)
    assert surveyed.view
    others = [seat.epoch.own.readings[:, seat.peers.index(each)] for each in earlier]
    analysis = surveyed.view.analysis
    found = judge(analysis, depths, ~present, {"links": others})
    alone = judge(analysis, depths, ~present, {})
    gain = Evidence(
        max(found.evidence.statistic - alone.evidence.statistic, 0),
        max(found.evidence.freedom - alone.evidence.freedom, 1),
    )
    return Deficit(gain, Counter(links=round(gain.bits)))


def _inspection(seat: Seat, link: Link, distilled: _Distilled) -> Inspection:
    return distilled.inspection or inspection_of(seat, Star(link[0], link[1:]), (), np.zeros(0, bool))


def _disclosed_beside(surveyed: Surveyed) -> int:
    """What disclosed components outside those in use may tell: their height over the weakest, and a bit."""
    description = surveyed.description
    beside = description.off_grid(surveyed.disclosed & (surveyed.planes == 0)) & description.transformed
    heights = description.levels[beside] - description.levels.min()
    return description.dims * int(np.minimum(1 + heights // LEVELS_A_BIT, MOST_PLANES).sum())
