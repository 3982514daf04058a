"""Why an epoch gave no secret bits, and what to try."""

from collections.abc import Iterable
from functools import partial

from ...core.ledger import MARGIN_BITS, Ledger, SyndromeParts
from ...core.packing import joined_parts
from ...core.settings import Settings
from ...core.topology import Link, link_of, name_of
from ..dialogue import INFORMATION_STEPS
from ..stages import Verdict
from .survey import FEWEST_CELLS, Fault, Presences, Surveyed, Way
from .verdict import RESERVE_BITS, Judged

_FEW_DISCLOSED = 24
"""With no more cells than this to compare, unrelated ends can seem to share most of a bit in each sample."""
_SOURCE = {
    "memory": "the past predicts the channel. Move the radios or what is around them",
    "repeats": "the channel repeats itself. Use a channel that does not, and never the same samples twice",
    "tones": "the tones fade alike, or follow a few paths. Use a wider band, or a room with more scatter",
    "links": "the links fade alike. Place the radios further apart",
    "eve": "Eve is too close: the eavesdropper's readings tell of a link. Keep her further from the nodes",
    "uneven": "the levels are not uniform. Use the equiprobable quantiser and fitted conditioning",
    "pattern": "the samples follow a pattern. Check that the channel really fades",
}


def _named(links: Iterable[Link]) -> str:
    *others, last = map(name_of, sorted({link_of(*each) for each in links}))
    return f"{', '.join(others)} and {last}" if others else last


def not_fresh(judged: Judged, links: list[Link], blocks: int) -> str:
    worst = max(map(judged.of, links))
    links = [link for link in links if judged.of(link) is worst]
    if worst is Verdict.TIED:
        return (
            f"the channel repeats itself: {_named(links)} is tied to an earlier epoch, so whatever is "
            "published of it would tell of earlier keys. Stop what moves in a cycle, and never use the same "
            "samples twice."
        )
    return _still(links) if worst is Verdict.STILL else too_short(links, 0, blocks)


def too_short(links: Iterable[Link], count: int, blocks: int) -> str:
    return (
        f"too few samples: the two ends of {_named(links)} share {count or 'next to no'} readings in "
        f"{blocks} blocks, which is too short. An epoch needs at least {FEWEST_CELLS} while the channel "
        "moves. Use more blocks, or check that the nodes hear each other."
    )


def _still(links: Iterable[Link]) -> str:
    return (
        f"the channel is too still: beyond noise, the strength of {_named(links)} changes too little to tell "
        "fading from the radios' own drift. Move the radios or what is around them, or raise the SNR if "
        "the link is lost in noise."
    )


def no_tree(judged: Judged, by_link: dict[Link, str], stocked: set[Link], nodes: tuple[int, ...]) -> str:
    """For pooled links with these reasons, of which the `stocked` ones hold secret bits."""
    parts = joined_parts(stocked, nodes)
    missing = [link for link in by_link if not any(set(link) <= set(part) for part in parts)]
    # A link that was never measured says least.
    told = min(missing or by_link, key=lambda link: (not by_link[link], judged.of(link) is Verdict.EMPTY))
    if not stocked or not missing:
        return by_link[told]
    sides = " | ".join(", ".join(map(str, part)) for part in parts)
    return f"the group is cut apart into nodes {sides}, for want of {_named(missing)}. First, {by_link[told]}"


def no_star(
    settings: Settings, judged: Judged, presences: Presences, surveys: dict[Way, Surveyed], blocks: int
) -> str:
    surveyed = {link_of(*way) for way in surveys}
    if scarce := [link for link in judged.ends if link not in surveyed and judged.of(link) is Verdict.FRESH]:
        return too_short(scarce, min(int(presences.cells[link].sum()) for link in scarce), blocks)
    if any(each.fault for each in surveys.values()):
        return dead(settings, surveys)
    if settings.on_air and not all(presences.heard[way] for way in surveys):
        return "no block reached all nodes whole. Check that both peers hear phase 4."
    return "the links never fade at the same time, and the paper's chain needs that. Use the pooled profile."


def dead(settings: Settings, surveys: dict[Way, Surveyed]) -> str:
    """For links on which the other end found nothing of use."""
    by_fault = {fault: [way for way, each in surveys.items() if each.fault is fault] for fault in Fault}
    if turned := by_fault[Fault.PHASE]:
        return (
            f"phase is not reciprocal: the two ends of {_named(turned)} agree in amplitude only. "
            "Use the amplitude feature or the pooled profile, or lock all radios to one reference."
        )
    if still := by_fault[Fault.STILL]:
        return _still(still)
    if unrelated := by_fault[Fault.UNRELATED]:
        return (
            f"{_named(unrelated)} is not reciprocal: what changes at one end is unrelated to the other "
            "end. Raise the SNR, and check that both ends measure the same link, at nearly the same time "
            "and through one antenna."
        )
    if settings.assume_eve:
        return f"Eve is too close: the one assumed reads {_named(surveys)} as well as its own ends do."
    return f"the ends of {_named(surveys)} differ too much. Raise the SNR."


def _may_be_chance(surveyed: Surveyed) -> bool:
    few = surveyed.description.transformed and surveyed.disclosed.sum() <= _FEW_DISCLOSED
    return bool(few) and surveyed.information < INFORMATION_STEPS


def shortfall(
    settings: Settings, surveys: dict[Way, Surveyed], ledger: Ledger, parts: SyndromeParts, cause: str
) -> str:
    """For a ledger at or under zero: the largest deduction from what the nodes have in common."""
    if any(each.fault for each in surveys.values()):
        return dead(settings, surveys)
    if all(_may_be_chance(each) for each in surveys.values()):
        return (
            f"{_named(surveys)} is not reciprocal, as far as this epoch shows: its two ends agree no more "
            "than chance allows. Check that both measure the same link at nearly the same time. If they do, "
            "the run is too short or the SNR too low."
        )
    shared = ledger.raw - parts.parity - parts.disclosed_planes - parts.dropped_frames
    took = partial("{} took {} of {raw} raw bits: {}.".format, raw=ledger.raw)
    debt = ledger.margin - MARGIN_BITS - RESERVE_BITS
    if debt > 0 and ledger.secret + debt > 0:
        return took(
            "margin", ledger.margin, "earlier epochs published more than they held, and that debt comes first"
        )
    if ledger.consensus > max(ledger.source_deficit, shared // 2):
        advice = (
            "c_sum and the paper's index sets give the bits away. Use the sealed profile, or a narrower guard"
        )
        return took("consensus", ledger.consensus, advice)
    # Several planes of a sample share far less than all their bits even at a good SNR.
    least = ledger.raw // (12 if settings.rule.planes > 1 else 4)
    if shared < least and ledger.source_deficit < ledger.raw // 2:
        advice = "the nodes' samples differ too much. Raise the SNR, or move more slowly"
        if settings.matrix:
            advice = "a code of fixed rate cannot mend this mismatch. Use the adaptive code, or a guard"
        return took("syndrome", ledger.syndrome, advice)
    if cause != "confidence" and ledger.source_deficit > shared // 2:
        return took("source_deficit", ledger.source_deficit, _SOURCE[cause])
    return (
        f"the run is too short: margin and the other fixed costs took all {max(shared, 0)} bits that the "
        f"ends of {_named(surveys)} share. Use more blocks, longer epochs or more movement."
    )
