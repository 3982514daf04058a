"""The paper's air at symbol level: a channel and noise for every estimate and every phase-4 symbol."""

from collections.abc import Iterator

import numpy as np

from ..core.arrays import Complexes, Floats
from ..core.batches import NODES, Estimates, HeardSums, SumSymbols, peers_of
from ..phy.fading import Channel, Fading, complex_normal, link_between
from ..protocol.settings import Settings
from .trio import Stretch


def faded_epochs(settings: Settings, channel: Channel, blocks: int, seed: int) -> Iterator[Stretch]:
    rng = np.random.default_rng(seed)
    fading = Fading(channel, settings.tones, rng)
    for first in range(0, blocks, settings.epoch_blocks):
        count = min(settings.epoch_blocks, blocks - first)
        yield measured(fading.next(count), channel.noise, first, first + count == blocks, rng)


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
