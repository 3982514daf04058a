"""The guard for an initial error rate, found on the paper's channel model at the measured noise."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from . import consensus, phase4
from .arrays import Complexes
from .profiles.base import Profile
from .quantiser import Quantiser
from .randomness import Randomness
from .ring import join_dims, split_dims

_SAMPLES = 32_768
_FEWEST_KEPT = 300
_MOST_GUARDS = 16


@lru_cache(maxsize=32)
def choose_guard(
    rule: Profile, quantiser: Quantiser, noise: tuple[float, float], on_air: bool, error_rate: float
) -> tuple[int, float]:
    """The narrowest guard whose mismatch is at most `error_rate`, or else the best, and that mismatch.

    `noise` is σ² on each link. The draws are fixed, so the answer depends on the arguments alone.
    """
    model = _Model(quantiser, rule.dims, noise, on_air)
    best = (1.0, 0)
    for guard in np.unique(np.linspace(0, rule.widest_guard, _MOST_GUARDS).round().astype(int)):
        mismatch = model.mismatch(replace(rule, guard=int(guard)))
        best = min(best, (mismatch, int(guard)))
        if mismatch <= error_rate:
            break
    return best[1], best[0]


class _Model:
    def __init__(self, quantiser: Quantiser, dims: int, noise: tuple[float, float], on_air: bool) -> None:
        ring, rng, blocks = quantiser.ring, Randomness(0), _SAMPLES // dims
        variances = np.array(noise)[:, None]

        def drawn() -> Complexes:
            return join_dims(rng.normal(2, blocks, 2)) / np.sqrt(2)

        channels = drawn()
        centre, ends = (channels + np.sqrt(variances) * drawn() for _ in range(2))
        ours, theirs = (
            quantiser.levels(split_dims(estimates / np.sqrt((1 + variances) / 2), dims))
            for estimates in (centre, ends)
        )
        sums = ring.add(ours[0], ours[1])
        received = channels * ring.to_symbols(sums) + np.sqrt(variances) * drawn()
        self._levels = [ours.reshape(2, -1)]
        for link in range(2):
            known = np.full(blocks, noise[link])
            heard = phase4.equalise(ring, dims, received[link], ends[link], known, known)
            decoded = phase4.map_decode(quantiser, *heard) if on_air else sums
            self._levels.append(consensus.decoded_levels(theirs[link].ravel(), link, decoded.ravel(), ring))
        self._snrs = np.repeat(np.abs(centre) ** 2 / variances, dims, axis=1)

    def mismatch(self, rule: Profile) -> float:
        voters = self._levels if rule.peers_vote else self._levels[:1]
        sets = np.logical_and.reduce([rule.index_sets(levels) for levels in voters])
        chosen = rule.decide(sets, self._levels[0], self._snrs)
        bits = [consensus.chosen_bits(levels, chosen, rule.ring) for levels in self._levels]
        if len(bits[0]) < _FEWEST_KEPT:
            return 1.0
        return float(consensus.pair_mismatches(bits).max() / len(bits[0]))
