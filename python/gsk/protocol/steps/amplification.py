"""Confirmation and privacy amplification: from reconciled bits to keys."""

import hashlib
from dataclasses import astuple

import numpy as np

from ...core.arrays import Bits
from ...core.keys import KEY_BITS, Key
from ...core.ledger import CONFIRMATION_BITS, Ledger
from ...core.privacy_amplification import toeplitz_hash
from ...core.topology import Topology
from ..dialogue import Script, Seat, expect, pack, unpack
from ..messages import Confirmation, Seeds


class Carry:
    """Secret bits that do not yet fill a key. `name` tells whether the peers have the same."""

    def __init__(self) -> None:
        self._bits: Bits = np.zeros(0, np.uint8)
        self.name = b""

    def cut_keys(self, secret: Bits, transcript: bytes, with_carry: bool, source: str) -> list[Key]:
        bits = np.concatenate([self._bits, secret]) if with_carry else secret
        whole = len(bits) - len(bits) % KEY_BITS
        self._bits, self.name = bits[whole:], transcript
        return [
            Key(hashlib.sha256(b"gsk key %d " % index + transcript).hexdigest()[:32], pack(key), source)
            for index, key in enumerate(bits[:whole].reshape(-1, KEY_BITS))
        ]


def confirm_and_amplify(seat: Seat, bits: Bits, ledger: Ledger) -> Script[Bits]:
    lengths = [len(bits) + length - 1 for length in (CONFIRMATION_BITS, ledger.secret)]
    seeds = yield from seat.hear(
        Seeds, Topology.leader, lambda: Seeds(*(seat.rng.octets(-(-each // 8)) for each in lengths))
    )
    check_seed, extractor_seed = map(unpack, (seeds.confirmation, seeds.extractor), lengths)
    seat.transcript.update(repr(astuple(ledger)).encode())
    own = Confirmation(pack(toeplitz_hash(bits, check_seed, CONFIRMATION_BITS)), seat.transcript.digest())
    said = (yield from seat.hear_all(Confirmation, seat.nodes, lambda: own)).values()
    expect(all(each.transcript == own.transcript for each in said), "the nodes were told different things")
    expect(all(each.check == own.check for each in said), "the confirmation showed unequal bits")
    return toeplitz_hash(bits, extractor_seed, ledger.secret)
