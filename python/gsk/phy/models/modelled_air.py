"""The air between modelled radios.

Its clock is node 1's, whose blocks start at multiples of the period. Each burst meets a room at its own
instant. The paper's fading holds still for a block.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...core.arrays import Complexes, Floats, Indices
from ...core.errors import InputError
from ...core.radio_specs.base import OUTLINES, Impairments
from ...core.radio_specs.hackrf import BUFFERS_AHEAD, BUFFERS_SENDING, BUFFERS_STALE
from .. import waveform
from ..frame import Frame
from ..rx import acquisition
from ..signals import Chunk, Samples
from .air import Air
from .fading import Channel
from .radio import RX, TX, ModelledReceiver, RadioModel

MAX_PATHS = 8
_KEPT_LEAD_IN = 256  # samples, where the air is sparse
_MARGIN = 32  # samples before a burst for the ringing of a fractional delay; three times as many after
_LATEST_ORIGIN_SECONDS = 1.8e9  # a radio's clock may hold Unix time


@dataclass(frozen=True)
class _Station:
    """A radio on the air. Its clock reads `origin` at the air's time `joined`."""

    radio: RadioModel
    receiver: ModelledReceiver
    origin: int
    joined: int
    speed: float

    def elapsed(self, time: Floats | float) -> Floats:
        return np.multiply(time - self.joined, self.speed)

    def clock(self, time: float) -> int:
        return self.origin + int(np.floor(self.elapsed(time)))

    def air_time(self, clock: int) -> float:
        return self.joined + (clock - self.origin) / self.speed


class ModelledAir(Air):
    """With `whole` it gives every sample, as a radio would, even where the frame is sparse."""

    def __init__(
        self,
        frame: Frame,
        channel: Channel,
        seed: int | None,
        sizes: Impairments | None = None,
        whole: bool = False,
    ) -> None:
        super().__init__(frame, channel, seed)
        if channel.paths > MAX_PATHS:
            raise InputError(f"a burst's guard holds at most {MAX_PATHS} paths, not {channel.paths}")
        self._sizes = sizes or frame.hardware.faults
        apart = 2e-6 * self._sizes.ppm * self._sizes.frequency
        if apart > acquisition.MAX_OFFSET * frame.sample_rate:
            raise InputError(
                f"two {frame.radio} radios can be {apart:.0f} Hz apart, which needs a sample_rate of "
                f"at least {apart / acquisition.MAX_OFFSET:.0f}, not {frame.sample_rate:.0f}"
            )
        self._schedule, self._delay = frame.schedule, channel.pipeline_delay
        if self._delay > self._schedule.most_delay:
            raise InputError(
                f"these slots hold a pipeline_delay of {self._schedule.most_delay} samples, not "
                f"{self._delay}. The wide waveform holds more"
            )
        self._sparse = frame.is_sparse and not whole
        self._half_duplex = frame.hardware.half_duplex
        self._rng = self._new_rng()
        self.ppm = dict(
            zip(frame.topology.nodes, self._rng.uniform(-1, 1, frame.nodes) * self._sizes.ppm, strict=True)
        )
        """Each node's crystal. A change takes effect when the node joins."""
        self._stations: dict[int, _Station] = {}
        self._now = 0
        self._span = self._schedule.step * self._schedule.period
        # A burst acts before its time, most of all on a HackRF, so each step looks into the next block.
        self._reach = self._schedule.slot if self._half_duplex else 2 * _MARGIN
        self._paths = self.fading.next_paths(1)
        self._steerings: dict[int, Samples] = {}

    def step(self) -> dict[int, list[Chunk]]:
        if not self.venue:
            self._paths = np.concatenate([self._paths[-1:], self.fading.next_paths(self._schedule.step)])
        noise_power, link_gains = self._levels()
        for node in sorted(self._seats):
            for times, bursts in self._due(node):
                self._radiate(node, times, bursts, link_gains)
        self._now += self._span
        received = {}
        for node, seat in sorted(self._seats.items()):
            station = self._stations[node]
            received[node] = station.receiver.deliver(station.clock(self._now), noise_power, seat.ticket)
            station.radio.age(self._step_seconds)
        return received

    @property
    def _step_seconds(self) -> float:
        return self._schedule.step * (self.venue.block_seconds if self.venue else self.frame.block_seconds)

    def _levels(self) -> tuple[float, Floats]:
        """The noise in a sample and each link's gain, for the SNRs asked for and a sensible receive gain."""
        gains_over_noise = self.frame.burst.tone_noise(1.0, self.frame.tones) / self.fading.noise
        noise_power = 10 ** (self._sizes.level_dbfs / 10) / (
            1 + self.frame.burst.power * float(gains_over_noise.max())
        )
        return noise_power, np.sqrt(gains_over_noise * noise_power)

    def _due(self, node: int) -> list[tuple[Floats, Samples]]:
        """The node's bursts for this step that are not late, stacked by length, with their air times."""
        seat, station, end = self._seats[node], self._stations[node], self._step_end(node)
        due = [burst for burst in seat.bursts if burst.start < end]
        seat.bursts = [burst for burst in seat.bursts if burst.start >= end]
        by_length = defaultdict(list)
        for burst in due:
            time = station.air_time(burst.start)
            if time < self._now or self._rng.random() < self._sizes.late_rate:
                station.receiver.late += 1
                continue
            if self._half_duplex:
                time += self._rng.uniform(-1, 1) * self._sizes.jitter_buffers * self.frame.buffer
            by_length[len(burst.samples)].append((time, burst.samples))
        return [
            (np.array([time for time, _ in group]), np.stack([samples for _, samples in group]))
            for group in by_length.values()
        ]

    def _radiate(self, node: int, times: Floats, bursts: Samples, link_gains: Floats) -> None:
        schedule, sender, centre = self._schedule, self._stations[node], self.frame.burst.centre
        sent = sender.radio.transmit(bursts)
        leak = sender.radio.carrier_leak * self.frame.burst.power**0.5
        self._hear_self(sender, times, sent)
        skipped = max(schedule.lead_in - _KEPT_LEAD_IN, 0) if self._sparse else 0
        sent = sent[:, skipped:]
        size = fft.next_fast_len(sent.shape[1] + 4 * _MARGIN, real=True)
        ticks, frequencies = np.arange(size) + skipped - _MARGIN, fft.fftfreq(size).astype(np.float32)
        padded = np.zeros((len(sent), size), np.complex64)
        padded[:, _MARGIN : _MARGIN + sent.shape[1]] = sent if self._half_duplex else sent + leak
        spectrum = fft.fft(padded * _carrier(sender.radio.offset, ticks), overwrite_x=True)
        echoes = self._steering(size)

        for peer in sorted(self._seats.keys() - {node}):
            far_end, link = self._stations[peer], self.frame.topology.link_index(node, peer)
            paths = self._gains(link, times)
            arrival = far_end.elapsed(times) + self._delay + sender.radio.delay[TX] + far_end.radio.delay[RX]
            starts = [far_end.origin + whole for whole in np.floor(arrival).astype(np.int64).tolist()]
            response = waveform.combine(paths, echoes)
            response *= waveform.turn(-(arrival % 1).astype(np.float32)[:, None] * frequencies)
            heard = fft.ifft(response * spectrum, overwrite_x=True)
            # Within one burst, unequal sample clocks only shift the band a little.
            stretch = centre * (sender.speed / far_end.speed - 1)
            heard *= _carrier(stretch - far_end.radio.offset, ticks)
            beat = sender.radio.offset - far_end.radio.offset
            gains = link_gains[link] * sender.radio.gain(TX) * np.exp(2j * np.pi * (beat * times % 1))
            for start, samples, gain in zip(starts, heard, gains, strict=True):
                far_end.receiver.arrive(start + skipped - _MARGIN, samples, gain)
            if self._half_duplex:
                ahead = BUFFERS_AHEAD * self.frame.buffer
                bare = _carrier(beat, np.arange(round(BUFFERS_SENDING * self.frame.buffer)) - ahead)
                for start, gain in zip(starts, leak * gains * (paths @ echoes[:, 0]), strict=True):
                    far_end.receiver.arrive(start - ahead, bare, gain, fresh_noise=False)

    def _gains(self, link: int, times: Floats) -> Complexes:
        """(bursts, paths)."""
        schedule = self._schedule
        blocks = (times + schedule.slot / 2) // schedule.period
        if self.venue:
            return self.venue.echoes(link, blocks, (times - blocks * schedule.period) / schedule.slot)
        return self._paths[
            np.minimum(blocks.astype(np.int64) - self._now // schedule.period, schedule.step), link
        ]

    def _steering(self, size: int) -> Samples:
        """(paths, size): each path's response over the bins of a DFT."""
        if size not in self._steerings:
            frequencies = fft.fftfreq(size)
            if self.venue:
                steering = self.venue.room.steering(frequencies * self.frame.sample_rate)
            else:
                delays = np.arange(self._paths.shape[2]) / OUTLINES[self.frame.waveform].band_share
                steering = np.exp(-2j * np.pi * np.outer(delays, frequencies - self.frame.burst.centre))
            self._steerings[size] = steering.astype(np.complex64)
        return self._steerings[size]

    def _hear_self(self, station: _Station, times: Floats, sent: Samples) -> None:
        buffer = self.frame.buffer
        for time, samples in zip(times.tolist(), sent, strict=True):
            start = station.clock(time)
            if self._half_duplex:
                # The buffer that was filling when the turn began is lost too. A burst fills a shrunk buffer
                # as it never does a real one, so its length is spared.
                unread = int(self._rng.integers(buffer - self.frame.burst.length(2)))
                turn = start - BUFFERS_AHEAD * buffer
                back = turn + round((BUFFERS_SENDING + BUFFERS_STALE) * buffer)
                station.receiver.turn_away(turn - unread, back)
            else:
                station.receiver.arrive(start + self._delay, samples, self._sizes.leakage, fresh_noise=False)

    def _greeting(self, node: int, ticket: int) -> Chunk:
        rng, period = self._new_rng(), self._schedule.period
        origin = int(rng.integers(period, round(_LATEST_ORIGIN_SECONDS * self.frame.sample_rate)))
        if node == 1:
            origin -= origin % period
        radio = RadioModel(self.frame, self._sizes, float(self.ppm[node]), rng)
        receiver = ModelledReceiver(self.frame, self._sizes, radio, origin, rng, self._sparse)
        speed = 1 + float(self.ppm[node] - self.ppm[1]) * 1e-6
        self._stations[node] = _Station(radio, receiver, origin, self._now, speed)
        return Chunk(origin - 1, np.zeros(1, np.complex64), ticket)

    def _step_end(self, node: int) -> int:
        return self._stations[node].clock(self._now + self._span + self._reach)


def _carrier(offset: float, ticks: Indices) -> Samples:
    return waveform.turn(offset * ticks % 1)
