"""The frame that all nodes share, and its timetable on a real or modelled radio. Times are in samples."""

import math
import zlib
from dataclasses import dataclass, replace
from functools import cached_property

from ..core.errors import InputError, one_of, settle, whole
from ..core.radio_specs import RADIOS
from ..core.radio_specs.base import MOST_DELAY, NARROW, OUTLINES, HardwareSpec, RadioSpec
from ..core.radio_specs.hackrf import HACKRF_BUFFER, LEAD_IN
from ..core.settings import Settings, checked
from ..core.topology import USUAL, Topology
from .waveform import WAVEFORMS, Waveform


@dataclass(frozen=True)
class Schedule:
    senders: tuple[int, ...]
    """The node of each slot: a pilot of each, then the facilitators."""
    lead_in: int
    tolerance: int
    """How far from its time a burst is still found."""
    slot: int
    period: int
    step: int
    """Blocks that a receiver works through at once."""
    batch: int
    digest: int
    most_delay: int
    """The radios' delay at which a peer's burst would run into node 1's next one."""

    @property
    def ahead(self) -> int:
        """Blocks from the last that a node has heard to the last that it has scheduled.

        A node hears up to a step late, and the simulated air needs a further step promised.
        """
        return 2 * self.step + 3

    @property
    def turnaround(self) -> int:
        """Blocks to fill a batch, to work out its symbols, and to schedule them."""
        return 2 * self.batch + self.ahead

    @property
    def warm_up(self) -> int:
        """Node 1 sends this many pilots before its first block, for the others to find it."""
        return self.ahead + 3 * self.step + 16


def _power_of_two_below(value: float, most: int) -> int:
    return min(2 ** int(math.log2(max(value, 1))), most)


MAX_TONES = 64
"""Of the ideal radio."""
_LONGEST_WHOLE_PERIOD = 1 << 15
_SLOTS = 8
"""A header can name this many."""


@dataclass(frozen=True)
class Frame:
    """What one block holds: a pilot of each node, then one phase-4 slot for each facilitator."""

    radio: str = "ideal"
    tones: int = 1
    lag: int = 0
    """Block k carries the sums of block k - lag. Lag 0 is the paper's, and needs the ideal radio."""
    facilitators: tuple[int, ...] = (1,)
    """The nodes with a phase-4 slot: none when c_sum travels on the control plane."""
    sample_rate: float = 0.0
    """Samples per second. 0 is the radio's usual rate."""
    period: float = 0.0
    """Seconds from one block to the next, if longer than its slots need. 0 is the radio's usual pace."""
    buffer: int = 0
    """Samples in a HackRF's buffer. 0 shrinks it to one burst, for simulation."""
    nodes: int = len(USUAL.nodes)
    waveform: str = NARROW

    def __post_init__(self) -> None:
        for name in ("radio", "lag", "sample_rate", "period"):
            settle(self, **{name: Settings.declared()[name].checked(name, getattr(self, name))})
        if not isinstance(self.facilitators, tuple | list):
            raise InputError(f"facilitators must be a tuple of nodes, not {self.facilitators!r}")
        outline = OUTLINES[one_of("waveform", self.waveform, tuple(OUTLINES))]
        smallest = LEAD_IN + outline.longest
        settle(
            self,
            tones=whole("tones", self.tones, 1, MAX_TONES if self.spec.is_ideal else outline.most_tones),
            sample_rate=self.sample_rate or self.spec.probing[self.waveform].sample_rate,
            buffer=whole("buffer", self.buffer or smallest, smallest, HACKRF_BUFFER),
            nodes=whole("nodes", self.nodes, 2, _SLOTS - len(set(self.facilitators))),
        )
        facilitators = {self.topology.node(node, "a facilitator") for node in self.facilitators}
        settle(self, facilitators=tuple(sorted(facilitators)))
        if not self.spec.is_ideal and self.facilitators and self.lag == 0:
            raise InputError(
                f"a {self.radio} radio cannot answer within a block: use a lag above 0, "
                "or send c_sum on the control plane"
            )

    @cached_property
    def topology(self) -> Topology:
        return Topology.mesh(self.nodes)

    @property
    def spec(self) -> RadioSpec:
        return RADIOS[self.radio]

    @property
    def hardware(self) -> HardwareSpec:
        """`spec`, for every radio but the ideal one."""
        assert isinstance(self.spec, HardwareSpec)
        return self.spec

    @property
    def burst(self) -> Waveform:
        return WAVEFORMS[self.waveform]

    @property
    def full_size(self) -> "Frame":
        """As the real radio has it, whose time a model with a shrunk buffer stands for."""
        return replace(self, buffer=HACKRF_BUFFER)

    @property
    def is_sparse(self) -> bool:
        """Whether a simulated air leaves out the samples between bursts, which would be most of its work."""
        return self.schedule.period > _LONGEST_WHOLE_PERIOD

    @cached_property
    def schedule(self) -> Schedule:
        """The timetable, for every radio but the ideal one."""
        senders, rate = (*self.topology.nodes, *self.facilitators), self.sample_rate
        slot = self.hardware.slot(OUTLINES[self.waveform], rate, self.buffer)
        period = self.hardware.period(len(senders), self.waveform, rate, self.period, self.buffer)
        step, batch = (
            _power_of_two_below(0.15 * (rate / period), 16),
            _power_of_two_below(2 * rate / period, 256),
        )
        digest = zlib.crc32(f"{self.radio} {self.tones} {self.lag} {senders} {slot.length} {period}".encode())
        sections = 2 if set(self.facilitators) - {Topology.leader} else 1
        most_delay = min(slot.length - slot.lead_in - self.burst.length(sections), MOST_DELAY)
        return Schedule(senders, *slot, period, step, batch, digest % 256, most_delay)

    @property
    def block_seconds(self) -> float:
        return math.nan if self.spec.is_ideal else self.schedule.period / self.sample_rate

    @property
    def batch(self) -> int:
        """Blocks in one batch of estimates."""
        return 512 if self.spec.is_ideal else self.schedule.batch

    @property
    def turnaround(self) -> int:
        """Blocks beyond the lag that a real or modelled radio's host needs to get symbols on the air."""
        return 0 if self.spec.is_ideal else self.schedule.turnaround

    @property
    def delay(self) -> int:
        """Blocks from a block's pilots to the burst with its sums."""
        return self.lag + self.turnaround if self.facilitators else 0


def frame_for(settings: Settings, hardware: bool = False) -> Frame:
    """Without `hardware`, a HackRF's buffer is shrunk unless the settings give its size."""
    checked(settings)
    least_lag = settings.epoch_blocks if settings.by_epoch else int(not settings.spec.is_ideal)
    return Frame(
        settings.radio,
        settings.tones,
        (settings.lag or least_lag) if settings.on_air else 0,
        settings.facilitators if settings.on_air else (),
        settings.sample_rate,
        settings.period,
        HACKRF_BUFFER if hardware else settings.hackrf_buffer,
        len(settings.topology.nodes),
        settings.waveform,
    )


def window_for(settings: Settings, frame: Frame) -> int:
    """How many blocks pilots on a virtual clock may run ahead of the key agreement."""
    return frame.delay + 2 * settings.epoch_blocks + frame.batch
