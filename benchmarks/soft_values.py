"""Soft values like those that the protocol decodes, and its rounds of parity on one frame."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from gnuradio.gsk.core.arrays import Bits, Floats
from gnuradio.gsk.core.ldpc.graph import Code
from gnuradio.gsk.core.quantiser import cell_masses, equiprobable
from gnuradio.gsk.core.ring import Ring
from scipy.optimize import brentq
from scipy.special import entr, expit

Channel = Callable[[float, int, np.random.Generator], Floats]
"""From an SNR and a count to that many LLRs."""


def middle_plane(snr: float, count: int, rng: np.random.Generator) -> Floats:
    """Bit 2 of 32 equiprobable levels of a Gaussian in Gaussian noise, given bits 0 and 1."""
    quantiser = equiprobable(Ring(10))
    means, deviation = np.sqrt(snr / (1 + snr)) * rng.normal(size=count), np.sqrt(1 / (1 + snr))
    levels = quantiser.levels(means + deviation * rng.normal(size=count))
    masses = cell_masses(quantiser.edges, means, np.full(count, deviation)).reshape(count, 4, 2, 4)
    zero, one = np.log(masses[np.arange(count), :, :, levels % 4].sum(axis=1).T + 1e-300)
    return zero - one


def faded_sign(snr: float, count: int, rng: np.random.Generator) -> Floats:
    """A sign through Rayleigh fading."""
    means = snr * rng.exponential(size=count)
    return means + np.sqrt(2 * means) * rng.normal(size=count)


def mean_entropy(llrs: Floats) -> float:
    return float(np.mean(entr(expit(llrs)) + entr(expit(-llrs))) / np.log(2))


class Source(NamedTuple):
    """The sizes of many LLRs of one channel, and the entropy that they leave."""

    sizes: Floats
    entropy: float

    def listen(self, bits: Bits, rng: np.random.Generator) -> Floats:
        """One peer's LLRs. Each points the wrong way as often as its size says."""
        sizes = rng.choice(self.sizes, len(bits))
        return np.where(bits ^ (rng.random(len(bits)) < expit(-sizes)), -sizes, sizes)


@cache
def source(channel: Channel, entropy: float) -> Source:
    def sizes(log_snr: float) -> Floats:
        return np.abs(channel(np.exp(log_snr), 30_000, np.random.default_rng(0)))

    found = sizes(brentq(lambda log_snr: mean_entropy(sizes(log_snr)) - entropy, -4, 12, xtol=1e-3))
    return Source(found, mean_entropy(found))


class Outcome(NamedTuple):
    parity: int
    rounds: int
    lost: bool


def reconcile(code: Code, bits: Bits, peers: list[Floats], entropy: float) -> Outcome:
    """Discloses step after step until all peers have the frame. A comparison stands in for the tag."""
    parity, steps = code.parity(bits), code.steps[code.first_step(entropy) :]
    waiting = [code.decoder(llrs) for llrs in peers]
    for rounds, total in enumerate(steps, 1):
        waiting = [each for each in waiting if not np.array_equal(each.decode(parity[:total]), bits)]
        if not waiting:
            return Outcome(total, rounds, False)
    return Outcome(steps[-1], len(steps), True)


def two_peers(code: Code, origin: Source, frames: int) -> Floats:
    """The outcomes of seeded frames, of shape (frames, 3)."""
    rng = np.random.default_rng(1)
    outcomes = []
    for _ in range(frames):
        bits = rng.integers(0, 2, code.length, np.uint8)
        outcomes.append(reconcile(code, bits, [origin.listen(bits, rng) for _ in range(2)], origin.entropy))
    return np.array(outcomes, float)
