"""The stars of an epoch: what is public about each sample, and the truth that Eve is after."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Indices, Levels, Mask
from ...core.consensus import DROPPED, chosen_links
from ...protocol.dialogue import unpack_mask
from ...protocol.messages import Flags, IndexSets
from ...protocol.outcome import Inspection
from ...protocol.settings import Settings
from .transcript import Transcript

FOLDS = 4
_STRETCHES = 16


@dataclass(frozen=True)
class Target:
    """One star. Arrays run over the n samples that all three nodes have."""

    truth: Inspection
    """The facilitator's. An attack may learn from it in the other folds, and may know its past."""
    present: Mask
    """Which of the inspection's samples those are."""
    sums: Levels
    decisions: Indices
    """One number for all that the index sets and the flags say of a sample."""
    chosen: Indices
    folds: Indices
    """Each fold is a few long stretches, so that neighbours in time are held out together."""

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
        cells = np.arange(count) // settings.dims
        targets.append(
            Target(
                truth,
                present,
                settings.ring.add(*truth.levels[:, present]),
                (1 << np.arange(len(published))) @ published,
                chosen_links(in_consensus, flags),
                cells * _STRETCHES // (cells[-1] + 1) % FOLDS,
            )
        )
    return targets
