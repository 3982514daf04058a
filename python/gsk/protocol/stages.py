"""What a node does with its samples before any message: quantising, the ring sum, and its decoding."""

from dataclasses import dataclass

import numpy as np

from ..core import phase4
from ..core.arrays import Floats, Levels
from ..core.batches import Cutter, Estimates, HeardSums, SumSymbols, thinned
from ..core.errors import InputError
from ..core.preprocessing import conditioning
from ..core.preprocessing.stillness import fading_db, reading_powers
from ..core.quantiser import LOST
from ..core.randomness import Randomness
from ..core.settings import Settings

QUANTISER_STREAM = 0
"""With the node's number, the label of its seeded randomness."""


@dataclass(frozen=True)
class Quantised:
    """One node's samples of its two links. LOST and NaN mark what is missing."""

    first_block: int
    levels: Levels
    """(blocks, peer, tones, dims)."""
    scores: Floats
    """The same shape: the standard normal values that were quantised."""
    residuals: Floats
    """The same shape: the scores before any private randomness went into them."""
    hints: Floats
    """(blocks, peer, tones): the log of the expected share of noise, up to a constant."""
    powers: Floats
    """(blocks, peer, tones)."""
    noise: Floats
    """(blocks, peer), in the unit of `powers`."""
    last: bool = False

    def is_still(self, peer: int, least_db: float) -> bool:
        powers = self.powers[:, peer]
        return bool(np.isfinite(powers).any()) and fading_db(powers, self.noise[:, peer]) < least_db


@dataclass(frozen=True)
class DecodedSums:
    """One facilitator's sums as a peer decoded them. Arrays are (blocks, tones, dims)."""

    first_block: int
    sender: int
    sums: Levels
    positions: Floats
    """The equalised symbols, on the axis of levels."""
    variances: Floats
    last: bool = False


class Quantising:
    """Estimates in, levels out: batch by batch, or an epoch at a time where the settings need that."""

    def __init__(self, settings: Settings, rng: Randomness) -> None:
        self._settings, self._rng = settings, rng
        self._cutter: Cutter[Estimates] = Cutter(settings.epoch_blocks)

    def add(self, batch: Estimates) -> list[Quantised]:
        shape = (len(batch.values), self._settings.topology.peer_count, self._settings.tones)
        if batch.values.shape != shape or batch.noise.shape != shape[:2]:
            raise InputError(
                f"estimates must have the shape {shape} and their noise {shape[:2]}, "
                f"not {batch.values.shape} and {batch.noise.shape}. Do all blocks have the same settings?"
            )
        return [
            self._quantise(each) for each in (self._cutter.add(batch) if self._settings.by_epoch else [batch])
        ]

    def _quantise(self, batch: Estimates) -> Quantised:
        settings, used = self._settings, thinned(batch, self._settings.spacing)

        def by_block(links: list[Floats]) -> Floats:
            full = np.full((len(batch.values), len(links), *links[0].shape[1:]), np.nan)
            full[:: settings.spacing] = np.stack(links, axis=1)
            return full

        links, peers = [], range(settings.topology.peer_count)
        for peer in peers:
            samples = conditioning.feature_of(used.values[:, peer], settings.dims)
            if settings.conditioning == "nominal":
                links.append(conditioning.nominal(samples, used.noise[:, peer]))
            else:
                links.append(conditioning.fitted(samples, self._rng))
        scores = by_block([link.scores for link in links])
        return Quantised(
            batch.first_block,
            settings.cells.levels(scores),
            scores,
            by_block([link.residuals for link in links]),
            by_block([link.hints for link in links]),
            by_block([reading_powers(used.values[:, peer]) for peer in peers]),
            batch.noise,
            batch.last,
        )


def encode_sums(node: int, settings: Settings, batch: Quantised) -> SumSymbols:
    """Phase 4 at a facilitator: c_sum as symbols of unit mean energy."""
    ring, star = settings.ring, settings.star(node)
    symbols = np.full((len(batch.levels), settings.tones), np.nan, np.complex128)
    used = thinned(batch, settings.spacing)
    # A still link would not hide the other one, which a different star may come to need.
    hidden = not settings.rotates or not any(used.is_still(peer, settings.min_fading_db) for peer in range(2))
    if hidden:
        first, second = (star.rows(used.levels[:, link], link) for link in range(2))
        present = ((first != LOST) & (second != LOST)).all(axis=-1)
        star.slots(symbols[:: settings.spacing])[present] = ring.to_symbols(ring.add(first, second))[present]
    return SumSymbols(batch.first_block, symbols, batch.last)


def decode_sums(settings: Settings, heard: HeardSums) -> DecodedSums:
    """Phase 4 at a peer: the MAP decision, and the soft value behind it."""
    positions, variances = phase4.equalise(
        settings.ring,
        settings.dims,
        heard.received,
        heard.channel,
        heard.noise[:, None],
        heard.channel_noise[:, None],
    )
    sums = phase4.map_decode(settings.cells, positions, variances)
    return DecodedSums(heard.first_block, heard.sender, sums, positions, variances, heard.last)
