"""Every attack on every epoch, with her own decoder, beside the lines of the ledger that must cover it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ...core.arrays import Array, Floats, Indices
from ...core.consensus import DROPPED
from ...core.ledger import Ledger
from ...core.randomness import Randomness
from ...core.settings import Settings
from ...core.soft_levels import SoftLevels
from ...core.topology import Star
from ...protocol.dialogue import Seat
from ...protocol.events import Inspection
from ...protocol.messages import Confirmation, LinkCheck, Parity, Plane, Request
from ...protocol.steps.pooling import batches
from ...protocol.steps.reconciliation import reconcile, split_frames
from ..report import Progress, ignore
from .later import LATER_STARS, attack_from_later
from .links import link_beliefs
from .prediction import Predictor, held_out_beliefs, nominal_priors
from .recording import Recording
from .scoring import Score, Total, marks
from .transcript import Transcript, targets_of, transcripts

_EVE = 0


@dataclass(frozen=True)
class Decoded:
    score: Score
    given_up: int
    """At most this many bits lie in frames that the nodes gave up."""


def decode(
    settings: Settings, truth: Inspection, parts: list[Indices], beliefs: Floats, transcript: Transcript
) -> Decoded:
    """A plane of a frame that she ends with exactly counts in full, as do the samples of the calibration.

    Elsewhere she keeps the information of her beliefs. `parts` are the kept samples that were reconciled
    together. Call this for each star or link of an epoch in turn.
    """
    kept = truth.chosen != DROPPED
    symbols, depths, planes = truth.symbols[kept], truth.planes[kept], int(truth.planes.max())
    star = Star(truth.facilitator, (truth.peer,)) if truth.peer else settings.topology.star(truth.facilitator)
    words, frames, given_up = np.where(truth.spent[kept], symbols, beliefs.argmax(axis=1)), [], 0
    for rows in filter(len, parts):
        seat, own = (
            Seat(_EVE, settings, cast(Any, None), Randomness(0)),
            SoftLevels(beliefs[rows, : 1 << depths[rows].max()]),
        )
        ended = transcript.play(reconcile(seat, star, depths[rows], words[rows], own))
        words[rows] = ended.symbols
        frames += [rows[each] for each in split_frames(len(rows), settings.matrix)]
        given_up += ended.lost_frames * max(map(len, frames), default=0)
    right = 1.0 - ((words ^ symbols) >> np.arange(planes)[:, None] & 1)
    _, gains = marks(beliefs, symbols, planes)
    gains[:, truth.spent[kept]] = 1
    for frame in frames:
        gains[np.ix_(right[:, frame].all(axis=1), frame)] = 1
    return Decoded(Score.of(right, gains, depths), given_up)


COVERED_BY = {
    "table": ("source_deficit", "consensus"),
    "prediction": ("source_deficit", "consensus"),
    "decoder": ("source_deficit", "consensus", "syndrome"),
    "later": ("source_deficit", "consensus"),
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
    settings, truths = run.settings, [by_node[by_node[1].facilitator] for by_node in run.inspections]
    findings, whole = {name: Finding([], []) for name in COVERED_BY}, Ledger()

    def note(scores: dict[str, Score], ledger: Ledger) -> None:
        for name, score in scores.items():
            findings[name].scores.append(score)
            findings[name].charges.append(sum(getattr(ledger, line) for line in COVERED_BY[name]))

    for outcome in run.outcomes:
        first, end = outcome.first_block, outcome.first_block + outcome.blocks
        own = [each for each in truths if each.first_block == first and each.planes.any()]
        ledger = sum(outcome.links, Ledger()) if outcome.links else outcome.ledger
        whole, attacked = whole + ledger, _Attacked(settings, said[first]) if own else None
        if attacked and settings.rule.pools:
            for truth in own:
                earlier = [each for each in truths[: truths.index(truth)] if each.planes.any()]
                link = settings.links_in_use.index((truth.facilitator, truth.peer))
                note(attacked.link(truth, earlier[-2 * settings.links :]), outcome.links[link])
        elif attacked:
            later = [each for each in truths if each.first_block >= end and each.summed.any()]
            readings = [each[first:end] for each in recording.readings]
            note(attacked.stars(own, readings, later[:LATER_STARS] if outcome.secret_bits else []), ledger)
        if attacked:
            note({"published": attacked.published(ledger.raw)}, ledger)
        progress(end)
    return Audit(findings, whole)


class _Attacked:
    """One epoch."""

    def __init__(self, settings: Settings, transcript: Transcript) -> None:
        self._settings, self._transcript = settings, transcript
        self._given_up = self._spent = 0

    def stars(
        self, truths: list[Inspection], readings: list[Array], later: list[Inspection]
    ) -> dict[str, Score]:
        settings, targets = self._settings, targets_of(self._settings, truths, self._transcript)
        predictor, scores = Predictor(settings, targets, readings), defaultdict[str, Score](Score)
        for star, target in enumerate(targets):
            priors = {"table": nominal_priors(settings), "prediction": predictor.priors(star)}
            beliefs = {
                name: held_out_beliefs(settings, target, each)[target.kept] for name, each in priors.items()
            }
            for name, score in self._scored(
                target.truth, beliefs, [np.flatnonzero(~target.spent[target.kept])]
            ).items():
                scores[name] += score
            scores["later"] += attack_from_later(settings, target, later)
        return scores

    def link(self, truth: Inspection, earlier: list[Inspection]) -> dict[str, Score]:
        used = truth.planes > 0
        parts = batches(truth.planes[used], truth.spent[used]) if truth.summed.any() else []
        return self._scored(
            truth, link_beliefs(truth, earlier, len(used) // truth.amplitudes.shape[1]), parts
        )

    def _scored(
        self, truth: Inspection, beliefs: dict[str, Floats], parts: list[Indices]
    ) -> dict[str, Score]:
        kept, planes = truth.chosen != DROPPED, int(truth.planes.max())
        scores = {
            name: Score.of(*marks(each, truth.symbols[kept], planes), truth.planes[kept])
            for name, each in beliefs.items()
        }
        best = max(scores, key=lambda name: scores[name].information.value)
        decoded = decode(self._settings, truth, parts, beliefs[best], self._transcript)
        self._given_up += decoded.given_up
        self._spent += int(truth.planes[truth.spent].sum())
        return scores | {"decoder": decoded.score}

    def published(self, raw: int) -> Score:
        return Score(information=Total(min(_published(self._transcript, self._given_up) + self._spent, raw)))


def _published(transcript: Transcript, given_up: int) -> int:
    """A lower bound: a message may end in 7 bits of padding, and a lost frame may go out a second time."""

    def bits(fields: list[bytes]) -> int:
        return sum(max(8 * len(field) - 7, 0) for field in fields)

    planes = bits([each.bits for each in transcript.said(Plane)])
    parity = bits([each.bits for each in transcript.said(Parity)])
    requests = bits([each.unsolved for each in transcript.said(Request)])
    checks = {each.check for each in transcript.said(Confirmation)}
    checks |= {each.check for each in transcript.said(LinkCheck)}
    return max(planes - given_up, 0) + parity + requests + 8 * sum(map(len, checks))
