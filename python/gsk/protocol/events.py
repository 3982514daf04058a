"""What a node tells its own operator about an epoch."""

from dataclasses import dataclass, field
from math import nan

from ..core.arrays import Floats, Indices, Levels, Mask
from ..core.keys import Key
from ..core.ledger import Ledger, SyndromeParts


@dataclass(frozen=True)
class Outcome:
    """Made from published data alone, so it is the same at all nodes and safe to log."""

    first_block: int
    blocks: int
    ledger: Ledger = field(default_factory=Ledger)
    syndrome_parts: SyndromeParts = field(default_factory=SyndromeParts)
    secret_bits: int = 0
    keys: int = 0
    reason: str = ""
    """Why there are no secret bits, and what to try."""
    warning: str = ""
    abandoned: bool = False
    stars: int = 0
    """How many `Inspection`s each node sends."""
    kept_samples: int = 0
    guard: int = 0
    mismatch: float = nan
    """What the worse peer expects of its soft decisions, on each sample's highest bit."""
    needed_syndrome: float = 0.0
    """What ideal codes would have sent for the frames that were kept."""
    frames: int = 0
    lost_frames: int = 0
    last: bool = False
    links: tuple[Ledger, ...] = ()
    """In `pooled`, each link's own."""
    debt: int = 0
    """Bits that later epochs must pay before they give a key."""
    assumed_eve: str = ""
    ceiling: str = ""


@dataclass(frozen=True, repr=False, eq=False)
class Inspection:
    """One node's private state for one star or pooled link, for simulation and replay. It gives the key away.

    Arrays run over all n real samples of the star, in the order (row, tone, dim). Unused ones hold -1.
    """

    first_block: int
    facilitator: int
    peer: int
    """The other end of a pooled link, which is link 0. For a star it is 0."""
    stride: int
    """Blocks to a row: 2 where the facilitator rotates."""
    planes: Indices
    levels: Levels
    """(link, n)."""
    in_consensus: Mask
    """(link, n)."""
    chosen: Indices
    summed: Mask
    """The samples whose c_sum was published. Of a pooled link, those that were reconciled."""
    spent: Mask
    """Kept, but disclosed to calibrate."""
    symbols: Levels
    """Each kept sample's raw bits as one number, before reconciliation."""
    corrected: Levels
    """The same after it."""
    amplitudes: Floats
    """(peer, blocks): of the node's first tone."""
    information: Floats
    """At a peer: the bits that each component of its link shares with the other end."""
    overheard: Floats
    """At the facilitator, (n, columns): Eve's readings through its front end."""


@dataclass(frozen=True)
class Outgoing:
    """For all peers."""

    data: bytes


@dataclass(frozen=True)
class Notice:
    """One line for the log."""

    text: str


@dataclass(frozen=True)
class Peers:
    """Sent when it changes."""

    heard: int
    """How many of its peers this node hears."""
    missing: str
    """The others' numbers."""
    refusal: str


Event = Outgoing | Notice | Peers | Key | Outcome | Inspection
