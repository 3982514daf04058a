"""Follows the other radios' clocks and carriers, and measures their slots a step of blocks at a time."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats, Indices, Mask
from ...core.topology import Topology
from .. import header, waveform
from ..flows import NoisePool
from ..frame import Frame
from ..signals import Tape
from . import demodulator


class Grid:
    """When each block starts on this node's clock: a Kalman filter of one block's start and the period.

    The start is a whole number plus a fraction, since a float cannot hold today's time to a sample.
    """

    def __init__(self, block: int, start: int, period: int, jitter: float) -> None:
        self.period = float(period)
        self._block, self._start, self._fraction = block, start, 0.0
        self._variance = jitter**2
        self._covariance = np.diag([self._variance, (50e-6 * period) ** 2])
        self._wander = np.diag([1e-4 * self._variance, (2e-8 * period) ** 2])

    def start(self, block: int) -> int:
        return self._start + round(self._fraction + (block - self._block) * self.period)

    def first_block_from(self, time: int) -> int:
        return self._block + math.ceil((time - self._start - self._fraction) / self.period)

    def correct(self, blocks: Indices, lateness: Indices) -> None:
        """Take in how much later than `start` these blocks began."""
        block = round(float(blocks.mean()))
        elapsed = block - self._block
        motion = np.array([[1.0, elapsed], [0.0, 1.0]])
        covariance = motion @ self._covariance @ motion.T + abs(elapsed) * self._wander
        gain = covariance[0] / (covariance[0, 0] + self._variance / len(blocks))
        self._covariance = covariance - np.outer(gain, covariance[0])
        shift, stretch = gain * float(lateness.mean())
        whole, self._fraction = divmod(float(self._fraction + elapsed * self.period + shift), 1)
        self._block, self._start = block, self._start + int(whole)
        self.period += float(stretch)


class Carrier:
    """A carrier offset in cycles per sample: a mean weighted by SNR, in which each step halves the past."""

    def __init__(self, offset: float = 0.0) -> None:
        self.offset = offset
        self._weight = 0.0

    def correct(self, errors: Floats, snr: Floats) -> float:
        """Take in what bursts showed beyond `offset`, and return the change."""
        self._weight = self._weight / 2 + float(snr.sum())
        change = float(errors @ snr) / self._weight if len(errors) else 0.0
        self.offset += change
        return change


@dataclass(frozen=True)
class Slot:
    """One slot of several blocks."""

    values: Complexes
    """(blocks, sections, tones), NaN where the burst was lost."""
    noise: float
    """The variance of one value's error."""
    found: Mask
    lateness: Indices
    clipped: int


class SlotMeter:
    """Keeps each sender's carrier, delay and noise. All send on node 1's carrier, which is `offset` away.

    A peer times itself by node 1's pilots, which it hears late by the radios' delay. So its own bursts come
    late by that once at the other peers, and twice at node 1.
    """

    def __init__(self, frame: Frame, offset: float = 0.0) -> None:
        self._frame = frame
        self._coherent = frame.spec.coherent
        self._carriers = {node: Carrier() for node in frame.topology.nodes}
        self._carriers[1].offset = offset
        self._pools: dict[int, NoisePool] = defaultdict(NoisePool)
        self.delays = dict.fromkeys(frame.topology.nodes, 0)
        """Samples by which each sender's bursts are later than the timetable."""
        # Node 1's pilots are the timetable, and a HackRF's tolerance is far beyond any delay.
        self._sought = set(() if frame.hardware.half_duplex else frame.topology.peers(Topology.leader))
        self._heard: set[int] = set()
        self.noise_power = np.nan

    @property
    def common_offset(self) -> float:
        """Where this node sends, in cycles per sample."""
        return 0.0 if self._coherent else self._carriers[1].offset

    def offset(self, sender: int) -> float:
        return self._carriers[sender].offset + (0.0 if sender == 1 else self.common_offset)

    def measure(self, tape: Tape, grid: Grid, blocks: Indices, slot: int) -> Slot:
        schedule, tones, burst = self._frame.schedule, self._frame.tones, self._frame.burst
        sender, sections = schedule.senders[slot], 1 if slot < self._frame.nodes else 2
        length, seeking = burst.length(sections), sections == 1 and sender in self._sought - self._heard
        earliest = (0 if seeking else self.delays[sender]) - schedule.tolerance
        first = slot * schedule.slot + schedule.lead_in + earliest
        starts = [grid.start(block) + first for block in blocks.tolist()]
        windows, sound = tape.read(starts, length + 2 * (schedule.tolerance + seeking * schedule.most_delay))
        # On one reference there is no offset, and removing a measured one would only shake the phase.
        offset = 0.0 if self._coherent else self.offset(sender)
        words = header.encode(blocks, slot, schedule.digest)
        crowded = seeking or self.delays[sender] > schedule.tolerance / 4
        bursts = demodulator.locate(burst, windows, sound, words, sections, offset, crowded)

        found, samples, lateness = bursts.found, bursts.samples, earliest + bursts.position
        if sections == 1 and sender in self._sought:
            self._follow_delay(sender, lateness[found], len(blocks))
        errors = bursts.offset[found] + offset - self.offset(sender)
        change = self._carriers[sender].correct(errors, bursts.snr[found])
        if not self._coherent:
            samples = samples * waveform.turn(-change * np.arange(length))
        noises, pool = demodulator.sample_noise(burst, samples), self._pools[sender]
        if found.any():
            usual = found & (noises <= 3 * np.median(noises[found]))
            self.noise_power = pool.update(noises[usual], demodulator.NOISE_FREEDOM)
            # An interferer spoils a burst. A strong burst's own distortion does not.
            powers = np.mean(np.abs(samples[:, : waveform.SYNC]) ** 2, axis=1)
            found = found & (noises < 4 * pool.variance + 0.01 * powers)
        values = demodulator.read_tones(burst, samples, lateness, tones)
        values[~found] = np.nan
        noise = burst.tone_noise(pool.variance, tones)
        return Slot(values, noise, found, lateness, int(bursts.clipped.sum()))

    def _follow_delay(self, sender: int, lateness: Indices, blocks: int) -> None:
        # Noise passes for a burst now and then, so a few finds do not settle the delay.
        if 4 * len(lateness) < blocks:
            self._heard.discard(sender)
            return
        self._heard.add(sender)
        if (
            abs((usual := round(float(np.median(lateness)))) - self.delays[sender])
            > self._frame.schedule.tolerance / 4
        ):
            self.delays[sender] = usual
