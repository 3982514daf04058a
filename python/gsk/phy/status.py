"""What a node can say about its links."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Indices
from ..core.batches import Estimates, peers_of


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

    def __init__(self, node: int) -> None:
        self._node = node
        self._heard, self._lost = np.zeros(2, np.int64), np.zeros(2, np.int64)
        self.offset_hz = np.full(2, np.nan)
        self.noise_power = np.nan
        self.clipped = self.late = self.overflows = 0
        self.diagnosis = ""
        """A cause that the receiver knows for certain."""
        self._reported = (0, 0, 0)

    def report(
        self, blocks: int, estimates: Estimates | None, synchronised: bool, sent_power: float
    ) -> Status:
        """Close a batch of `blocks`. `sent_power` turns an estimate's power into that of the samples."""
        heard, power, noise = np.zeros(2, np.int64), np.full(2, np.nan), np.full(2, np.nan)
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
            _decibels(power * sent_power),
            _decibels(power) - _decibels(noise),
            np.where(heard, self.offset_hz, np.nan),
            float(_decibels(self.noise_power)),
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
        for peer, count in zip(peers_of(self._node), heard, strict=True):
            if count < blocks / 2:
                floor = (
                    f" (noise floor {_decibels(self.noise_power):.0f} dBFS)" if self.noise_power >= 0 else ""
                )
                running = "node 1 is running" if peer == 1 else f"node {peer} is running and hears node 1"
                return (
                    f"{node} heard {count} of {blocks} pilots from node {peer}{floor}. Check that {running}, "
                    "that both use the same frequency, sample rate and the TX/RX port, and that the gains "
                    "are high enough."
                )
        return ""


def _decibels(power: Floats | float) -> Floats:
    return 10 * np.log10(np.maximum(power, 1e-20))
