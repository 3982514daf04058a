"""An epoch's control messages and stars: what is public of each sample, and the truth that Eve is after."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ...core.arrays import Indices, Levels, Mask
from ...core.consensus import DROPPED, chosen_links
from ...core.settings import Settings
from ...protocol import wire
from ...protocol.dialogue import Script, unpack_mask
from ...protocol.events import Inspection
from ...protocol.messages import Flags, IndexSets, Message, Open

Kind = TypeVar("Kind", bound=Message)
Result = TypeVar("Result")


class Transcript:
    """What was said about one epoch, in order."""

    def __init__(self, envelopes: list[wire.Envelope]) -> None:
        self._envelopes = envelopes
        self._unplayed = list(envelopes)

    def said(self, kind: type[Kind], sender: int | None = None) -> list[Kind]:
        return [
            each.message
            for each in self._envelopes
            if isinstance(each.message, kind) and sender in (None, each.sender)
        ]

    def play(self, script: Script[Result]) -> Result:
        """Takes a part of the nodes' own script through the messages that have not been played yet."""
        answer: Any = None
        while True:
            try:
                turn = script.send(answer)
            except StopIteration as end:
                return end.value
            answer = {sender: self._next(turn.kind, sender) for sender in turn.senders}

    def _next(self, kind: type[Message], sender: int) -> Message:
        kinds = [(type(each.message), each.sender) for each in self._unplayed]
        return self._unplayed.pop(kinds.index((kind, sender))).message


def transcripts(messages: list[bytes]) -> dict[int, Transcript]:
    """By each epoch's first block."""
    by_attempt = defaultdict(list)
    attempts = {}
    for data in messages:
        with suppress(wire.WireError):
            envelope = wire.decode(data)
            by_attempt[envelope.attempt].append(envelope)
            if isinstance(envelope.message, Open):
                attempts[envelope.message.first_block] = envelope.attempt
    return {first_block: Transcript(by_attempt[attempt]) for first_block, attempt in attempts.items()}


FOLDS = 4
_STRETCHES = 16


def folds_of(samples: int, dims: int) -> Indices:
    """Each fold is a few long stretches, so that neighbours in time are held out together."""
    cells = np.arange(samples) // dims
    return cells * _STRETCHES // (cells[-1] + 1) % FOLDS


@dataclass(frozen=True)
class Target:
    """One star. Arrays run over the n samples that all nodes have."""

    truth: Inspection
    """The facilitator's. An attack may learn from it in the other folds, and may know its past."""
    present: Mask
    """Which of the inspection's samples those are."""
    sums: Levels
    decisions: Indices
    """One number for all that the index sets and the flags say of a sample."""
    chosen: Indices
    folds: Indices

    @property
    def kept(self) -> Mask:
        return self.chosen != DROPPED

    @property
    def levels(self) -> Levels:
        return self.truth.levels[:, self.present]

    @property
    def symbols(self) -> Levels:
        return self.truth.symbols[self.present]

    @property
    def spent(self) -> Mask:
        return self.truth.spent[self.present]


def targets_of(settings: Settings, facilitators: list[Inspection], transcript: Transcript) -> list[Target]:
    """The decisions come from the messages, so whatever a rule publishes in them reaches the attacks."""
    index_sets = transcript.said(IndexSets)
    voters = len(index_sets) // len(facilitators)
    targets = []
    for star, truth in enumerate(facilitators):
        present = truth.levels[0] >= 0
        count = int(present.sum())
        votes = [unpack_mask(each.sets, 2, count) for each in index_sets[star * voters : (star + 1) * voters]]
        in_consensus = np.all(votes, axis=0) if votes else np.array([[True], [False]]).repeat(count, axis=1)
        both, flags = in_consensus.all(axis=0), np.zeros(count, bool)
        for said in transcript.said(Flags, truth.facilitator):
            flags[both] = unpack_mask(said.second, int(both.sum()))
        published = np.vstack([*votes, flags])
        targets.append(
            Target(
                truth,
                present,
                settings.ring.add(*truth.levels[:, present]),
                (1 << np.arange(len(published))) @ published,
                chosen_links(in_consensus, flags),
                folds_of(count, settings.dims),
            )
        )
    return targets
