"""The choice of a link's ends among columns that lack our names, and the refusal where it is unclear."""

from collections.abc import Sequence

import numpy as np

from .sources import Source
from .trace import EAVESDROPPER_COLUMNS, TraceError, column_options, listed, quoted
from .vocabulary import ALICE, BOB, EVE, Quantity

_RSSI_RANGE = (-150, -5)
_MOST_IDENTITIES = 3


class UnclearError(TraceError):
    """The file can be read in more than one way. `options` would settle it."""

    def __init__(self, found: str, options: dict[str, str], place: str) -> None:
        super().__init__(found, place)
        self.options = options


def likeliest(sources: Sequence[Source]) -> list[Source]:
    sources = [each for each in sources if each.varies] or sources
    best = min((each.rank for each in sources), default=None)
    return [each for each in sources if each.rank == best]


def choose_ends(
    candidates: list[Source], roles: tuple[str, ...], free: Sequence[Source], place: str
) -> dict[str, Source]:
    chosen = candidates if len(candidates) <= len(roles) else likeliest(candidates)
    named = [
        [each for each in candidates if each.traits.by_full_name and each.traits.party == party]
        for party in (ALICE, BOB)
    ]
    if len(roles) == 2 and all(named):
        shared = {each.rank for each in named[0]} & {each.rank for each in named[1]}
        chosen = [
            each for own in named for each in likeliest([one for one in own if one.rank in shared] or own)
        ]
        # A third column of the same kind may be Eve's under another name.
        if chosen[0].rank[1] != Quantity.UNKNOWN:
            chosen += [
                each for each in candidates if each.rank == chosen[0].rank and not each.traits.by_full_name
            ]
    if len(chosen) != len(roles) or (len(roles) == 2 and not _are_two_ends(*chosen)):
        raise _no_ends(
            chosen + [each for each in candidates if all(each is not one for one in chosen)],
            roles,
            free,
            place,
        )
    order = {ALICE: 0, "": 1, BOB: 2}
    return dict(zip(roles, sorted(chosen, key=lambda each: order[each.traits.party]), strict=True))


def _are_two_ends(one: Source, other: Source) -> bool:
    """Two things that one radio measured agree better than a link's ends do, and would overstate the key."""
    mine, theirs = one.traits, other.traits
    if mine.party and theirs.party and mine.by_full_name and theirs.by_full_name:
        is_apart = mine.party != theirs.party
    else:
        is_apart = not (mine.is_antenna or theirs.is_antenna)
    quantities = {mine.quantity, theirs.quantity} - {Quantity.UNKNOWN}
    has_two_owners = bool(mine.owner - theirs.owner and theirs.owner - mine.owner)
    is_alike = mine.quantity == theirs.quantity or (
        Quantity.SNR not in quantities and (len(quantities) < 2 or has_two_owners)
    )
    # Beside a column that is called a reading, one of very few values says whose reading it is.
    few, many = sorted((one, other), key=lambda each: each.distinct)
    is_identity = (
        few.rank[1] == Quantity.UNKNOWN != many.rank[1]
        and few.distinct <= _MOST_IDENTITIES < many.distinct / 3
    )
    return is_apart and is_alike and mine.derivations == theirs.derivations and not is_identity


def _no_ends(
    candidates: list[Source], roles: tuple[str, ...], free: Sequence[Source], place: str
) -> TraceError:
    lacks = f"it lacks {' and '.join(roles)}"
    if len(candidates) >= len(roles):
        ranked = sorted(candidates, key=lambda each: not _looks_like_rssi(each))
        in_order = sorted(candidates, key=lambda each: each.positions[0])
        found = f"{lacks}, and it is unclear which of {listed(each.name for each in in_order)} "
        found += "are the link's two ends." if len(roles) == 2 else "holds this end's readings."
        options = {role: each.name for role, each in zip(roles, ranked, strict=False)}
        if len(roles) == 2 and not _are_two_ends(*ranked[:2]):
            found += (
                f" {listed(options.values())} look like one radio's, and taking those for two ends would "
                "overstate the secret. If each end has a file, give both."
            )
        elif len(roles) == 2 and len(ranked) == 3 and ranked[2].rank == ranked[0].rank:
            found += " A third may be an eavesdropper's."
            options[EAVESDROPPER_COLUMNS[0]] = ranked[2].name
        elif len(roles) == 2:
            found += f" Map any that are an eavesdropper's to {listed(EAVESDROPPER_COLUMNS[:2])} and so on."
        return UnclearError(found, options, place)
    notes = [f"{quoted(each.name)} holds a {each.label}." for each in free if each.shape and each.label]
    notes += [
        f"{quoted(each.name)} is Eve's." for each in free if each.traits.party == EVE and not each.label
    ]
    notes += [each.column.problem for each in free if each.column.problem]
    found = (
        f"only {quoted(candidates[0].name)} can be an end" if candidates else "it holds no readings of a link"
    )
    cure = "If each end has a file, give both. Otherwise name" if candidates else "Name"
    return TraceError(
        f"{lacks}: {found}. It has {listed(each.name for each in free) or 'nothing else'}. "
        + "".join(f"{note.rstrip('.')}. " for note in notes[:4])
        + f"{cure} yours with {column_options(dict.fromkeys(roles, 'NAME'))}",
        place,
    )


def _looks_like_rssi(source: Source) -> bool:
    """Only for the order of a suggestion."""
    return source.varies and bool(_RSSI_RANGE[0] < np.nanmedian(source.column.sample.real) < _RSSI_RANGE[1])
