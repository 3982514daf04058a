"""The settings of the air interface that all three nodes share."""

from dataclasses import dataclass, replace
from functools import cached_property

from ..core.checks import real, settle, whole
from ..core.errors import InputError
from ..protocol.settings import RADIOS
from .schedule import HACKRF_BUFFER, SMALLEST_BUFFER, Schedule, plan

MAX_TONES = 16


@dataclass(frozen=True)
class Frame:
    """What one block holds: three pilots, then one phase-4 slot for each facilitator."""

    radio: str = "ideal"
    tones: int = 1
    lag: int = 0
    """Block k carries the sums of block k - lag. Lag 0 is the paper's, and needs the ideal radio."""
    facilitators: tuple[int, ...] = (1,)
    """The nodes with a phase-4 slot: none when c_sum travels on the control plane."""
    sample_rate: float = 0.0
    """Samples per second. 0 is the radio's usual rate: 8 million for a HackRF, otherwise one million."""
    period: float = 0.0
    """Seconds from one block to the next, if longer than its slots need. The ideal radio ignores it."""
    buffer: int = SMALLEST_BUFFER
    """Samples in a HackRF's buffer. The default is shrunk for simulation: see `for_hardware`."""

    def __post_init__(self) -> None:
        if self.radio not in RADIOS:
            raise InputError(f"radio must be one of {', '.join(RADIOS)}, not {self.radio!r}")
        if not isinstance(self.facilitators, tuple | list):
            raise InputError(f"facilitators must be a tuple of nodes, not {self.facilitators!r}")
        settle(
            self,
            tones=whole("tones", self.tones, 1, MAX_TONES),
            sample_rate=real(
                "sample_rate", self.sample_rate or (8e6 if self.radio == "hackrf" else 1e6), 2e5, 64e6
            ),
            period=real("period", self.period, 0, 1),
            buffer=whole("buffer", self.buffer, SMALLEST_BUFFER, HACKRF_BUFFER),
            lag=whole("lag", self.lag, 0, 2**20),
            facilitators=tuple(sorted({whole("a facilitator", node, 1, 3) for node in self.facilitators})),
        )
        if self.radio != "ideal" and self.facilitators and self.lag == 0:
            raise InputError(
                f"a {self.radio} radio cannot answer within a block: use a lag above 0, "
                "or send c_sum on the control plane"
            )

    def for_hardware(self) -> "Frame":
        """The same frame with a real HackRF's buffer."""
        return replace(self, buffer=HACKRF_BUFFER)

    @cached_property
    def schedule(self) -> Schedule:
        """The timetable, for every radio but the ideal one."""
        buffer = self.buffer if self.radio == "hackrf" else None
        return plan(
            self.facilitators, self.sample_rate, self.period, buffer, f"{self.radio} {self.tones} {self.lag}"
        )

    @property
    def batch(self) -> int:
        """Blocks in one batch of estimates."""
        return 512 if self.radio == "ideal" else self.schedule.batch

    @property
    def turnaround(self) -> int:
        """Blocks beyond the lag that a real or modelled radio's host needs to get symbols on the air."""
        return 0 if self.radio == "ideal" else self.schedule.turnaround

    @property
    def delay(self) -> int:
        """Blocks from a block's pilots to the burst with its sums."""
        return self.lag + self.turnaround if self.facilitators else 0
