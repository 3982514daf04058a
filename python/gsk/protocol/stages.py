"""What a node does with its samples before any message: its verdict, the ring sum, and its decoding."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ..core import phase4
from ..core.arrays import Array, Floats, Indices, Levels, Mask
from ..core.batches import Cutter, Estimates, HeardSums, SumSymbols, thinned
from ..core.entropy.ties import History, imprint_of
from ..core.errors import InputError
from ..core.preprocessing.analysis import Analysis, analyse, nominal, whitened
from ..core.preprocessing.cleaning import FEWEST_ROWS, lively_rows, long_gaps, without_glitches
from ..core.quantiser import LOST
from ..core.randomness import Randomness
from ..core.settings import Settings
from ..core.topology import link_of

QUANTISER_STREAM = 0
"""With the node's number, the label of its seeded randomness."""
_EARLY_LOOKS = (512, 4096)
"""Blocks into an epoch at which a node that is sending its sums looks for a tie."""


class Verdict(IntEnum):
    """On one link's epoch, from one end's readings alone. The higher of two verdicts holds."""

    FRESH = 0
    STILL = 1
    EMPTY = 2
    TIED = 3


@dataclass(frozen=True)
class Quantised:
    """One node's readings of its links, judged. LOST and NaN mark what is missing."""

    first_block: int
    readings: Array
    """(blocks, peer, tones), without glitches."""
    noise: Floats
    """(blocks, peer)."""
    levels: Levels
    """(blocks, peer, tones, dims): what goes into sums on the air. It has no peers where there are none."""
    verdicts: Indices
    """(blocks, peer). An epoch's is the highest among its blocks."""
    seed: bytes
    """Of the front end's private draws, so that the session can make the same analysis."""
    last: bool = False

    def lively(self, peer: int, settings: Settings) -> Mask:
        known = self.noise[np.isfinite(self.noise[:, peer]), peer]
        return lively_rows(
            self.readings[:, peer], known.mean() if known.size else np.nan, settings.min_fading_db
        )

    def analysis(
        self, peer: int, settings: Settings, dims: int, plain: bool, shared: Mask | None = None
    ) -> Analysis | None:
        """Of the lively rows, or None where they are too few. The other end also has the `shared` cells."""
        if settings.conditioning == "nominal":
            return nominal(self.readings[:, peer], self.noise[:, peer])
        shared = np.ones(self.readings[:, peer].shape, bool) if shared is None else shared
        if (lively := self.lively(peer, settings) & ~long_gaps(~shared.any(axis=1))).sum() < FEWEST_ROWS:
            return None
        rng = Randomness.expanded(b"%d " % peer + self.seed)
        analysis = analyse(self.readings[:, peer], lively, dims, rng, plain)
        return analysis if settings.rule.pools else whitened(analysis, shared, rng)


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
    """Estimates in, judged epochs out. Where sums leave in their own block, batches go out as they come."""

    def __init__(self, node: int, settings: Settings, rng: Randomness) -> None:
        self._settings, self._rng, self._airs = settings, rng, settings.airs_sums(node)
        self._used = [link_of(node, peer) in settings.links_in_use for peer in settings.topology.peers(node)]
        self._cutter: Cutter[Estimates] = Cutter(settings.epoch_blocks)
        self._rows = -(-settings.epoch_blocks // settings.spacing)
        self._history = History(self._rows, sum(self._used))
        self._silent_until = 0

    def add(self, batch: Estimates) -> list[Quantised]:
        shape = (len(batch.values), len(self._used), self._settings.tones)
        if batch.values.shape != shape or batch.noise.shape != shape[:2]:
            raise InputError(
                f"estimates must have the shape {shape} and their noise {shape[:2]}, "
                f"not {batch.values.shape} and {batch.noise.shape}. Do all blocks have the same settings?"
            )
        if self._cutter.jumps(batch) and batch.first_block < self._cutter.start:
            self._silent_until = self._silent_until and batch.first_block + self._settings.epoch_blocks
        epochs = [self._judged(self._unjudged(each)) for each in self._cutter.add(batch)]
        if self._airs and not self._settings.by_epoch:
            return [self._streamed(batch, epochs)]
        return [self._with_levels(each) for each in epochs] if self._airs else epochs

    def _unjudged(self, batch: Estimates) -> Quantised:
        readings, spacing = batch.values.copy(), self._settings.spacing
        if self._settings.conditioning == "fitted":
            for peer in np.flatnonzero(self._used):
                readings[::spacing, peer] = without_glitches(readings[::spacing, peer])
        levels, verdicts = np.zeros((len(readings), 0), np.int64), np.zeros(batch.noise.shape, np.int64)
        return Quantised(
            batch.first_block, readings, batch.noise, levels, verdicts, self._rng.octets(32), batch.last
        )

    def _judged(self, epoch: Quantised, is_whole: bool = True) -> Quantised:
        used, fresh, dims = thinned(epoch, self._settings.spacing), [], self._settings.dims
        for peer, in_use in enumerate(self._used):
            if not in_use or np.isfinite(used.readings[:, peer]).any(axis=1).sum() < FEWEST_ROWS:
                epoch.verdicts[:, peer] = Verdict.EMPTY
            elif (lively := used.lively(peer, self._settings)).sum() < FEWEST_ROWS:
                epoch.verdicts[:, peer] = Verdict.STILL
            elif self._history.is_tied(imprint := imprint_of(used.readings[lively, peer], self._rows, dims)):
                epoch.verdicts[:, peer] = Verdict.TIED
            else:
                fresh.append(imprint)
        for imprint in fresh if is_whole else ():
            self._history.remember(imprint)
        return epoch

    def _with_levels(self, epoch: Quantised) -> Quantised:
        settings = self._settings
        levels, used = np.full((*epoch.readings.shape, settings.dims), LOST), thinned(epoch, settings.spacing)
        # One link that is not fresh would not hide the other.
        for peer in () if epoch.verdicts.any() else range(len(self._used)):
            if analysis := used.analysis(peer, settings, settings.dims, plain=settings.rotates):
                levels[:: settings.spacing, peer] = settings.cells.levels(analysis.counted_scores)
        return replace(epoch, levels=levels)

    def _streamed(self, batch: Estimates, epochs: list[Quantised]) -> Quantised:
        """Sums leave before their epoch's verdict. After a tie none leave, until an epoch shows none."""
        streamed, length = self._with_levels(self._unjudged(batch)), self._settings.epoch_blocks
        start, end = self._cutter.start, batch.first_block + len(batch.values)
        if not batch.last and any(batch.first_block < start + rows <= end for rows in _EARLY_LOOKS):
            so_far = Estimates(start, self._cutter.partial("values"), self._cutter.partial("noise"))
            early = self._judged(self._unjudged(so_far), is_whole=False)
            epochs = [*epochs, replace(early, verdicts=early.verdicts * (early.verdicts == Verdict.TIED))]
        silent_from = batch.first_block if batch.first_block < self._silent_until else end
        for epoch in epochs:
            streamed.verdicts[max(epoch.first_block - batch.first_block, 0)] |= epoch.verdicts[0]
            if (epoch.verdicts == Verdict.TIED).any():
                silent_from, self._silent_until = (
                    min(silent_from, epoch.first_block),
                    epoch.first_block + 2 * length,
                )
        streamed.levels[
            max(silent_from - batch.first_block, 0) : max(self._silent_until - batch.first_block, 0)
        ] = LOST
        return streamed


def encode_sums(node: int, settings: Settings, batch: Quantised) -> SumSymbols:
    """Phase 4 at a facilitator: c_sum as symbols of unit mean energy."""
    ring, star = settings.ring, settings.star(node)
    symbols = np.full((len(batch.levels), settings.tones), np.nan, np.complex128)
    used = thinned(batch, settings.spacing)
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
