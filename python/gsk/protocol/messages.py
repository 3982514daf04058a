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
class Presence(Message):
    nonce: bytes
    carry_id: bytes
    present: bytes
    """(blocks, peer, tones) bits: the readings that the sender has."""
    heard: bytes
    """(peer,) bits: whether it heard any phase-4 burst. Naming the lost ones would tell of fades."""
    still: bytes
    """(peer,) bits."""


@dataclass(frozen=True)
class Calibration(Message):
    scores: tuple[bytes, ...]
    """For each peer, a facilitator's scores at the disclosed cells: little-endian int16, in 1/4096."""


@dataclass(frozen=True)
class LinkReport(Message):
    live: bytes
    """(peer, tones) bits: the tones on which both ends agree enough."""
    information: tuple[int, ...]
    """For each peer, in 1/32 bit a sample. 0 where the settings have no use for it."""
    only_sizes_agree: bytes
    """(peer,) bits."""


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
    """A facilitator's bounds, on the scale of `scales.bound_code`."""

    deficit: int
    cause: int
    leak: int


@dataclass(frozen=True)
class Need(Message):
    """A peer's conditional entropy for each plane and its expected mismatch, as `scales.share_code`."""

    entropies: tuple[int, ...]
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
