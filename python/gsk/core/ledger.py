"""The account that sets the length of the secret."""

from dataclasses import astuple, dataclass

EPOCH_FAILURE = 1e-9
"""The chance that an epoch's key is less secret than stated, if the source's model holds."""
_FEWEST_BOUNDS = 7
CONFIRMATION_BITS = 64
MARGIN_BITS = 128
"""2·log2(1/ε) of the leftover hash lemma, for ε = 2^-64."""


def bound_failure(links: int = 0) -> float:
    """For each statistical bound. A pooled link has two, and one share is left for the hashes' 2^-64 each."""
    return EPOCH_FAILURE / (max(_FEWEST_BOUNDS, 2 * links) + 1)


@dataclass(frozen=True)
class Ledger:
    """All in bits."""

    raw: int = 0
    source_deficit: int = 0
    consensus: int = 0
    syndrome: int = 0
    confirmation: int = 0
    margin: int = 0

    @property
    def secret(self) -> int:
        """What is left. At or under zero there is no key."""
        raw, *charges = astuple(self)
        return raw - sum(charges)

    def __add__(self, other: "Ledger") -> "Ledger":
        return Ledger(*map(sum, zip(astuple(self), astuple(other), strict=True)))


@dataclass(frozen=True)
class SyndromeParts:
    """What makes up the ledger's `syndrome` line, in bits."""

    parity: int = 0
    disclosed_planes: int = 0
    frame_checks: int = 0
    """Each frame's tag, and the peers' requests for more parity."""
    dropped_frames: int = 0
    """Charged in full, as if disclosed."""
    calibration: int = 0
    """The raw bits of the samples that were disclosed to measure the noise."""
    reports: int = 0
    """What the nodes said about their links, their transforms and their need for parity."""

    @property
    def total(self) -> int:
        return sum(astuple(self))

    def __add__(self, other: "SyndromeParts") -> "SyndromeParts":
        return SyndromeParts(*map(sum, zip(astuple(self), astuple(other), strict=True)))
