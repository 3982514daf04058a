"""What the protocol needs of a code."""

from typing import Protocol

from ..arrays import Array, Bits, Floats
from ..errors import InputError


class Decoder(Protocol):
    """One listener's attempts at one frame."""

    def decode(self, parity: Bits) -> Bits | None:
        """A word that has this parity, or None. Each call brings a longer prefix of the same parity.

        The word can be wrong: if a hash shows that it is, call again with more.
        """

    @property
    def guess(self) -> Bits:
        """The current hard decisions, also after a failure."""


class Code(Protocol):
    """A linear map from a frame to parity bits that are disclosed in steps. Threads may share it."""

    @property
    def length(self) -> int:
        """Bits in a frame."""

    @property
    def steps(self) -> tuple[int, ...]:
        """The rising totals of parity bits that can be sent, all below the length."""

    def first_step(self, entropy: float) -> int:
        """The index into `steps` to start from, at this conditional entropy per bit."""

    def parity(self, bits: Bits) -> Bits:
        """All steps[-1] parity bits, in the order of disclosure."""

    def decoder(self, llrs: Floats) -> Decoder:
        """A decoder for the soft values log P(0)/P(1), which may be infinite."""


def require_length(values: Array, length: int, name: str) -> None:
    if values.shape != (length,):
        raise InputError(f"this code takes {length} {name}, not an array of shape {values.shape}")
