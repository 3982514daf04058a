"""The attack by decoder: Eve follows the reconciliation as a fourth, silent listener."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ...core.arrays import Floats
from ...core.randomness import Randomness
from ...protocol.dialogue import Seat
from ...protocol.reconciliation import reconcile, split_frames
from ...protocol.settings import Settings
from ...protocol.stars import Star
from .scoring import Score, marks
from .targets import Target
from .transcript import Transcript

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
            reconcile(seat, Star(target.truth.facilitator), planes, guesses, beliefs[wanted])
        )
        words[wanted], lost = ended.symbols, ended.lost_frames
    right = 1.0 - ((words ^ truth) >> np.arange(planes)[:, None] & 1)
    _, gains = marks(beliefs, truth, planes)
    gains[:, target.spent[kept]] = 1
    for frame in frames:
        gains[np.ix_(right[:, wanted[frame]].all(axis=1), wanted[frame])] = 1
    return Decoded(Score.of(right, gains), lost * max(map(len, frames), default=0))
