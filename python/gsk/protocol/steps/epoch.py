"""One epoch from readings to keys: the script that all nodes run."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...core.keys import Key
from ..dialogue import Script, Seat
from ..events import Inspection, Outcome
from .amplification import Carry, cut_keys
from .assessment import assumed_eve
from .chain import run_chain
from .pooling import run_pooled
from .verdict import RESERVE_BITS, Memory, exchange_verdicts


@dataclass(frozen=True)
class Agreed:
    outcome: Outcome
    keys: list[Key] = field(default_factory=list)
    inspections: list[Inspection] = field(default_factory=list)


def run_epoch(seat: Seat, memory: Memory, inspect: bool) -> Script[Agreed]:
    own, eve = seat.epoch.own, assumed_eve(seat)
    outcome = Outcome(
        own.first_block, seat.epoch.blocks, last=own.last, assumed_eve=eve, ceiling=str(memory.ceiling)
    )
    judged = yield from exchange_verdicts(seat, memory)
    if not judged.carries_match:
        memory.carry = Carry()
    carried = memory.carry.bits
    made = yield from (run_pooled if seat.settings.rule.pools else run_chain)(
        seat, memory, judged, outcome, inspect
    )
    keys: list[Key] = []
    if made.secret is not None:
        transcript = seat.transcript.digest()
        keys, left = cut_keys(np.concatenate([carried, made.secret]), transcript, memory.source, eve)
        memory.carry, memory.has_secrets = Carry(transcript, left, made.pools), True
    debt = sum(max(account.owed - RESERVE_BITS, 0) for account in memory.accounts)
    secret_bits = 0 if made.secret is None else len(made.secret)
    outcome = replace(
        made.outcome, secret_bits=secret_bits, keys=len(keys), debt=debt, stars=len(made.inspections)
    )
    return Agreed(outcome, keys, made.inspections)
