"""What the dashboard shows, as text and points. It needs neither Qt nor a flowgraph."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.batches import Estimates
from ...core.errors import one_of
from ...core.keys import KEY_BITS, SOURCES, Key
from ...core.settings import Settings, checked
from ...core.topology import Link, link_of
from ...phy.rx.collector import Status
from ...protocol.events import Outcome
from ...protocol.stages import DecodedSums
from .console import KeyTally

LINK_BLOCKS, EPOCHS, SYMBOLS = 128, 20, 1024
_RATE_EPOCHS = 3
_MOST_UNPAIRED = 256


@dataclass(frozen=True)
class LinkState:
    text: str
    is_sound: bool | None
    """None while that is unknown, or where it does not matter."""


class Board:
    """One thread adds and another reads, so what is read is replaced and never changed."""

    def __init__(self, settings: Settings, source: str) -> None:
        self.settings, self._source = checked(settings), one_of("source", source, SOURCES)
        self.tally = KeyTally(len(settings.topology.nodes))
        self.outcomes: tuple[Outcome, ...] = ()
        self.symbols: Complexes = np.zeros(0, np.complex128)
        self._amplitudes: Floats = np.zeros((2, 0))
        self._unpaired: tuple[dict[int, Floats], dict[int, Floats]] = ({}, {})
        self._statuses: dict[int, Status] = {}
        self._measured = 0
        self._times: tuple[float, ...] = (time.monotonic(),)

    def add_key(self, key: Key) -> None:
        self._source = key.source
        self.tally.add(key)

    def add_outcome(self, outcome: Outcome) -> None:
        self._times = (*self._times[-_RATE_EPOCHS:], time.monotonic())
        self.outcomes = (*self.outcomes, outcome)[-EPOCHS:]

    def add_status(self, status: Status) -> None:
        self._statuses = self._statuses | {status.node: status}

    def add_estimates(self, end: int, batch: Estimates) -> None:
        # Nodes 1 and 2 are each other's first peer.
        own, last = self._unpaired[end], batch.first_block + len(batch.values)
        own[last], self._measured = np.abs(batch.values[-LINK_BLOCKS:, 0, 0]), last
        if len(own) > _MOST_UNPAIRED:
            del own[next(iter(own))]
        if all(last in waiting for waiting in self._unpaired):
            near, far = (waiting.pop(last) for waiting in self._unpaired)
            count = min(len(near), len(far))
            self._amplitudes = np.hstack([self._amplitudes, [near[-count:], far[-count:]]])[:, -LINK_BLOCKS:]

    def add_sums(self, batch: DecodedSums) -> None:
        ring, dims = self.settings.ring, self.settings.dims
        symbols = ring.to_symbols(batch.positions.reshape(-1, dims))  # type: ignore[arg-type]
        self.symbols = np.append(self.symbols, symbols[np.isfinite(symbols)])[-SYMBOLS:]

    @property
    def link_ends(self) -> list[Floats]:
        """The amplitudes at nodes 1 and 2, NaN where lost. Each radio has a gain of its own."""
        return [line / (math.sqrt(_mean(line**2)) or 1) for line in self._amplitudes]

    @property
    def banner(self) -> str:
        group = f"{self.settings.nodes} nodes, {self.settings.profile} profile"
        if self._source == "radio":
            return f"Radio run: {group}. Whoever sees these plots can learn the keys."
        return f"{self._source.capitalize()} run: {group}. Its keys protect nothing."

    @property
    def rate(self) -> str:
        """Over the last few epochs."""
        recent = self.outcomes[-_RATE_EPOCHS:]
        if not (blocks := sum(each.blocks for each in recent)):
            return "Secret bit rate: not known yet"
        bits, times = sum(each.secret_bits for each in recent), self._times
        if pace := self.settings.probe_rate or self.settings.blocks_per_second:
            in_time = f"{bits / blocks * pace:,.1f} bit/s of air time"
        else:
            in_time = f"{bits / max(times[-1] - times[0], 1e-3):,.0f} bit/s on this computer"
        return f"Secret bit rate: {bits / blocks:.3f} bits a block, {in_time}"

    @property
    def note(self) -> str:
        """Why no key is coming, or else what the last epoch gave."""
        last = self.outcomes[-1] if self.outcomes else None
        if last and not last.reason:
            gave = f"The last epoch gave {last.secret_bits:,} secret bits from {last.blocks:,} blocks."
            return f"{gave} A key takes {KEY_BITS} bits. {last.warning}"
        problem = next((each.problem for _, each in sorted(self._statuses.items()) if each.problem), "")
        if last:
            return f"No key from the last epoch: {last.reason} {problem}"
        length = self.settings.epoch_blocks
        return f"Waiting for the first epoch of {length:,} blocks: {self._measured:,} measured. {problem}"

    def link_state(self, link: Link) -> LinkState:
        name, in_use = f"{link[0]}-{link[1]}", self.settings.links_in_use
        if link not in in_use:
            return LinkState(f"{name}: not in use", None)
        snrs = [
            float(snr)
            for node, status in self._statuses.items()
            for peer, snr in zip(self.settings.topology.peers(node), status.snr_db, strict=True)
            if link_of(node, peer) == link
        ]
        if any(map(math.isnan, snrs)):
            return LinkState(f"{name}: not heard", False)
        parts, is_sound = [f"{min(snrs):.0f} dB"] if snrs else [], None
        if self.outcomes:
            last = self.outcomes[-1]
            # The paper's chain makes bits from its links together.
            bits = last.links[in_use.index(link)].secret if last.links else last.secret_bits
            is_sound = bits > 0
            parts.append("no bits" if not is_sound else f"{bits:,} bits" if last.links else "gives bits")
        return LinkState(f"{name}: {', '.join(parts) or 'waiting'}", is_sound)


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else 0.0
