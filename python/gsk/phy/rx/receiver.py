"""A node's receiver on a real or modelled radio.

Node 1 lays the blocks out on its own clock. The others search for its pilots, then follow them. Work is done
in steps at fixed sample times, so nothing depends on how the samples were split into chunks.
"""

import numpy as np

from ...core.batches import Estimates
from .. import waveform
from ..flows import Run
from ..signals import Chunk, Tape, Timing
from . import acquisition, demodulator
from .collector import Collector, Monitor
from .tracking import Grid, SlotMeter

_LONGEST_GAP_SECONDS = 30  # a longer one means that the radio's clock was set
_SEARCHED_SAMPLES = 1 << 19  # in a step
_UNLOCKED_OFFSET = 5e-5  # cycles per sample; far above the error of its measurement
_STRAY_SHARE = 0.1


class Receiver:
    """Turns a node's samples into estimates, heard sums, status, and orders for its transmitter."""

    def __init__(self, run: Run) -> None:
        self._run, self._frame, self._schedule = run, run.frame, run.frame.schedule
        self._monitor = Monitor(run)
        self._collector = Collector(run, 0) if run.finite else None
        self._tape: Tape | None = None
        self._ticket = 0
        self._steps = 0
        self._stranger = -1

    def push(self, chunk: Chunk) -> list[object]:
        """Take the next samples, and return what they complete."""
        events: list[object] = []
        gap = chunk.start - self._tape.end if self._tape else -1
        if (
            self._tape is None
            or chunk.ticket != self._ticket
            or not 0 <= gap <= _LONGEST_GAP_SECONDS * self._frame.sample_rate
        ):
            self._tape = Tape(chunk.start)
            self._begin(chunk)
            events.append(self._order())
        elif gap and not self._leaves_gaps(chunk):
            self._monitor.overflows += 1
        self._monitor.late += chunk.late
        self._monitor.overflows += chunk.overflows
        if not self._finished():
            self._tape.append(chunk)
        self._tape.end = chunk.end
        while not self._finished() and self._grid.start(self._block + self._schedule.step) <= chunk.end:
            events += self._step(self._tape)
        return events

    def _leaves_gaps(self, chunk: Chunk) -> bool:
        """A HackRF does at each of its turns, and a simulated air may between bursts."""
        return self._frame.hardware.half_duplex or (bool(chunk.ticket) and self._frame.is_sparse)

    def _begin(self, chunk: Chunk) -> None:
        """Start on a new clock. Until they find node 1, the others run on the grid that it would choose."""
        run, schedule = self._run, self._schedule
        self._ticket = chunk.ticket
        first = self._collector.block if self._collector else 0
        if not run.finite:
            # Skipping a batch shows the key side that the link is new.
            first = run.first_block = self._collector.end if self._collector else 0
            self._collector = Collector(run, first) if run.node == 1 else None
        self._block = -_round_up(schedule.warm_up + schedule.ahead - first, schedule.step)
        self._grid = self._new_grid(self._block, _round_up(chunk.start, schedule.period))
        self._meter = SlotMeter(self._frame)
        self._following = run.node == 1
        self._missed = 0
        self._next_order = self._block + schedule.ahead

    def _new_grid(self, block: int, start: int) -> Grid:
        return Grid(block, start, self._schedule.period, jitter=self._schedule.tolerance / 8)

    def _finished(self) -> bool:
        # The virtual clock stops with the first node, so each runs on until the others must have finished.
        return self._block >= _round_up(self._run.end, self._schedule.batch) + 2 * self._schedule.step

    def _synchronised(self) -> bool:
        return self._following and self._missed < max(4 * self._schedule.step, 8)

    def _step(self, tape: Tape) -> list[object]:
        block, step, overlap = self._block, self._schedule.step, acquisition.overlap(self._frame.burst)
        span = self._grid.start(block) - overlap, self._grid.start(block + step)
        if self._following:
            self._measure(tape, block)
        self._block += step
        events = self._close_batches()
        if not self._synchronised():
            # Each period holds a pilot of node 1, and searching them all would not keep up with a fast radio.
            longest = max(self._schedule.period + overlap, _SEARCHED_SAMPLES)
            self._search(tape, max(span[0], span[1] - longest), span[1])
        tape.forget_before(span[1] - overlap - 2 * self._schedule.tolerance)
        return [self._order(), *events]

    def _measure(self, tape: Tape, block: int) -> None:
        run, step = self._run, self._schedule.step
        blocks = np.arange(block, block + step)
        for slot, sender in enumerate(self._schedule.senders):
            in_use = (
                run.sums_in(block, step) if slot >= self._frame.nodes else slot == 0 or block < run.pilots_end
            )
            if sender == run.node or not in_use:
                continue
            heard = self._meter.measure(tape, self._grid, blocks, slot)
            self._monitor.clipped += heard.clipped
            if self._collector and block < self._collector.end:
                self._collector.put(block, slot, heard.values, heard.noise)
            if slot == 0:
                beacons = blocks[heard.found], heard.lateness[heard.found]
                self._missed = 0 if heard.found.any() else self._missed + step
        # On one reference the grid must stand still, or every tone's phase would move with it.
        if run.node != 1 and not self._missed and not self._frame.spec.coherent:
            self._grid.correct(*beacons)

    def _search(self, tape: Tape, start: int, end: int) -> None:
        schedule = self._schedule
        (samples,), (sound,) = tape.read([start], end - start)
        if sound.any():
            probe = samples[: len(samples) // waveform.SYNC * waveform.SYNC].reshape(-1, waveform.SYNC)
            probe = probe[sound[: probe.size : waveform.SYNC]][:: max(len(probe) // 64, 1)]
            if len(probe):
                self._monitor.noise_power = float(
                    np.median(demodulator.sample_noise(self._frame.burst, probe))
                )
        for sighting in acquisition.find_pilots(self._frame.burst, samples):
            if sighting.header.digest != schedule.digest:
                # One sighting may be a miscorrection.
                if sighting.header.digest == self._stranger:
                    self._monitor.diagnosis = (
                        "hears a node with other settings. Give all nodes the same radio, tones, lag, "
                        "facilitators, sample rate, period and buffer."
                    )
                self._stranger = sighting.header.digest
            elif sighting.header.slot == 0:
                self._follow(sighting, start + sighting.position - schedule.lead_in, end)
                return

    def _follow(self, sighting: acquisition.Sighting, start: int, now: int) -> None:
        run, schedule, block = self._run, self._schedule, sighting.header.block
        if self._frame.spec.coherent and abs(sighting.offset) > 10 * _UNLOCKED_OFFSET:
            self._blame_reference(1, sighting.offset)
            return
        error = abs(start - self._grid.start(block))
        same_run = self._following and error < schedule.period / 2
        if not same_run or error > schedule.tolerance / 2:
            self._grid = self._new_grid(block, start)
        self._meter = SlotMeter(self._frame, sighting.offset)
        self._following, self._missed = True, 0
        self._next_order = self._grid.first_block_from(self._promised + schedule.tolerance)
        if not same_run:
            self._block = _round_up(self._grid.first_block_from(now), schedule.step)
            if not run.finite:
                run.first_block = max(_round_up(self._next_order, schedule.batch), 0)
                self._collector = Collector(run, run.first_block)

    def _blame_reference(self, peer: int, offset: float) -> None:
        self._monitor.diagnosis = (
            f"is {abs(offset) * self._frame.sample_rate:.0f} Hz from node {peer}'s carrier, so they do "
            "not share a reference. Check the 10 MHz cables, or use the radio 'usrp' with amplitudes."
        )

    def _close_batches(self) -> list[object]:
        run, collector = self._run, self._collector
        events: list[object] = []
        # A finite run on a virtual clock must end even if node 1 is never found.
        if collector is None or not (self._following or self._ticket):
            self._steps += 1
            if self._steps * self._schedule.step % self._schedule.batch == 0:
                events.append(
                    self._monitor.report(self._schedule.batch, None, False, self._frame.burst.power)
                )
            return events
        while collector.end <= self._block and collector.block < run.end:
            if estimates := collector.estimates():
                self._read_meters(estimates)
                blocks = len(estimates.values)
                events += [
                    estimates,
                    self._monitor.report(blocks, estimates, self._synchronised(), self._frame.burst.power),
                ]
            events += collector.close()
        return events

    def _read_meters(self, estimates: Estimates) -> None:
        peers = self._frame.topology.peers(self._run.node)
        offsets = np.array([self._meter.offset(peer) for peer in peers])
        self._monitor.offset_hz = offsets * self._frame.sample_rate
        if self._synchronised():
            self._monitor.noise_power = self._meter.noise_power
        # Noise passes for a pilot now and then, at any offset.
        offsets = offsets * (np.isfinite(estimates.values[..., 0]).mean(axis=0) > _STRAY_SHARE)
        worst = int(np.abs(offsets).argmax())
        if self._frame.spec.coherent and abs(offsets[worst]) > _UNLOCKED_OFFSET:
            self._blame_reference(peers[worst], offsets[worst])

    def _order(self) -> Timing:
        first = self._next_order
        self._next_order = max(self._block + self._schedule.ahead, first)
        # A correction of the grid moves the next bursts, but by less than this margin.
        self._promised = self._grid.start(self._next_order) - 2 * self._schedule.tolerance
        return Timing(
            block=first,
            count=self._next_order - first,
            start=self._grid.start(first),
            period=self._grid.period,
            offset=self._meter.common_offset,
            silent=not self._synchronised(),
            first_block=self._run.first_block,
            quiet_until=self._promised,
            ticket=self._ticket,
        )


def _round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple
