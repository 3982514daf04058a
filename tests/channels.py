"""True channels of the three links, made apart from the product, and a way to run the nodes on them."""

from functools import partial

import numpy as np
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.lab.group import Group, Stretch, measured
from gnuradio.gsk.protocol.epochs import Overheard


def rayleigh(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def independent(blocks, seed=0, tones=1):
    return rayleigh(np.random.default_rng([seed, 1]), blocks, 3, tones)


def capacity(snr):
    """Bits that the two ends of one link share about one complex value."""
    return -np.log2(1 - 1 / (1 + 1 / snr) ** 2)


def run_on(channels, snr_db=20.0, seed=0, eve=None, tap=lambda data: None, spoil=None, deaf=None, **settings):
    """`channels` are (blocks, link, tones) and `eve` (blocks, readings, tones). `spoil` edits estimates.

    `deaf` maps a peer to the blocks of each epoch whose phase 4 it loses.
    """
    blocks, _, tones = channels.shape
    chosen = Settings(tones=tones, **settings).for_run(blocks)
    noise = 10 ** (-np.broadcast_to(snr_db, 3) / 10)
    rng = np.random.default_rng([seed, 2])

    def with_losses(phase4, sender, peer, sent):
        heard = phase4(sender, peer, sent)
        heard.received[(deaf or {}).get(peer, [])] = np.nan
        return heard

    def epochs():
        for first in range(0, blocks, chosen.epoch_blocks):
            rows = slice(first, first + chosen.epoch_blocks)
            last = rows.stop >= blocks
            stretch = measured(channels[rows], noise, first, last, rng)
            if spoil:
                spoil(stretch.estimates)
            overheard = None if eve is None else Overheard(first, eve[rows], last)
            yield Stretch(stretch.estimates, partial(with_losses, stretch.phase4), overheard)

    group = Group(chosen, "simulated", seed, overhears=eve is not None, keep_inspections=True, tap=tap)
    return group.run(epochs())
