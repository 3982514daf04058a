"""What a node measured: gathered slot by slot into batches, and summed up for its operator."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats, Indices
from ...core.batches import Estimates, HeardSums
from ..flows import Run


class Collector:
    """Holds one batch of blocks from `block` on. Whatever is not put in stays NaN."""

    def __init__(self, run: Run, block: int) -> None:
        self._run = run
        self._senders = (*run.frame.topology.nodes, *run.frame.facilitators)
        self._open(block)

    @property
    def end(self) -> int:
        return self.block + self._run.frame.batch

    def put(self, block: int, slot: int, values: Complexes, noise: Floats | float) -> None:
        """Store (blocks, sections, tones) values: the pilot, and in phase 4 the symbols."""
        if block >= self.block:
            rows = slice(block - self.block, block - self.block + len(values))
            self._values[slot, rows, : values.shape[1]] = values
            self._noise[slot, rows] = noise

    def estimates(self) -> Estimates | None:
        run = self._run
        blocks = run.pilots_in(self.block, run.frame.batch)
        if not blocks:
            return None
        slots = [peer - 1 for peer in run.frame.topology.peers(run.node)]
        values, noise = self._values[slots, : len(blocks), 0], self._noise[slots, : len(blocks)]
        return Estimates(blocks.start, values.swapaxes(0, 1), noise.T, blocks.stop == run.pilots_end)

    def close(self) -> list[HeardSums]:
        """The batch's phase 4. The next batch then begins."""
        run = self._run
        sums = run.sums_in(self.block, run.frame.batch)
        first = sums.start + run.frame.delay - self.block
        rows = slice(first, first + len(sums))
        heard = []
        for slot, sender in enumerate(self._senders):
            if sums and slot >= run.frame.nodes and sender != run.node:
                pilot = slot if run.frame.lag else sender - 1
                values = self._values[slot, rows, 1], self._values[pilot, rows, 0]
                noises = self._noise[slot, rows], self._noise[pilot, rows]
                heard.append(HeardSums(sums.start, sender, *values, *noises, sums.stop == run.pilots_end))
        self._open(self.end)
        return heard

    def _open(self, block: int) -> None:
        frame = self._run.frame
        self.block = block
        self._values = np.full((len(self._senders), frame.batch, 2, frame.tones), np.nan, np.complex128)
        self._noise = np.full((len(self._senders), frame.batch), np.nan)


@dataclass(frozen=True)
class Status:
    """Sent with each batch, also while the node hears nobody. Arrays are (peer,), and NaN is unknown.

    Counts run from the start, and measurements cover the last batch. The levels depend on the channel, so
    they are for the operator and not for the network.
    """

    node: int
    synchronised: bool
    heard: Indices
    lost: Indices
    """Pilots."""
    level_dbfs: Floats
    snr_db: Floats
    """Of one estimate."""
    offset_hz: Floats
    noise_dbfs: float
    clipped: int
    late: int
    overflows: int
    problem: str
    """What is wrong and what to check, or empty."""


class Monitor:
    """Keeps a node's counts, and words its problems."""

    def __init__(self, run: Run) -> None:
        self._node, self._peers = run.node, run.frame.topology.peers(run.node)
        peers = len(self._peers)
        self._heard, self._lost = np.zeros(peers, np.int64), np.zeros(peers, np.int64)
        self.offset_hz = np.full(peers, np.nan)
        self.noise_power = np.nan
        self.clipped = self.late = self.overflows = 0
        self.diagnosis = ""
        """A cause that the receiver knows for certain."""
        self._reported = (0, 0, 0)

    def report(
        self, blocks: int, estimates: Estimates | None, synchronised: bool, sent_power: float
    ) -> Status:
        """Close a batch of `blocks`. `sent_power` turns an estimate's power into that of the samples."""
        heard, (power, noise) = np.zeros_like(self._heard), np.full((2, len(self._peers)), np.nan)
        if estimates is not None:
            blocks = len(estimates.values)
            powers = np.mean(np.abs(estimates.values) ** 2, axis=2)
            known = np.isfinite(powers)
            heard = known.sum(axis=0)
            counts = np.where(heard, heard, np.nan)
            noise = np.sum(estimates.noise, axis=0, where=known) / counts
            power = np.maximum(np.sum(powers, axis=0, where=known) / counts - noise, 1e-3 * noise)
        self._heard, self._lost = self._heard + heard, self._lost + blocks - heard
        return Status(
            self._node,
            synchronised,
            self._heard,
            self._lost,
            decibels(power * sent_power),
            decibels(power) - decibels(noise),
            np.where(heard, self.offset_hz, np.nan),
            float(decibels(self.noise_power)),
            self.clipped,
            self.late,
            self.overflows,
            self._problem(blocks, heard),
        )

    def _problem(self, blocks: int, heard: Indices) -> str:
        counts = (self.clipped, self.late, self.overflows)
        clipped, late, overflows = (now - before for now, before in zip(counts, self._reported, strict=True))
        diagnosis, self.diagnosis, self._reported = self.diagnosis, "", counts
        node, many = f"node {self._node}", max(blocks / 10, 1)
        if diagnosis:
            return f"{node} {diagnosis}"
        if clipped > many:
            return (
                f"{node} lost {clipped} bursts to clipping. "
                "Lower its receive gain or the others' transmit gain."
            )
        if max(late, overflows) > many:
            return (
                f"{node} had {late} late bursts and {overflows} overflows in {blocks} blocks. "
                "Lower the sample rate, lengthen the period, or free the computer of other work."
            )
        for peer, count in zip(self._peers, heard, strict=True):
            if count < blocks / 2:
                floor = (
                    f" (noise floor {decibels(self.noise_power):.0f} dBFS)" if self.noise_power >= 0 else ""
                )
                running = "node 1 is running" if peer == 1 else f"node {peer} is running and hears node 1"
                return (
                    f"{node} heard {count} of {blocks} pilots from node {peer}{floor}. Check that {running}, "
                    "that both use the same frequency, sample rate and the TX/RX port, and that the gains "
                    "are high enough."
                )
        return ""


def decibels(power: Floats | float) -> Floats:
    return 10 * np.log10(np.maximum(power, 1e-20))
