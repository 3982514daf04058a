"""The settings of the air interface that all three nodes share."""

from dataclasses import dataclass

from ..core.errors import InputError
from .checks import settle, whole

RADIOS = ("ideal", "usrp-locked", "usrp", "hackrf")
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

    def __post_init__(self) -> None:
        if self.radio not in RADIOS:
            raise InputError(f"radio must be one of {', '.join(RADIOS)}, not {self.radio!r}")
        if not isinstance(self.facilitators, tuple | list):
            raise InputError(f"facilitators must be a tuple of nodes, not {self.facilitators!r}")
        settle(
            self,
            tones=whole("tones", self.tones, 1, MAX_TONES),
            lag=whole("lag", self.lag, 0, 2**20),
            facilitators=tuple(sorted({whole("a facilitator", node, 1, 3) for node in self.facilitators})),
        )
        if self.radio != "ideal" and self.facilitators and self.lag == 0:
            raise InputError(
                f"a {self.radio} radio cannot answer within a block: use a lag above 0, "
                "or send c_sum on the control plane"
            )

    @property
    def batch(self) -> int:
        """Blocks in one batch of estimates."""
        return 512

    @property
    def sample_rate(self) -> float:
        return 1e6

    @property
    def delay(self) -> int:
        """Blocks from a block's pilots to the burst with its sums."""
        return self.lag if self.facilitators else 0
