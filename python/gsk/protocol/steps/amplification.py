"""Confirmation and privacy amplification: from reconciled bits to secret ones, and from those to keys."""

import hashlib
from dataclasses import astuple, dataclass, field

import numpy as np

from ...core.arrays import Bits
from ...core.keys import KEY_BITS, Key
from ...core.ledger import CONFIRMATION_BITS, Ledger
from ...core.privacy_amplification import toeplitz_hash
from ...core.topology import Link
from ..dialogue import Script, Seat, expect, pack, unpack
from ..messages import Confirmation, Seeds


@dataclass(frozen=True)
class Carry:
    """Secret bits that wait for a later epoch. `name` tells whether the peers have the same."""

    name: bytes = b""
    bits: Bits = field(default_factory=lambda: np.zeros(0, np.uint8), repr=False)
    """The group's, too few for a key."""
    pools: dict[Link, Bits] = field(default_factory=dict, repr=False)
    """Each link's own. A node holds zeros in place of a link's that it is no end of."""


def amplify(seat: Seat, speaker: int, bits: Bits, ledger: Ledger) -> Script[tuple[bytes, Bits]]:
    """The hash that confirms the bits, and the secret. Both seeds are fresh."""
    lengths = [len(bits) + length - 1 for length in (CONFIRMATION_BITS, ledger.secret)]
    seeds = yield from seat.hear(
        Seeds, speaker, lambda: Seeds(*(seat.rng.octets(-(-each // 8)) for each in lengths))
    )
    check_seed, extractor_seed = map(unpack, (seeds.confirmation, seeds.extractor), lengths)
    seat.transcript.update(repr(astuple(ledger)).encode())
    return pack(toeplitz_hash(bits, check_seed, CONFIRMATION_BITS)), toeplitz_hash(
        bits, extractor_seed, ledger.secret
    )


def confirm(seat: Seat, check: bytes) -> Script[None]:
    own = Confirmation(check, seat.transcript.digest())
    said = (yield from seat.hear_all(Confirmation, seat.nodes, lambda: own)).values()
    expect(all(each.transcript == own.transcript for each in said), "the nodes were told different things")
    expect(all(each.check == own.check for each in said), "the confirmation showed unequal bits")


def cut_keys(bits: Bits, transcript: bytes, source: str, assumed_eve: str) -> tuple[list[Key], Bits]:
    """The keys, and the bits that are left."""
    whole = len(bits) - len(bits) % KEY_BITS
    ids = (
        hashlib.sha256(b"gsk key %d " % index + transcript).hexdigest()[:32]
        for index in range(whole // KEY_BITS)
    )
    pairs = zip(ids, bits[:whole].reshape(-1, KEY_BITS), strict=True)
    return [Key(key_id, pack(key), source, assumed_eve) for key_id, key in pairs], bits[whole:]
