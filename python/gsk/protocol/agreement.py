"""One epoch from levels to keys: the script that all three nodes run."""

import hashlib
import math
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from ..core.arrays import Array, Bits
from ..core.batches import NODES
from ..core.entropy import SourceEstimator
from ..core.keys import KEY_BITS, Key
from ..core.ledger import CONFIRMATION_BITS, MARGIN_BITS, Ledger, SyndromeParts
from ..core.toeplitz import toeplitz_hash
from . import reasons
from .assessment import assess
from .beliefs import believe
from .dialogue import Script, Seat, expect, pack, unpack
from .messages import Confirmation, Seeds
from .outcome import Inspection, Outcome
from .plan import plan_stars
from .reconciliation import Reconciled, reconcile
from .settings import Settings
from .sifting import Sifted, sift
from .survey import Survey, survey_links


@dataclass(frozen=True)
class Agreed:
    outcome: Outcome
    keys: list[Key] = field(default_factory=list)
    inspections: list[Inspection] = field(default_factory=list)


class Agreement:
    """Keeps what outlives an epoch: the source's past, and secret bits that do not yet fill a key."""

    def __init__(self, settings: Settings, source: str, inspect: bool) -> None:
        self._source, self._inspect = source, inspect
        self._estimator = SourceEstimator(settings.cells)
        self._carry: Bits = np.zeros(0, np.uint8)
        self._carry_id = b""

    def script(self, seat: Seat) -> Script[Agreed]:
        own = seat.epoch.own
        outcome = Outcome(own.first_block, seat.epoch.blocks, last=own.last)
        survey = yield from survey_links(seat, self._carry_id)
        plan = plan_stars(seat.settings, survey)
        stars = []
        for planned in plan:
            if planned.cells.any():
                stars.append((yield from sift(seat, survey, planned)))
        if not stars:
            return Agreed(replace(outcome, reason=reasons.nothing_to_use(survey, plan, outcome.blocks)))

        assessed = yield from assess(seat, survey, stars, self._estimator)
        results = []
        for sifted in stars:
            results.append((yield from _reconcile_star(seat, survey, sifted)))

        links = [link for sifted in stars for link in sifted.planned.star.links]
        raw = sum(int(sifted.kept.sum()) * sifted.planes for sifted in stars)
        deficit = raw if survey.still.intersection(links) else min(assessed.source_deficit, raw)
        parts = SyndromeParts(**seat.charges)
        ledger = Ledger(raw, deficit, assessed.consensus, parts.total, CONFIRMATION_BITS, MARGIN_BITS)
        outcome = _summed_up(
            replace(outcome, ledger=ledger, syndrome_parts=parts), seat.settings, stars, results
        )
        pairs = zip(stars, results, strict=True) if self._inspect else ()
        inspections = [_inspection(seat, sifted, result) for sifted, result in pairs]
        if ledger.secret <= 0:
            reason = reasons.shortfall(seat.settings, survey, links, ledger, assessed.cause)
            return Agreed(replace(outcome, reason=reason), [], inspections)

        bits = np.concatenate([result.bits for result in results])
        secret = yield from _confirm_and_extract(seat, bits, ledger)
        keys = self._cut_keys(secret, seat.transcript.digest(), survey.carries_match)
        return Agreed(replace(outcome, secret_bits=len(secret), keys=len(keys)), keys, inspections)

    def _cut_keys(self, secret: Bits, transcript: bytes, with_carry: bool) -> list[Key]:
        bits = np.concatenate([self._carry, secret]) if with_carry else secret
        whole = len(bits) - len(bits) % KEY_BITS
        self._carry, self._carry_id = bits[whole:], transcript
        return [
            Key(hashlib.sha256(b"gsk key %d " % index + transcript).hexdigest()[:32], pack(key), self._source)
            for index, key in enumerate(bits[:whole].reshape(-1, KEY_BITS))
        ]


def _reconcile_star(seat: Seat, survey: Survey, sifted: Sifted) -> Script[Reconciled]:
    star, wanted = sifted.planned.star, sifted.kept & ~sifted.spent
    seat.charges["calibration"] += int((sifted.kept & sifted.spent).sum()) * sifted.planes
    if not wanted.any():
        return Reconciled(np.zeros(0, np.uint8), sifted.symbols[wanted], 0.0, math.nan, 0, 0)
    beliefs = None if seat.node == star.facilitator else believe(seat, survey, sifted, wanted)
    return (yield from reconcile(seat, star, sifted.planes, sifted.symbols[wanted], beliefs))


def _confirm_and_extract(seat: Seat, bits: Bits, ledger: Ledger) -> Script[Bits]:
    lengths = [len(bits) + length - 1 for length in (CONFIRMATION_BITS, ledger.secret)]
    seeds = yield from seat.hear(
        Seeds, 1, lambda: Seeds(*(seat.rng.octets(-(-each // 8)) for each in lengths))
    )
    check_seed, extractor_seed = map(unpack, (seeds.confirmation, seeds.extractor), lengths)
    seat.transcript.update(repr(astuple(ledger)).encode())
    own = Confirmation(pack(toeplitz_hash(bits, check_seed, CONFIRMATION_BITS)), seat.transcript.digest())
    said = (yield from seat.hear_all(Confirmation, NODES, lambda: own)).values()
    expect(all(each.transcript == own.transcript for each in said), "the nodes were told different things")
    expect(all(each.check == own.check for each in said), "the confirmation showed unequal bits")
    return toeplitz_hash(bits, extractor_seed, ledger.secret)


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
        sifted.planes,
        spread(sifted.levels),
        spread(sifted.in_consensus, False),
        spread(sifted.chosen),
        spread(sifted.kept & sifted.spent, False),
        spread(symbols),
        spread(corrected),
    )
