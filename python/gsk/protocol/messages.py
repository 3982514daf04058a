"""Everything that nodes say to each other. All of it is broadcast, and Eve is taken to hear it.

Fields are whole numbers, text, bytes and tuples of them, so that all nodes compute alike from them.
Bits are packed with the first in the highest place of its byte.
"""

from dataclasses import dataclass


class Message:
    """The base of all kinds of message. The wire names a kind by its class."""


@dataclass(frozen=True)
class Hello(Message):
    """A sign of life, sent at each tick and when what it says changes."""

    incarnation: bytes
    """Drawn anew at each start of the node."""
    beat: int
    heard: tuple[bytes, ...]
    """The incarnations of all nodes as the sender knows them, empty where it hears none."""
    settings: tuple[str, ...]
    """Each as name=value."""
    first_unfinished: int
    """The first block that the sender may still need."""
    first_incomplete: int
    """The sender has all that it will ever get of the epochs before this block."""


@dataclass(frozen=True)
class Open(Message):
    """Node 1 names the next epoch."""

    first_block: int
    after_abandoning: int
    """1 if node 1 abandoned the attempt before this one."""


@dataclass(frozen=True)
class Abort(Message):
    cause: str


@dataclass(frozen=True)
class Verdicts(Message):
    """All that a node says of an epoch before every node has judged it."""

    nonce: bytes
    carry_id: bytes
    links: tuple[int, ...]
    """For each peer, a `stages.Verdict`."""
    aired: int
    """Bits of sums that went on the air, on the scale of `bound_code`."""
    owed: tuple[int, ...]
    """Bits on each account."""
    has_secrets: int


@dataclass(frozen=True)
class Presence(Message):
    present: bytes
    """(blocks, peer, tones) bits: the readings that the sender has of the links that may be used."""
    heard: bytes
    """(peer,) bits: whether it heard any phase-4 burst. Naming the lost ones would tell of fades."""


@dataclass(frozen=True)
class Calibration(Message):
    description: bytes
    """Of the speaker's analysis of one link, or empty where too little of it is left."""
    scores: bytes
    """Its scores at the disclosed cells: little-endian int16, in 1/4096."""


@dataclass(frozen=True)
class LinkReport(Message):
    planes: bytes
    """One byte for each band: the bits that its samples carry, or 0 where it is of no use."""
    information: int
    """In 1/32 bit a sample."""
    fault: int


@dataclass(frozen=True)
class Sums(Message):
    """c_sum on the control plane, one byte each."""

    levels: bytes


@dataclass(frozen=True)
class Guard(Message):
    guard: int
    mismatch_ppm: int


@dataclass(frozen=True)
class IndexSets(Message):
    sets: bytes
    """(link, samples) bits."""


@dataclass(frozen=True)
class Flags(Message):
    second: bytes
    """One bit for each sample in both index sets: 1 chooses link 1."""


@dataclass(frozen=True)
class Assessment(Message):
    """A bound on the source deficit, on the scale of `bound_code`."""

    deficit: int
    cause: int


@dataclass(frozen=True)
class Leak(Message):
    """What the consensus has revealed, on the same scale."""

    bits: int


@dataclass(frozen=True)
class Need(Message):
    """A peer's conditional entropy of the next plane, and with the first its mismatch, as `share_code`."""

    entropy: int
    mismatch: int


@dataclass(frozen=True)
class Plane(Message):
    """A plane in the clear: one too noisy to code, or the frames of one that failed."""

    bits: bytes


@dataclass(frozen=True)
class Parity(Message):
    """The next parity bits of every open frame in turn. In the first round each is followed by its tag."""

    bits: bytes


@dataclass(frozen=True)
class Request(Message):
    unsolved: bytes
    """One bit for each open frame."""


@dataclass(frozen=True)
class Seeds(Message):
    confirmation: bytes
    extractor: bytes


@dataclass(frozen=True)
class LinkCheck(Message):
    """In `pooled`, the Toeplitz hash of one link's reconciled bits."""

    check: bytes


@dataclass(frozen=True)
class TreeSums(Message):
    """In `pooled`, tree by tree: the pad of the sender's first link plus that of each of its others."""

    bits: bytes


@dataclass(frozen=True)
class Confirmation(Message):
    check: bytes
    """The Toeplitz hash of the reconciled bits."""
    transcript: bytes
    """SHA-256 of every message of the attempt, and of the ledger."""


@dataclass(frozen=True)
class Holdings(Message):
    """What a node knows for good about some keys. Each field is their 16-byte ids, end to end."""

    pending: bytes
    """The sender has stored these, and asks what became of them at its peers."""
    settled: bytes
    """All nodes hold these."""
    lacking: bytes
    """The sender does not hold these, and never will."""


@dataclass(frozen=True)
class Readings(Message):
    """A node's estimates in a link check, which makes no keys. Numbers are little-endian, NaN is lost."""

    first_block: int
    values: bytes
    """(blocks, peer, tones) complex64."""
    noise: bytes
    """(blocks, peer) float32."""
    meters: bytes
    """float32: each peer's carrier offset in Hz, then the noise floor in dBFS."""
    counts: tuple[int, ...]
    """Blocks, clipped bursts, late bursts and overflows since the sender's start."""
    problem: str


@dataclass(frozen=True)
class Receipt(Message):
    """The sender has all peers' Readings."""
