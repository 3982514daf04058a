"""A modelled radio: its draw of faults, and its receiving half. Times are on its own clock."""

import math
from bisect import bisect_left, bisect_right
from functools import cache

import numpy as np

from ...core.radio_specs.base import Impairments
from ..frame import Frame
from ..signals import Chunk, Samples

_DRIFT_SECONDS = 30.0
TX, RX = 0, 1


class RadioModel:
    """One radio from when it is tuned. Arrays of two are (TX, RX)."""

    def __init__(self, frame: Frame, sizes: Impairments, ppm: float, rng: np.random.Generator) -> None:
        self._frame, self._sizes, self._ppm, self._rng = frame, sizes, ppm, rng
        self.delay = rng.uniform(0, sizes.delay_samples, 2)
        self._gain_db = rng.uniform(-1, 1, 2) * (sizes.tx_gain_db, sizes.rx_gain_db)
        self._phase = rng.uniform(0, 2 * np.pi, 2)
        self._drift = rng.standard_normal(4)  # TX gain, RX gain, both gains, carrier
        directions = np.exp(2j * np.pi * rng.random(5))
        levels_db = np.array([sizes.image_db, sizes.image_db, sizes.dc_dbfs, sizes.carrier_leak_db, 0])
        self._tx_image, self._rx_image, self._dc, self.carrier_leak, transient = (
            complex(value) for value in directions * 10 ** (levels_db / 20)
        )
        self._transient = transient * sizes.transient

    def age(self, seconds: float) -> None:
        kept = math.exp(-seconds / _DRIFT_SECONDS)
        self._drift *= kept
        self._drift += math.sqrt(1 - kept**2) * self._rng.standard_normal(4)
        walk = math.radians(self._sizes.phase_walk_degrees) * math.sqrt(seconds)
        self._phase = self._phase + walk * self._rng.standard_normal(2)

    @property
    def offset(self) -> float:
        """The carrier's error in cycles per sample."""
        ppm = self._ppm + self._sizes.wander_ppm * float(self._drift[3])
        return ppm * 1e-6 * self._sizes.frequency / self._frame.sample_rate

    def gain(self, direction: int) -> complex:
        drift_db = self._sizes.gain_drift_db * (self._drift[direction] + self._drift[2]) / math.sqrt(2)
        return complex(
            10 ** ((self._gain_db[direction] + drift_db) / 20) * np.exp(1j * self._phase[direction])
        )

    def transmit(self, bursts: Samples) -> Samples:
        """(bursts, samples) as they leave the modulator, before gain and carrier."""
        steps = self._full_scale
        codes = np.rint(bursts.view(np.float32) * np.float32(steps))
        if np.abs(codes).max() > steps:
            # A HackRF's driver casts to 8 bits, which wraps.
            codes = (
                (codes + 128) % 256 - 128 if self._frame.hardware.half_duplex else codes.clip(-steps, steps)
            )
        sent = (codes / np.float32(steps)).view(np.complex64)
        settling = np.exp(-8 * np.arange(sent.shape[1]) / self._frame.schedule.lead_in)
        return (sent + self._tx_image * sent.conj()) * (1 - self._transient * settling).astype(np.complex64)

    def digitise(self, samples: Samples) -> None:
        """Apply the receiver's IQ imbalance, DC and converter in place."""
        steps = self._full_scale
        mirror = samples.conj()
        mirror *= self._rx_image
        samples += mirror
        samples += self._dc
        parts = samples.view(np.float32)
        parts *= steps
        np.rint(parts, out=parts)
        if parts.max() > steps or parts.min() < -steps:
            np.clip(parts, -steps, steps, out=parts)
        parts *= 1 / steps

    @property
    def quantisation_noise(self) -> float:
        return 1 / (6 * self._full_scale**2)

    @property
    def _full_scale(self) -> int:
        return int(2 ** (self._sizes.bits - 1) - 1)


_SPARSE_MARGIN = 256  # samples
_PIECE = 1 << 15  # samples at a time, to stay in the processor's cache


def _noise(rng: np.random.Generator, count: int) -> Samples:
    """Variance 2."""
    return rng.standard_normal(2 * count, np.float32).view(np.complex64)


@cache
def _filler() -> Samples:
    return _noise(np.random.default_rng(0), 8 * _PIECE)


class ModelledReceiver:
    """Noise under a burst is fresh. Between bursts, where no estimate looks, it is cut from a stock.

    A `sparse` one gives only the samples around other radios' bursts, and the last few of each delivery.
    """

    def __init__(
        self,
        frame: Frame,
        sizes: Impairments,
        radio: RadioModel,
        now: int,
        rng: np.random.Generator,
        sparse: bool,
    ) -> None:
        self._sparse = sparse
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
                for first, samples in self._render(self._spans(self._now, stop), noise_power):
                    chunks.append(
                        Chunk(first + self._stamp_error, samples, ticket, self.late, self._overflows)
                    )
                    self.late = self._overflows = 0
                self._now = stop
                continue
            self._gaps.pop(0)
            self._now = max(self._now, gap_end)
            if is_turn:
                jitter = self._sizes.jitter_buffers * self._frame.buffer
                self._stamp_error = round(self._rng.uniform(-jitter, jitter))
            elif self._frame.hardware.half_duplex or self._sparse:
                self._overflows += 1
        self._arrivals = [arrival for arrival in self._arrivals if arrival[0] + len(arrival[1]) > self._now]
        return chunks

    def _overflow(self, end: int) -> None:
        schedule, rng = self._frame.schedule, self._rng
        for _ in range(rng.binomial(schedule.step, self._sizes.overflow_rate)):
            start = end - int(rng.integers(schedule.step * schedule.period))
            lost = (
                self._frame.buffer if self._frame.hardware.half_duplex else rng.integers(1, schedule.period)
            )
            self._gaps.append((start, start + int(lost), False))

    def _spans(self, start: int, end: int) -> list[tuple[int, int]]:
        if not self._sparse:
            return [(start, end)]
        bursts = [
            (at, at + len(samples) + _SPARSE_MARGIN) for at, samples, _, fresh in self._arrivals if fresh
        ]
        spans: list[tuple[int, int]] = []
        for low, high in sorted([*bursts, (end - _SPARSE_MARGIN, end)]):
            low, high = max(low, start), min(high, end)
            if spans and low < high and low <= spans[-1][1]:
                spans[-1] = spans[-1][0], max(high, spans[-1][1])
            elif low < high:
                spans.append((low, high))
        return spans

    def _render(self, spans: list[tuple[int, int]], noise_power: float) -> list[tuple[int, Samples]]:
        radio, gain = self._radio, self._radio.gain(RX)
        # The converter's own noise counts towards the SNR that was asked for.
        power = noise_power * abs(gain) ** 2
        spread = np.float32(np.sqrt(max(power - radio.quantisation_noise, power / 4) / 2))
        (starts, ends), edges = zip(*spans, strict=True), np.cumsum([end - start for start, end in spans])
        samples = np.empty(edges[-1], np.complex64)
        pieces = [samples[low : low + _PIECE] for low in range(0, len(samples), _PIECE)]
        for piece in pieces:
            first = self._rng.integers(len(_filler()) - _PIECE)
            np.multiply(
                _filler()[first : first + len(piece)].view(np.float32), spread, out=piece.view(np.float32)
            )
        parts, overlaps = np.split(samples, edges[:-1]), []
        for at, arrival, scale, fresh_noise in self._arrivals:
            for index in range(bisect_right(ends, at), bisect_left(starts, at + len(arrival))):
                start = starts[index]
                low, high = max(at, start), min(at + len(arrival), ends[index])
                target = parts[index][low - start : high - start]
                overlaps.append((target, arrival[low - at : high - at], scale))
                if fresh_noise:
                    np.multiply(_noise(self._rng, high - low), spread, out=target)
        for target, arrival, scale in overlaps:
            target += arrival * np.complex64(scale * gain)
        for piece in pieces:
            radio.digitise(piece)
        return list(zip(starts, parts, strict=True))
