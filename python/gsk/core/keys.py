"""The protocol's product."""

from dataclasses import dataclass, field

KEY_BITS = 256
UNRECORDED = "not recorded"
SOURCES = ("radio", "simulated", "replayed")


@dataclass(frozen=True)
class Key:
    """One group key. Its `repr` leaves the key out, so that it cannot reach a log by accident."""

    key_id: str
    """32 hex digits, the same at all nodes, and independent of the key's bits."""
    material: bytes = field(repr=False)
    source: str
    """One of `SOURCES`. Anybody can recompute a simulated or replayed key."""
    assumed_eve: str = field(default=UNRECORDED, compare=False)
    """What its length allows an eavesdropper to have read of the links."""
