"""The two lines of the ledger that nodes measure on their own samples, and then publish."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Indices, Mask
from ...core.entropy.eavesdropper import assumed_bits
from ...core.entropy.leak import consensus_leak
from ...core.entropy.source import CAUSES, Deficit, charged, judge
from ...core.preprocessing.analysis import Analysis
from ...core.preprocessing.scores import moving_mean
from ..dialogue import BOUND_BITS, Script, Seat, bound_code, bound_of, expect
from ..messages import Assessment, Leak
from .sifting import Sifted

_CAUSE_BITS = 3


@dataclass(frozen=True)
class Assessed:
    bits: int
    cause: str


def assess(seat: Seat, judges: tuple[int, ...], deficit: Callable[[], Deficit]) -> Script[Assessed]:
    def own() -> Assessment:
        found = deficit()
        return Assessment(bound_code(found.bound(seat.settings.links)), CAUSES.index(found.cause))

    said = (yield from seat.hear_all(Assessment, judges, own)).values()
    worst = max(said, key=lambda each: each.deficit)
    expect(worst.cause < len(CAUSES), "an assessment names an unknown cause")
    return Assessed(
        sum(bound_of(each.deficit) + BOUND_BITS + _CAUSE_BITS for each in said), CAUSES[worst.cause]
    )


def link_deficit(
    seat: Seat, peer: int, analysis: Analysis, depths: Indices, present: Mask, earlier: list[int]
) -> Deficit:
    """Of this node's link to `peer`, given Eve and its links to the `earlier` peers."""
    overheard = seat.epoch.overheard
    others = {
        "eve": eves_readings(seat) if overheard and not overheard.hidden else [],
        "links": [seat.epoch.own.readings[:, seat.peers.index(each)] for each in earlier],
    }
    deficit = judge(analysis, depths, ~present, others)
    assumed = assumed_bits(seat.settings.assume_eve) * analysis.description.dims * np.count_nonzero(depths)
    # The Eve that is assumed has the best reading, so one that was measured adds only what it has more.
    return deficit + charged(max(assumed - deficit.causes["eve"], 0), "eve")


def eves_readings(seat: Seat) -> list[Array]:
    """At the blocks in use, and as means around them: she keeps to no spacing, and can average noise away."""
    spacing, overheard = seat.settings.spacing, seat.epoch.overheard
    widths = {3, spacing // 4 | 1, spacing // 2 | 1, spacing | 1, 2 * spacing + 1} if spacing > 1 else set()
    found = []
    for readings in np.moveaxis(overheard.readings, 1, 0) if overheard else ():
        # Real readings may come in a complex array, beside complex ones.
        readings = (
            readings if np.iscomplexobj(readings) and np.nan_to_num(readings.imag).any() else readings.real
        )
        found += [
            each[::spacing] for each in (readings, *(moving_mean(readings, n) for n in sorted(widths - {1})))
        ]
    return found


def assumed_eve(seat: Seat) -> str:
    parts = ["her readings"] if seat.epoch.overheard and not seat.epoch.overheard.hidden else []
    parts += [f"correlation {seat.settings.assume_eve:g}"] if seat.settings.assume_eve else []
    return " and ".join(parts) or "none"


def measure_leak(seat: Seat, sifted: Sifted) -> Script[int]:
    def own() -> Leak:
        ring, decisions = sifted.rule.ring, (sifted.votes[0] * 4 + sifted.votes[1]) * 2 + (sifted.chosen == 1)
        bits, sums = sifted.symbols[sifted.kept].astype(np.uint8), ring.add(*sifted.levels)
        return Leak(
            bound_code(consensus_leak(ring, bits, sifted.kept, sums, decisions, sifted.rule.dims, seat.rng))
        )

    return bound_of((yield from seat.hear(Leak, sifted.planned.star.facilitator, own)).bits) + BOUND_BITS
