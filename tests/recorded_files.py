"""Three nodes' estimates of a made-up channel, and exports of them."""

import numpy as np
from gnuradio.gsk.core.batches import Estimates
from gnuradio.gsk.core.topology import USUAL
from gnuradio.gsk.formats.recordings.exports import ExportWriter
from gnuradio.gsk.formats.recordings.spool import Origin


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def estimates_of(gains, rng, snr_db=25, first_block=0):
    """By node, from (blocks, link, tones) gains."""
    noise, by_node = 10 ** (-snr_db / 10), {}
    for node in USUAL.nodes:
        own = gains[:, [USUAL.links.index(tuple(sorted((node, peer)))) for peer in USUAL.peers(node)]]
        values = own + np.sqrt(noise) * gaussian(rng, *own.shape)
        by_node[node] = Estimates(first_block, values, np.full(own.shape[:2], noise))
    return by_node


def one_run(seed, blocks, first_block=0):
    rng = np.random.default_rng(seed)
    return estimates_of(gaussian(rng, blocks, 3, 1), rng, first_block=first_block)


def part(batch, start, stop=None):
    return Estimates(batch.first_block + start, batch.values[start:stop], batch.noise[start:stop])


def exported(folder, node, settings, *stretches):
    before = set(folder.glob("*"))
    writer = ExportWriter(folder, Origin.of(node, settings, "simulated", 0), 100)
    for stretch in stretches:
        for start in range(0, len(stretch.values), 256):
            writer.add(part(stretch, start, start + 256))
    (path,) = set(folder.glob("*")) - before
    return path
