"""Measures the other nodes' slots, one step of blocks at a time."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Complexes, Indices, Mask
from ..core.batches import NODES
from . import demodulator, header, waveform
from .flows import NoisePool
from .frame import Frame
from .tape import Tape
from .tracking import Carrier, Grid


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


class Listener:
    """Keeps each sender's carrier and noise. All send on node 1's carrier, which is `offset` away."""

    def __init__(self, frame: Frame, offset: float = 0.0) -> None:
        self._frame = frame
        self._coherent = frame.radio == "usrp-locked"
        self._carriers = {node: Carrier() for node in NODES}
        self._carriers[1].offset = offset
        self._pools: dict[int, NoisePool] = defaultdict(NoisePool)
        self.noise_power = np.nan

    @property
    def common_offset(self) -> float:
        """Where this node sends, in cycles per sample."""
        return 0.0 if self._coherent else self._carriers[1].offset

    def offset(self, sender: int) -> float:
        return self._carriers[sender].offset + (0.0 if sender == 1 else self.common_offset)

    def measure(self, tape: Tape, grid: Grid, blocks: Indices, slot: int) -> Slot:
        schedule, tones = self._frame.schedule, self._frame.tones
        sender, sections = schedule.senders[slot], 1 if slot < len(NODES) else 2
        length = demodulator.length_of(sections)
        early = slot * schedule.slot + schedule.lead_in - schedule.tolerance
        starts = [grid.start(block) + early for block in blocks.tolist()]
        windows, sound = tape.read(starts, length + 2 * schedule.tolerance)
        # On one reference there is no offset, and removing a measured one would only shake the phase.
        offset = 0.0 if self._coherent else self.offset(sender)
        words = header.encode(blocks, slot, schedule.digest)
        bursts = demodulator.locate(windows, sound, words, sections, offset)

        found, samples = bursts.found, bursts.samples
        errors = bursts.offset[found] + offset - self.offset(sender)
        change = self._carriers[sender].correct(errors, bursts.snr[found])
        if not self._coherent:
            samples = samples * waveform.turn(-change * np.arange(length))
        noises, pool = demodulator.sample_noise(samples), self._pools[sender]
        if found.any():
            usual = found & (noises <= 3 * np.median(noises[found]))
            self.noise_power = pool.update(noises[usual], demodulator.NOISE_FREEDOM)
            # An interferer spoils a burst. A strong burst's own distortion does not.
            powers = np.mean(np.abs(samples[:, : waveform.SYNC]) ** 2, axis=1)
            found = found & (noises < 4 * pool.variance + 0.01 * powers)
        values = demodulator.read_tones(samples, bursts.lateness, tones)
        values[~found] = np.nan
        noise = demodulator.tone_noise(pool.variance, tones)
        return Slot(values, noise, found, bursts.lateness, int(bursts.clipped.sum()))
