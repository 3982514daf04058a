"""One epoch from levels to keys: the script that all nodes run."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Array
from ...core.entropy.source import SourceEstimator
from ...core.keys import Key
from ...core.ledger import CONFIRMATION_BITS, MARGIN_BITS, Ledger, SyndromeParts
from ...core.settings import Settings
from ..dialogue import Script, Seat
from ..events import Inspection, Outcome
from . import reasons
from .amplification import Carry, confirm_and_amplify
from .assessment import assess
from .reconciliation import Reconciled, reconcile
from .sifting import Sifted, observe, sift
from .survey import Survey, plan_stars, survey_links


@dataclass(frozen=True)
class Agreed:
    outcome: Outcome
    keys: list[Key] = field(default_factory=list)
    inspections: list[Inspection] = field(default_factory=list)


class History:
    """What outlives an epoch."""

    def __init__(self, settings: Settings) -> None:
        self.estimator, self.carry = SourceEstimator(settings.cells), Carry()


def run_epoch(seat: Seat, history: History, source: str, inspect: bool) -> Script[Agreed]:
    own = seat.epoch.own
    outcome = Outcome(own.first_block, seat.epoch.blocks, last=own.last)
    survey = yield from survey_links(seat, history.carry.name)
    plan = plan_stars(seat.settings, survey)
    stars = []
    for planned in plan:
        if planned.cells.any():
            stars.append((yield from sift(seat, survey, planned)))
    if not stars:
        return Agreed(replace(outcome, reason=reasons.nothing_to_use(survey, plan, outcome.blocks)))

    assessed = yield from assess(seat, survey, stars, history.estimator)
    results = []
    for sifted in stars:
        results.append((yield from _reconcile_star(seat, survey, sifted)))

    links = [link for sifted in stars for link in sifted.planned.star.links]
    raw = sum(int(sifted.kept.sum()) * sifted.rule.planes for sifted in stars)
    deficit = raw if survey.still.intersection(links) else min(assessed.source_deficit, raw)
    parts = SyndromeParts(**seat.charges)
    ledger = Ledger(raw, deficit, assessed.consensus, parts.total, CONFIRMATION_BITS, MARGIN_BITS)
    outcome = _summed_up(replace(outcome, ledger=ledger, syndrome_parts=parts), seat.settings, stars, results)
    pairs = zip(stars, results, strict=True) if inspect else ()
    inspections = [_inspection(seat, sifted, result) for sifted, result in pairs]
    if ledger.secret <= 0:
        reason = reasons.shortfall(seat.settings, survey, links, ledger, assessed.cause)
        return Agreed(replace(outcome, reason=reason), [], inspections)

    bits = np.concatenate([result.bits for result in results])
    secret = yield from confirm_and_amplify(seat, bits, ledger)
    keys = history.carry.cut_keys(secret, seat.transcript.digest(), survey.carries_match, source)
    return Agreed(replace(outcome, secret_bits=len(secret), keys=len(keys)), keys, inspections)


def _reconcile_star(seat: Seat, survey: Survey, sifted: Sifted) -> Script[Reconciled]:
    star, wanted = sifted.planned.star, sifted.kept & ~sifted.spent
    seat.charges["calibration"] += int((sifted.kept & sifted.spent).sum()) * sifted.rule.planes
    if not wanted.any():
        return Reconciled(np.zeros(0, np.uint8), sifted.symbols[wanted], 0.0, math.nan, 0, 0)
    beliefs = (
        None if seat.node == star.facilitator else sifted.rule.beliefs(observe(seat, survey, sifted), wanted)
    )
    return (yield from reconcile(seat, star, sifted.rule.planes, sifted.symbols[wanted], beliefs))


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
        stars=len(stars),
        kept_samples=sum(int(sifted.kept.sum()) for sifted in stars),
        guard=worst.rule.guard,
        mismatch=max(result.mismatch for result in results),
        needed_syndrome=sum(result.needed for result in results),
        frames=sum(result.frames for result in results),
        lost_frames=sum(result.lost_frames for result in results),
    )


def _inspection(seat: Seat, sifted: Sifted, result: Reconciled) -> Inspection:
    star = sifted.planned.star
    planned = np.repeat(sifted.planned.cells.ravel(), seat.settings.dims)

    def spread(values: Array, lost: int = -1) -> Array:
        full = np.full((*values.shape[:-1], len(planned)), lost, values.dtype)
        full[..., planned] = values
        return full

    symbols = np.where(sifted.kept, sifted.symbols, -1)
    corrected = symbols.copy()
    corrected[sifted.kept & ~sifted.spent] = result.symbols
    return Inspection(
        seat.epoch.own.first_block,
        star.facilitator,
        star.stride,
        sifted.rule.planes,
        spread(sifted.levels),
        spread(sifted.in_consensus, False),
        spread(sifted.chosen),
        spread(sifted.kept & sifted.spent, False),
        spread(symbols),
        spread(corrected),
    )
