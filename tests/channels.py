"""True channels of the three links, made apart from the product, and a way to run the nodes on them."""

from functools import partial

import numpy as np
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.formats.traces.trace import Trace
from gnuradio.gsk.lab.group import Group, Stretch, measured
from gnuradio.gsk.lab.replay import replay
from gnuradio.gsk.protocol.epochs import Overheard
from scipy.signal import lfilter


def rayleigh(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def independent(blocks, seed=0, tones=1, links=3):
    return rayleigh(np.random.default_rng([seed, 1]), blocks, links, tones)


def capacity(snr):
    """Bits that the two ends of one link share about one complex value."""
    return -np.log2(1 - 1 / (1 + 1 / snr) ** 2)


def run_on(channels, snr_db=20.0, seed=0, eve=None, tap=lambda data: None, spoil=None, deaf=None, **settings):
    """`channels` are (blocks, link, tones) and `eve` (blocks, readings, tones). `spoil` edits estimates.

    `deaf` maps a peer to the blocks of each epoch whose phase 4 it loses.
    """
    blocks, links, tones = channels.shape
    chosen = Settings(tones=tones, **settings).for_run(blocks)
    noise = 10 ** (-np.broadcast_to(snr_db, links) / 10)
    rng = np.random.default_rng([seed, 2])

    def with_losses(phase4, sender, peer, sent):
        heard = phase4(sender, peer, sent)
        heard.received[(deaf or {}).get(peer, [])] = np.nan
        return heard

    def epochs():
        for first in range(0, blocks, chosen.epoch_blocks):
            rows = slice(first, first + chosen.epoch_blocks)
            last = rows.stop >= blocks
            stretch = measured(channels[rows], noise, first, last, rng, chosen.topology)
            if spoil:
                spoil(stretch.estimates)
            overheard = None if eve is None else Overheard(first, eve[rows], last)
            yield Stretch(stretch.estimates, partial(with_losses, stretch.phase4), overheard)

    group = Group(chosen, "simulated", seed, overhears=eve is not None, keep_inspections=True, tap=tap)
    return group.run(epochs())


def first_order(rng, memory, *shape):
    """Real, of unit variance."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape), axis=0)


def first_order_capacity(memory, snr):
    """Of one real value of that process."""
    spectrum = (1 - memory**2) / np.abs(1 - memory * np.exp(2j * np.pi * np.arange(4096) / 4096)) ** 2
    return capacity(snr * spectrum).mean() / 2


def logged(rng, make, deviation=0.1, step=0):
    """The columns of h12 and h13. `make` draws a link, and each end adds its noise and rounds to `step`."""
    columns = {}
    for peer in (2, 3):
        link = make()
        for node in (1, peer):
            noise = rayleigh(rng, *link.shape) if np.iscomplexobj(link) else rng.normal(size=link.shape)
            values = link + deviation * noise
            columns[f"h1{peer}_at_{node}"] = step * np.round(values / step) if step else values
    return columns


def replayed(columns, unit=None, **settings):
    trace = Trace({name: values.reshape(len(values), -1) for name, values in columns.items()}, unit)
    return replay(trace, seed=1, **settings)
