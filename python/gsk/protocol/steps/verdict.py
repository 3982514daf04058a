"""The opening of an epoch: which links may be spoken of at all, and what earlier epochs are owed."""

from dataclasses import dataclass

import numpy as np

from ...core.ledger import Ledger
from ...core.quantiser import LOST
from ...core.settings import Settings
from ...core.topology import Link
from ..dialogue import Script, Seat, bound_code, bound_of, expect
from ..messages import Verdicts
from ..stages import Verdict
from .amplification import Carry

RESERVE_BITS = 64
"""Left unspent by the keys, for the verdicts of later epochs that bring no entropy of their own."""
VERDICT_BITS = 2


class Account:
    """What must be paid before the next secret bits. The reserve comes first."""

    def __init__(self) -> None:
        self.owed = RESERVE_BITS
        self._said: tuple[int, ...] = ()
        self._repeats = 0

    def refuse(self, verdicts: tuple[int, ...]) -> None:
        """A run of equal verdicts tells only its length, so a still night costs a few dozen bits."""
        self._repeats = self._repeats + 1 if verdicts == self._said else 1
        if self._repeats.bit_count() == 1:
            self.owed += VERDICT_BITS * (len(verdicts) + 1 if self._repeats == 1 else 1)
        self._said = verdicts

    def settle(self, ledger: Ledger, has_secrets: bool) -> None:
        """For a ledger whose margin holds what was owed. A shortfall harms only secrets that exist."""
        unpublished = ledger.secret + ledger.margin + ledger.confirmation
        self.owed = 0 if ledger.secret > 0 else max(self.owed - (unpublished if has_secrets else 0), 0)
        self._said = ()


class Memory:
    """What outlives an epoch."""

    def __init__(self, settings: Settings, source: str, carrier: float) -> None:
        self.source, self.ceiling = source, settings.ceiling(source, carrier)
        self.accounts = [Account() for _ in range(settings.links if settings.rule.pools else 1)]
        self.has_secrets = False
        self.carry = Carry()


@dataclass(frozen=True)
class Judged:
    carries_match: bool
    ends: dict[Link, tuple[int, ...]]
    """Both ends' verdicts."""

    def of(self, link: Link) -> Verdict:
        return Verdict(max(self.ends[link]))


def exchange_verdicts(seat: Seat, memory: Memory) -> Script[Judged]:
    settings, own = seat.settings, seat.epoch.own

    def verdicts() -> Verdicts:
        links = tuple(max(int(each), 0) for each in own.verdicts[0])
        owed = tuple(account.owed for account in memory.accounts)
        # Up to the last block with a sum, since their exact count would tell of the losses.
        rows = np.flatnonzero((own.levels != LOST).reshape(len(own.levels), -1).any(axis=1))
        span = seat.epoch.rows if settings.by_epoch else rows[-1] + 1 if rows.size else 0
        aired = bound_code(span * settings.tones * settings.dims * settings.ring.planes) if rows.size else 0
        return Verdicts(seat.rng.octets(16), memory.carry.name, links, aired, owed, int(memory.has_secrets))

    said = yield from seat.hear_all(Verdicts, seat.nodes, verdicts)
    for each in said.values():
        expect(len(each.links) == len(seat.peers) and max(each.links) < len(Verdict), "a verdict is unknown")
        expect(len(each.owed) == len(memory.accounts) and max(each.owed) < 2**40, "a debt is out of range")
    memory.has_secrets = any(each.has_secrets for each in said.values())
    for index, account in enumerate(memory.accounts):
        account.owed = max(each.owed[index] for each in said.values())
    peers = settings.topology.peers
    ends = {
        link: tuple(said[node].links[peers(node).index(sum(link) - node)] for node in link)
        for link in settings.links_in_use
    }
    judged = Judged(len({each.carry_id for each in said.values()}) == 1, ends)
    for node, each in said.items():
        if (
            each.aired
            and memory.has_secrets
            and any(node in link and judged.of(link) is Verdict.TIED for link in ends)
        ):
            memory.accounts[0].owed += bound_of(each.aired)
    return judged
