"""The paper's air at symbol level: a channel and noise for every estimate and every phase-4 symbol."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.arrays import Complexes, Floats
from ..core.batches import NODES, Estimates, HeardSums, SumSymbols, peers_of
from ..core.checks import real
from ..phy.fading import Channel, Fading, complex_normal, link_between
from ..protocol.epochs import Overheard
from ..protocol.settings import Settings
from .trio import Stretch

_EVE_STREAM = 1


def faded_epochs(
    settings: Settings, channel: Channel, blocks: int, seed: int, eve_correlation: float | None = None
) -> Iterator[Stretch]:
    """An eavesdropper has draws of her own, so the nodes' samples are the same with and without her."""
    rng = np.random.default_rng(seed)
    fading = Fading(channel, settings.tones, rng)
    eve = None if eve_correlation is None else _Eavesdropper(channel, settings.tones, eve_correlation, seed)
    for first in range(0, blocks, settings.epoch_blocks):
        links = fading.next(min(settings.epoch_blocks, blocks - first))
        last = first + len(links) == blocks
        stretch = measured(links, channel.noise, first, last, rng)
        yield replace(stretch, overheard=Overheard(first, eve.readings(links), last)) if eve else stretch


class _Eavesdropper:
    """For each link h she reads ρ·h + √(1 - ρ²)·h', with the link's noise. h' fades as h does, but apart."""

    def __init__(self, channel: Channel, tones: int, correlation: float, seed: int) -> None:
        self._correlation = real("eve_correlation", correlation, 0, 1)
        self._rng = np.random.default_rng([seed, _EVE_STREAM])
        self._fading = Fading(channel, tones, self._rng)
        self._deviations = np.sqrt(channel.noise)[:, None]

    def readings(self, links: Complexes) -> Complexes:
        apart = np.sqrt(1 - self._correlation**2) * self._fading.next(len(links))
        return self._correlation * links + apart + self._deviations * complex_normal(self._rng, *links.shape)


def measured(
    links: Complexes, noise: Floats, first_block: int, last: bool, rng: np.random.Generator
) -> Stretch:
    """What the nodes make of true (blocks, link, tones) channels, with σ² given for each link.

    Phase 4 is the paper's: it meets the channel of its own block, and is equalised by that block's estimate.
    """
    count, _, tones = links.shape
    estimates = {}
    for node in NODES:
        own = [link_between(node, peer) for peer in peers_of(node)]
        values = links[:, own] + np.sqrt(noise[own])[:, None] * complex_normal(rng, count, 2, tones)
        estimates[node] = Estimates(first_block, values, np.tile(noise[own], (count, 1)), last)

    def phase4(sender: int, listener: int, sent: SumSymbols) -> HeardSums:
        link = link_between(sender, listener)
        received = links[:, link] * sent.symbols + np.sqrt(noise[link]) * complex_normal(rng, count, tones)
        estimate = estimates[listener].values[:, peers_of(listener).index(sender)]
        variances = np.full(count, noise[link])
        return HeardSums(first_block, sender, received, estimate, variances, variances, last)

    return Stretch(estimates, phase4)
