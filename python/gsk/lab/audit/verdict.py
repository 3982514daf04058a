"""Every attack on every epoch, with her own decoder, beside the lines of the ledger that must cover it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ...core.arrays import Array, Floats
from ...core.ledger import Ledger
from ...core.randomness import Randomness
from ...core.settings import Settings
from ...protocol.dialogue import Seat
from ...protocol.events import Inspection
from ...protocol.messages import Confirmation, Parity, Plane, Request
from ...protocol.steps.reconciliation import reconcile, split_frames
from ..report import Progress, ignore
from .prediction import Predictor, held_out_beliefs, nominal_priors
from .recording import Recording
from .scoring import Score, Total, marks
from .transcript import Target, Transcript, targets_of, transcripts

_EVE = 0


@dataclass(frozen=True)
class Decoded:
    score: Score
    given_up: int
    """At most this many bits lie in frames that the nodes gave up."""


def decode(settings: Settings, target: Target, beliefs: Floats, transcript: Transcript) -> Decoded:
    """A plane of a frame that she ends with exactly counts in full, as do the samples of the calibration.

    Elsewhere she keeps the information of her beliefs. Call this for each star of an epoch in turn.
    """
    kept, planes = target.kept, target.truth.planes
    truth, beliefs, wanted = target.symbols[kept], beliefs[kept], np.flatnonzero(~target.spent[kept])
    words, frames, lost = truth.copy(), split_frames(len(wanted), settings.matrix), 0
    if len(wanted):
        seat = Seat(_EVE, settings, cast(Any, None), Randomness(0))
        guesses = beliefs[wanted].argmax(axis=1)
        ended = transcript.play(
            reconcile(
                seat, settings.topology.star(target.truth.facilitator), planes, guesses, beliefs[wanted]
            )
        )
        words[wanted], lost = ended.symbols, ended.lost_frames
    right = 1.0 - ((words ^ truth) >> np.arange(planes)[:, None] & 1)
    _, gains = marks(beliefs, truth, planes)
    gains[:, target.spent[kept]] = 1
    for frame in frames:
        gains[np.ix_(right[:, wanted[frame]].all(axis=1), wanted[frame])] = 1
    return Decoded(Score.of(right, gains), lost * max(map(len, frames), default=0))


COVERED_BY = {
    "table": ("source_deficit", "consensus"),
    "prediction": ("source_deficit", "consensus"),
    "decoder": ("source_deficit", "consensus", "syndrome"),
    "published": ("syndrome", "confirmation"),
}
"""`published` is no attack: it counts the bits about the raw key that the messages hold."""


@dataclass(frozen=True)
class Finding:
    """One attack's scores and the bits charged for it, epoch by epoch."""

    scores: list[Score]
    charges: list[int]

    @property
    def total(self) -> Score:
        return sum(self.scores, Score())

    @property
    def epochs_over(self) -> int:
        """One epoch's spare bits do not protect another's key."""
        return sum(
            each.information.low > charge for each, charge in zip(self.scores, self.charges, strict=True)
        )

    @property
    def is_covered(self) -> bool:
        return not self.epochs_over and self.total.information.low <= sum(self.charges)

    def report(self) -> dict[str, Any]:
        total = self.total
        report: dict[str, Any] = {}
        for end, name in (("", "value"), ("_low", "low"), ("_high", "high")):
            share = getattr(total.right, name) / total.bits if total.bits else None
            report[f"accuracy{end}"] = share and min(max(share, 0), 1)
            report[f"information{end}"] = round(getattr(total.information, name))
        return report | {
            "charged": sum(self.charges),
            "epochs_over": self.epochs_over,
            "sound": self.is_covered,
        }


@dataclass(frozen=True)
class Audit:
    findings: dict[str, Finding]
    ledger: Ledger
    """Over all epochs, also those without a key."""

    @property
    def is_sound(self) -> bool:
        return all(finding.is_covered for finding in self.findings.values())


def audit(recording: Recording, progress: Progress = ignore) -> Audit:
    run, said = recording.run, transcripts(recording.messages)
    stars = defaultdict(list)
    for by_node in run.inspections:
        stars[by_node[1].first_block].append(by_node[by_node[1].facilitator])
    findings = {name: Finding([], []) for name in COVERED_BY}
    for outcome in run.outcomes:
        first, end = outcome.first_block, outcome.first_block + outcome.blocks
        if first in stars:
            readings = [each[first:end] for each in recording.readings]
            for name, score in _attack_epoch(run.settings, stars[first], said[first], readings).items():
                findings[name].scores.append(score)
                findings[name].charges.append(sum(getattr(outcome.ledger, line) for line in COVERED_BY[name]))
        progress(end)
    return Audit(findings, sum((outcome.ledger for outcome in run.outcomes), Ledger()))


def _attack_epoch(
    settings: Settings, stars: list[Inspection], transcript: Transcript, readings: list[Array]
) -> dict[str, Score]:
    targets = targets_of(settings, stars, transcript)
    predictor = Predictor(settings, targets, readings)
    scores: dict[str, Score] = defaultdict(Score)
    given_up = spent = 0
    for star, target in enumerate(targets):
        kept, planes = target.kept, target.truth.planes
        tried = []
        for name, priors in (("table", nominal_priors(settings)), ("prediction", predictor.priors(star))):
            beliefs = held_out_beliefs(settings, target, priors)
            score = Score.of(*marks(beliefs[kept], target.symbols[kept], planes))
            scores[name] += score
            tried.append((score.information.value, beliefs))
        decoded = decode(settings, target, max(tried, key=lambda each: each[0])[1], transcript)
        scores["decoder"] += decoded.score
        given_up += decoded.given_up
        spent += int(target.spent.sum()) * planes
    published = min(_published(transcript, given_up) + spent, scores["table"].bits)
    return {**scores, "published": Score(information=Total(published))}


def _published(transcript: Transcript, given_up: int) -> int:
    """A lower bound: a message may end in 7 bits of padding, and a lost frame may go out a second time."""

    def bits(fields: list[bytes]) -> int:
        return sum(max(8 * len(field) - 7, 0) for field in fields)

    planes = bits([each.bits for each in transcript.said(Plane)])
    parity = bits([each.bits for each in transcript.said(Parity)])
    requests = bits([each.unsolved for each in transcript.said(Request)])
    checks = sum(8 * len(check) for check in {each.check for each in transcript.said(Confirmation)})
    return max(planes - given_up, 0) + parity + requests + checks
