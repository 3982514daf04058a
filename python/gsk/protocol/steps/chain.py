"""The paper's chain: the sum of two links' levels, the consensus, and reconciliation among all nodes."""

import math
from dataclasses import replace

import numpy as np

from ...core.entropy.source import Deficit, charged, joint_likeness, uneven_cells
from ...core.ledger import CONFIRMATION_BITS, MARGIN_BITS, Ledger, SyndromeParts
from ...core.quantiser import LOST
from ...core.settings import Settings
from ...core.soft_levels import SoftLevels
from ...core.topology import Topology, link_of
from ..dialogue import Script, Seat
from ..events import Inspection, Outcome
from ..stages import Verdict
from . import reasons
from .amplification import amplify, confirm
from .assessment import assess, link_deficit, measure_leak
from .inspection import Made, inspection_of, withheld
from .reconciliation import Reconciled, reconcile
from .sifting import Sifted, observe, sift
from .stars import Planned, disclosed_of, plan_stars, survey_stars
from .survey import Presences, Surveyed, Way, exchange_presence
from .verdict import Judged, Memory


def run_chain(seat: Seat, memory: Memory, judged: Judged, outcome: Outcome, inspect: bool) -> Script[Made]:
    settings, (account,) = seat.settings, memory.accounts

    def unused(reason: str, ledger: Ledger = outcome.ledger) -> Made:
        return Made(replace(outcome, reason=reason, ledger=ledger), [withheld(seat)] if inspect else [])

    stars = map(settings.topology.star, settings.facilitators)
    if not any(all(judged.of(link) is Verdict.FRESH for link in star.links) for star in stars):
        if memory.has_secrets:
            account.refuse(sum(judged.ends.values(), ()))
        return unused(reasons.not_fresh(judged, list(judged.ends), outcome.blocks))
    presences = yield from exchange_presence(seat, judged)
    surveys = yield from survey_stars(seat, presences, memory.ceiling)
    plan = [each for each in plan_stars(settings, surveys, presences.heard) if each.cells.any()]
    if not plan:
        return unused(reasons.no_star(settings, judged, presences, surveys, outcome.blocks))

    judges = (
        seat.nodes if len(plan) > 1 or (settings.rotates and settings.on_air) else (plan[0].star.facilitator,)
    )
    assessed = yield from assess(
        seat, judges, lambda: _deficit(seat, presences, surveys, plan, len(judges) > 1)
    )
    links = {
        way: each
        for way, each in surveys.items()
        if any(each is link for planned in plan for link in planned.links)
    }
    samples = sum(int(planned.cells.sum()) for planned in plan) * settings.dims
    if memory.has_secrets and assessed.bits >= (most := samples * settings.rule.planes):
        account.owed += settings.on_air * max(
            min(assessed.bits - samples * settings.ring.planes, samples * settings.ring.planes), 0
        )
        ledger = Ledger(most, most, margin=MARGIN_BITS)
        return unused(reasons.shortfall(settings, links, ledger, SyndromeParts(), assessed.cause), ledger)

    sifted, results = [], []
    for planned in plan:
        sifted.append((yield from sift(seat, planned)))
    leak = (yield from measure_leak(seat, sifted[0])) if settings.rule.leaks else 0
    for each in sifted:
        results.append((yield from _reconcile_star(seat, each)))
    raw, parts = (
        sum(int(each.kept.sum()) for each in sifted) * settings.rule.planes,
        SyndromeParts(**seat.charges),
    )
    ledger = Ledger(
        raw, min(assessed.bits, raw), leak, parts.total, CONFIRMATION_BITS, MARGIN_BITS + account.owed
    )
    outcome = _summed_up(replace(outcome, ledger=ledger, syndrome_parts=parts), settings, sifted, results)
    inspections = [_inspection(seat, *pair) for pair in zip(sifted, results, strict=True)] if inspect else []
    if ledger.secret <= 0:
        account.settle(ledger, memory.has_secrets)
        return Made(
            replace(outcome, reason=reasons.shortfall(settings, links, ledger, parts, assessed.cause)),
            inspections,
        )
    check, secret = yield from amplify(
        seat, Topology.leader, np.concatenate([each.bits for each in results]), ledger
    )
    yield from confirm(seat, check)
    account.settle(ledger, memory.has_secrets)
    return Made(outcome, inspections, secret)


def _deficit(
    seat: Seat, presences: Presences, surveys: dict[Way, Surveyed], plan: list[Planned], all_judge: bool
) -> Deficit:
    """Of all this node's cells that are disclosed or go into a public sum.

    Where sums of all three links are public, every node judges both its links, so each link counts twice.
    No node sees more than two links, and this way every tie between two of them is seen by some node.
    """
    settings, deficit = seat.settings, Deficit()
    for index, peer in enumerate(seat.peers):
        surveyed, link = surveys.get((seat.node, peer)), link_of(seat.node, peer)
        analysis = surveyed and surveyed.analysis
        if not analysis and (seat.epoch.own.levels[:, index : index + 1] != LOST).any():
            # The link is of no use, but its sums may have given the other link away.
            analysis = seat.epoch.own.analysis(index, settings, settings.dims, plain=settings.rotates)
        if not analysis:
            continue
        scores = analysis.counted_scores
        used = disclosed_of(surveys, link) | np.zeros(scores.shape[:2], bool)
        for star, cells in ((planned.star, planned.cells) for planned in plan if link in planned.star.links):
            star.rows(used, star.links.index(link))[cells] = True
        used = (used | settings.on_air) & np.isfinite(scores[..., 0])
        earlier = list(seat.peers[:index])
        deficit += link_deficit(
            seat, peer, analysis, used * settings.ring.planes, presences.cells[link], earlier
        )
        deficit += uneven_cells(settings.cells, scores[used])
    if all_judge and seat.node == Topology.leader and surveys.keys() >= set(settings.links_in_use):
        *others, third = (surveys[link].scores.reshape(-1, settings.dims) for link in settings.links_in_use)
        count = int(presences.cells[settings.links_in_use[-1]].sum())
        deficit += charged(joint_likeness(np.hstack(others), third) * count, "links")
    return deficit


def _reconcile_star(seat: Seat, sifted: Sifted) -> Script[Reconciled]:
    star, wanted, planes = sifted.planned.star, sifted.kept & ~sifted.spent, sifted.rule.planes
    seat.charges["calibration"] += int((sifted.kept & sifted.spent).sum()) * planes
    if not wanted.any():
        return Reconciled(np.zeros(0, np.uint8), sifted.symbols[wanted], 0.0, math.nan, 0, 0)
    beliefs = None if seat.node == star.facilitator else sifted.rule.beliefs(observe(seat, sifted), wanted)
    soft = None if beliefs is None else SoftLevels(beliefs)
    return (yield from reconcile(seat, star, np.full(wanted.sum(), planes), sifted.symbols[wanted], soft))


def _summed_up(
    outcome: Outcome, settings: Settings, stars: list[Sifted], results: list[Reconciled]
) -> Outcome:
    worst = max(stars, key=lambda sifted: sifted.modelled_mismatch)
    warning = ""
    if worst.modelled_mismatch > settings.initial_error_rate:
        warning = (
            f"no guard reaches an initial error rate of {settings.initial_error_rate:g} at this noise. "
            f"The best is about {worst.modelled_mismatch:.2g}, "
            f"with a guard of {worst.rule.guard}, which is used."
        )
    return replace(
        outcome,
        warning=warning,
        kept_samples=sum(int(sifted.kept.sum()) for sifted in stars),
        guard=worst.rule.guard,
        mismatch=max(result.mismatch for result in results),
        needed_syndrome=sum(result.needed for result in results),
        frames=sum(result.frames for result in results),
        lost_frames=sum(result.lost_frames for result in results),
    )


def _inspection(seat: Seat, sifted: Sifted, result: Reconciled) -> Inspection:
    planned, symbols = sifted.planned, np.where(sifted.kept, sifted.symbols, -1)
    corrected = symbols.copy()
    corrected[sifted.kept & ~sifted.spent] = result.symbols
    public = {
        "in_consensus": sifted.in_consensus,
        "chosen": sifted.chosen,
        "spent": sifted.kept & sifted.spent,
    }
    private = {"levels": sifted.levels, "symbols": symbols, "corrected": corrected}
    samples = np.repeat(planned.cells.ravel(), seat.settings.dims)
    return inspection_of(
        seat,
        planned.star,
        planned.links,
        samples,
        planes=sifted.rule.planes,
        summed=True,
        **public,
        **private,
    )
