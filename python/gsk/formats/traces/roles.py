"""Which of a file's columns is taken for what: by our names and --column, and otherwise by what it shows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.topology import USUAL
from .ends import choose_ends, likeliest
from .names import (
    BLOCK,
    LABELS,
    NONE,
    RANGE,
    SEQUENCE,
    TIME,
    TONE,
    VERSION_NAME,
    Names,
    looks_like_eavesdropper,
    whole,
)
from .sheets import ArraySheet, Column, Sheet
from .sources import Source, as_subcarriers, gathered, open_matrices, paired, single, upright
from .trace import (
    EAVESDROPPER_COLUMNS,
    NODE_COLUMNS,
    OTHER_END,
    PAIR,
    READINGS,
    STAR,
    TraceError,
    column_options,
    listed,
    node_count,
    quoted,
)
from .vocabulary import EVE


@dataclass
class Plan:
    """Readings whose rows belong together, and the labels of those rows. All by role."""

    readings: dict[str, Source] = field(default_factory=dict)
    labels: dict[str, Source] = field(default_factory=dict)


@dataclass(frozen=True)
class Share:
    """What one file is expected to add to a trace."""

    ends: tuple[str, ...] = PAIR
    """The roles to look for if it has no names of ours. Eve's own file has none."""
    taken: Collection[str] = ()
    """By the files before it."""
    optional: Collection[str] = ()
    """Mapped roles that another file may have instead."""

    @property
    def is_whole(self) -> bool:
        return self.ends == PAIR


def plans_for(sheet: Sheet, names: Names, share: Share) -> list[Plan]:
    given = _given(sheet, names, share)
    readings = {role: given[role] for role in READINGS if role in given}
    labels = {role: each for role, each in given.items() if role not in readings}
    if share.is_whole and readings.keys() >= set(STAR):
        return [Plan(_without_strays(sheet, readings, labels), labels)]
    used = {position for each in given.values() for position in each.positions}
    lacking = () if readings.keys() & set(NODE_COLUMNS) else share.ends
    if isinstance(sheet, ArraySheet):
        open_matrices(sheet, [k for k in range(len(sheet.names)) if k not in used], len(lacking) == 2)
    free = [single(sheet, position) for position in range(len(sheet.names)) if position not in used]
    numeric = [each for each in free if each.shape and not each.column.problem]
    counters = [each for each in numeric if each.label in (SEQUENCE, TIME) and each.orders_rows]
    candidates = _candidates(sheet, numeric, one_end=not share.is_whole)
    if not sheet.named:
        candidates = [upright(each, counters) for each in candidates]
        readings |= {role: upright(each, counters) for role, each in readings.items() if role in names.mapped}
    hers = [each for each in candidates if each.traits.party == EVE]
    others = [each for each in candidates if each.traits.party != EVE]
    if lacking and (others or not hers or share.is_whole):
        readings |= choose_ends(others, lacking, free, sheet.place)
    elif not share.ends and not readings and not hers:
        hers = likeliest(others) or list(
            choose_ends([], EAVESDROPPER_COLUMNS[:1], free, sheet.place).values()
        )
    if share.is_whole:
        check_links_are_whole(readings, [each.name for each in others], sheet)
    _check_eve_is_readable(free, sheet.place)
    readings |= _eves(sheet, hers, readings, share.taken)
    inferred = [role for role in (SEQUENCE, TIME, TONE) if role not in labels and role not in names.mapped]
    if not share.is_whole and not counters and not labels.keys() & {BLOCK, SEQUENCE, TIME}:
        _check_no_label_is_unreadable(free, inferred, sheet.place)
    return _with_labels(readings, labels, inferred, counters, [each for each in numeric if each.labels_tones])


def _given(sheet: Sheet, names: Names, share: Share) -> dict[str, Source]:
    """By our own names and by --column."""
    found = names.locate(sheet.names, sheet.place)
    is_star = share.is_whole and names.has_star(sheet.names)
    given: dict[str, Source] = {}
    for role, position in found.items():
        if role.endswith("_im"):
            continue
        part = (position, found[f"{whole(role)}_im"]) if role.endswith("_re") else (position,)
        column = (
            Column(sheet.names[position])
            if is_star and role not in (SEQUENCE, TIME)
            else sheet.column(position)
        )
        given[whole(role)] = Source(" + j ".join(sheet.names[k].strip() for k in part), (part,), column)
    for role, theirs in names.mapped.items():
        if whole(role) in given or (role in LABELS and theirs == NONE):
            continue
        if role in READINGS and (source := _range(sheet, theirs, not share.is_whole)):
            given[role] = source
        elif role not in share.optional:
            cure = "" if theirs.isascii() else " If the file is not Unicode, give its --encoding."
            raise TraceError(
                f"{column_options({role: theirs})} names no column. It has {_names(sheet) or 'none'}.{cure}",
                sheet.place,
            )
    positions = [position for each in given.values() for position in each.positions]
    if len(set(positions)) < len(positions):
        raise TraceError("--column names one column twice", sheet.place)
    for role, each in given.items():
        if role in NODE_COLUMNS and role in names.mapped and not is_star and each.label and each.orders_rows:
            raise TraceError(f"{quoted(each.name)} holds a {each.label}, so it cannot be {role}", sheet.place)
    return given


def _names(sheet: Sheet) -> str:
    return listed(name.strip() for name in sheet.names)


def _range(sheet: Sheet, name: str, one_end: bool) -> Source | None:
    first, _, last = name.partition(RANGE)
    if first not in sheet.names or last not in sheet.names:
        return None
    members = [single(sheet, k) for k in range(sheet.names.index(first), sheet.names.index(last) + 1)]
    # The subcarriers of two ends may alternate.
    same = [
        each
        for each in _candidates(sheet, [each for each in members if each.shape], one_end)
        if each.name == name
    ]
    return same[0] if same else as_subcarriers(sheet, paired(sheet, members)) if members else None


def _without_strays(
    sheet: Sheet, readings: dict[str, Source], labels: dict[str, Source]
) -> dict[str, Source]:
    """For a file with the star: other columns are ignored, unless they look like Eve's."""
    nodes = max(node_count(readings), len(USUAL.nodes))
    hers = EAVESDROPPER_COLUMNS[:nodes]
    usual = {*hers, *(role for role in NODE_COLUMNS if int(role[2]) in USUAL.nodes)}
    kept = {role: each for role, each in readings.items() if role in usual or OTHER_END.get(role) in readings}
    used = {position for each in (kept | labels).values() for position in each.positions}
    for position, name in enumerate(sheet.names):
        if position not in used and looks_like_eavesdropper(name, nodes):
            role = next((each for each in hers if each not in kept), hers[0])
            raise TraceError(
                f"{quoted(name.strip())} looks like an eavesdropper's readings, and ignoring those would "
                f"overstate the secret. Name it one of {', '.join(hers)}, or map it with "
                f"{column_options({role: name.strip() if name.isprintable() else 'NAME'})}. "
                "If it is something else, rename or remove it.",
                sheet.place,
            )
    return kept


def check_links_are_whole(
    roles: Collection[str], spare: Sequence[str] = (), sheet: Sheet | None = None
) -> None:
    if missing := [OTHER_END[role] for role in roles if role in OTHER_END and OTHER_END[role] not in roles]:
        raise TraceError(
            f"it lacks {', '.join(missing)}. It has {_names(sheet) if sheet else ', '.join(roles)}. "
            f"Name yours with {column_options({missing[0]: spare[0] if len(spare) == 1 else 'NAME'})}",
            sheet.place if sheet else "",
        )


def _candidates(sheet: Sheet, numeric: Sequence[Source], one_end: bool) -> list[Source]:
    """What could be readings. Scalars and short vectors beside them are a run's settings."""
    longest = max((max(each.shape) for each in numeric), default=0)
    sized = [
        each
        for each in numeric
        if max(each.shape) > (1 if each.traits.by_full_name else longest / 20) or longest <= 1
    ]
    # Whatever Eve measured is charged. And two columns alone are the ends, whatever they are called.
    is_pair = len(sheet.names) == len(PAIR) and all(each.traits.is_aside for each in sized) and not one_end
    possible = [
        each
        for each in sized
        if not each.label
        and (not each.traits.is_aside or is_pair or (each.traits.party == EVE and each.varies))
    ]
    return gathered(sheet, paired(sheet, possible), one_end)


def _check_eve_is_readable(free: Sequence[Source], place: str) -> None:
    for each in free:
        traits = each.traits
        if (
            each.column.problem
            and traits.party == EVE
            and traits.by_full_name
            and not (traits.label or traits.is_aside)
        ):
            raise TraceError(
                f"{quoted(each.name)} looks like an eavesdropper's readings, and ignoring those would "
                f"overstate the secret. {each.column.problem}",
                place,
            )


def _check_no_label_is_unreadable(free: Sequence[Source], inferred: list[str], place: str) -> None:
    """Without it the files would be joined row by row."""
    for each in free:
        if each.column.problem and each.traits.label in {SEQUENCE, TIME} & {*inferred}:
            off = column_options({each.traits.label: NONE})
            raise TraceError(f"{each.column.problem} Mend it, or join the files without it: {off}", place)


def _eves(
    sheet: Sheet, hers: list[Source], readings: dict[str, Source], taken: Collection[str]
) -> dict[str, Source]:
    """Every reading of hers is charged, whichever node it is of, so the roles only tell them apart."""
    if readings:
        tones = next(iter(readings.values())).shape[1:]
        if tones == (len(hers),) and all(len(each.shape) == 1 for each in hers):
            hers = [as_subcarriers(sheet, hers)]
        hers = [each for each in hers if each.shape[1:] == tones] or hers
    roles = [role for role in EAVESDROPPER_COLUMNS if role not in readings and role not in taken]
    if len(hers) > len(roles):
        raise TraceError(
            f"it has too many columns of Eve's: {listed(each.name for each in hers)}. "
            f"A trace takes {len(EAVESDROPPER_COLUMNS)}.",
            sheet.place,
        )
    of_bob_last = sorted(hers, key=lambda each: not {"bob", "b", "be", "hbe"}.isdisjoint(each.traits.words))
    return dict(zip(roles, of_bob_last, strict=False))


def _with_labels(
    readings: dict[str, Source],
    given: dict[str, Source],
    inferred: list[str],
    counters: list[Source],
    tones: list[Source],
) -> list[Plan]:
    """Ends that have labels or lengths of their own are separate logs, even in one file."""
    plans: dict[object, Plan] = {}
    for role, reading in readings.items():
        labels = dict(given)
        for kind in (SEQUENCE, TIME):
            fitting = [
                each for each in counters if each.label == kind and each.shape[:1] == reading.shape[:1]
            ]
            if fitting and kind in inferred and not (kind == SEQUENCE and BLOCK in given):
                labels[kind] = max(fitting, key=lambda label: _affinity(label, reading))
        order = labels.get(BLOCK) or labels.get(SEQUENCE) or labels.get(TIME)
        if TONE in inferred and len(reading.shape) == 1 and (tone := _tone(tones, reading, order, readings)):
            labels[TONE] = tone
        key = order and order.parts, reading.shape[:1]
        plans.setdefault(key, Plan(labels=labels)).readings[role] = reading
    first, *rest = plans.values()
    return [
        first,
        *(replace(plan, labels={k: v for k, v in plan.labels.items() if k != VERSION_NAME}) for plan in rest),
    ]


def _affinity(label: Source, reading: Source) -> tuple[object, ...]:
    """The label of the same matrix, or of the same party, or of nobody. Then one that says more."""
    owner, distance = label.traits.owner, reading.positions[0] - label.positions[0]
    return (
        label.column.within == reading.column.within,
        bool(owner & reading.traits.owner),
        bool(label.traits.label),
        not owner,
        label.label == TIME and label.second > 0,
        label.label == SEQUENCE and not (np.diff(label.column.sample) == 1).all(),
        distance > 0,
        -abs(distance),
    )


def _tone(
    tones: list[Source], reading: Source, order: Source | None, readings: dict[str, Source]
) -> Source | None:
    """A frequency labels tones only where a packet has several rows. Otherwise the radios hop."""
    used = {position for each in readings.values() for position in each.positions}
    repeats = order is not None and len(np.unique(order.column.sample)) <= 0.6 * len(order.column.sample)
    fitting = [each for each in tones if each.shape == reading.shape and each.positions[0] not in used]
    is_counted = repeats and order is not None and order.label != TIME
    return next((each for each in fitting if each.label == TONE or is_counted), None)
