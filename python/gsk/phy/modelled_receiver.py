"""The receiving half of a modelled radio: arrivals and noise in, chunks out. Times are on its own clock."""

from functools import cache

import numpy as np

from .frame import Frame
from .impairments import RX, Impairments, RadioModel
from .signals import Chunk, Samples

_PIECE = 1 << 15  # samples at a time, to stay in the processor's cache


def _noise(rng: np.random.Generator, count: int) -> Samples:
    """Variance 2."""
    return rng.standard_normal(2 * count, np.float32).view(np.complex64)


@cache
def _filler() -> Samples:
    return _noise(np.random.default_rng(0), 8 * _PIECE)


class ModelledReceiver:
    """Noise under a burst is fresh. Between bursts, where no estimate looks, it is cut from a stock."""

    def __init__(
        self, frame: Frame, sizes: Impairments, radio: RadioModel, now: int, rng: np.random.Generator
    ) -> None:
        self._frame, self._sizes, self._radio, self._rng = frame, sizes, radio, rng
        self._now = now
        self._arrivals: list[tuple[int, Samples, complex, bool]] = []
        self._gaps: list[tuple[int, int, bool]] = []
        self._stamp_error = 0
        self._overflows = 0
        self.late = 0

    def arrive(self, start: int, samples: Samples, gain: complex = 1, fresh_noise: bool = True) -> None:
        self._arrivals.append((start, samples, gain, fresh_noise))

    def turn_away(self, start: int, end: int) -> None:
        """A half-duplex radio hears nothing from `start` to `end`, and then has to guess the time."""
        self._gaps.append((start, end, True))

    def deliver(self, end: int, noise_power: float, ticket: int) -> list[Chunk]:
        """The samples up to `end`."""
        self._overflow(end)
        chunks = []
        self._gaps.sort()
        while self._now < end:
            gap_start, gap_end, is_turn = self._gaps[0] if self._gaps else (end, end, False)
            if self._now < gap_start:
                stop = min(gap_start, end)
                samples = self._render(self._now, stop, noise_power)
                chunks.append(
                    Chunk(self._now + self._stamp_error, samples, ticket, self.late, self._overflows)
                )
                self._now, self.late, self._overflows = stop, 0, 0
                continue
            self._gaps.pop(0)
            self._now = max(self._now, gap_end)
            if is_turn:
                jitter = self._sizes.jitter_buffers * self._frame.buffer
                self._stamp_error = round(self._rng.uniform(-jitter, jitter))
            elif self._frame.radio == "hackrf":
                self._overflows += 1
        self._arrivals = [arrival for arrival in self._arrivals if arrival[0] + len(arrival[1]) > self._now]
        return chunks

    def _overflow(self, end: int) -> None:
        schedule, rng = self._frame.schedule, self._rng
        for _ in range(rng.binomial(schedule.step, self._sizes.overflow_rate)):
            start = end - int(rng.integers(schedule.step * schedule.period))
            lost = self._frame.buffer if self._frame.radio == "hackrf" else rng.integers(1, schedule.period)
            self._gaps.append((start, start + int(lost), False))

    def _render(self, start: int, end: int, noise_power: float) -> Samples:
        radio, gain = self._radio, self._radio.gain(RX)
        # The converter's own noise counts towards the SNR that was asked for.
        power = noise_power * abs(gain) ** 2
        spread = np.float32(np.sqrt(max(power - radio.quantisation_noise, power / 4) / 2))
        samples = np.empty(end - start, np.complex64)
        pieces = [samples[low : low + _PIECE] for low in range(0, len(samples), _PIECE)]
        for piece in pieces:
            first = self._rng.integers(len(_filler()) - _PIECE)
            np.multiply(
                _filler()[first : first + len(piece)].view(np.float32), spread, out=piece.view(np.float32)
            )
        overlaps = []
        for at, arrival, scale, fresh_noise in self._arrivals:
            if at < end and at + len(arrival) > start:
                low, high = max(at, start), min(at + len(arrival), end)
                target = samples[low - start : high - start]
                overlaps.append((target, arrival[low - at : high - at], scale))
                if fresh_noise:
                    np.multiply(_noise(self._rng, high - low), spread, out=target)
        for target, arrival, scale in overlaps:
            target += arrival * np.complex64(scale * gain)
        for piece in pieces:
            radio.digitise(piece)
        return samples
