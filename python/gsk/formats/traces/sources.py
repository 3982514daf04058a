"""What could be a reading or a label in a file: a column, a matrix, or several columns together."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .counters import (
    FEWEST_STEPS,
    counts_packets,
    direction,
    is_counter,
    is_shuffled_count,
    is_whole,
    unix_second,
)
from .names import RANGE, SEQUENCE, TIME, TONE
from .sheets import SAMPLE_ROWS, ArraySheet, Column, Sheet
from .vocabulary import EVE, Quantity, Traits, traits_of

_FEWEST_SUBCARRIERS = 8
"""Of columns whose names say nothing. Fewer could as well be different things."""
_MOST_ENDS = 3
_SUBCARRIER_COUNTS = frozenset(
    {30, 48, 52, 53, 56, 64, 108, 114, 117, 128, 234, 242, 245, 256, 484, 512, 996, 1024}
)


@dataclass(frozen=True)
class Source:
    name: str
    parts: tuple[tuple[int, ...], ...]
    """For each subcarrier, the position of its column, or those of its real and imaginary parts."""
    column: Column
    """The first of them."""
    turned: bool = False
    """Saved as subcarriers by packets."""

    @cached_property
    def traits(self) -> Traits:
        return traits_of(f"{self.column.within} {self.column.name}".strip())

    @property
    def positions(self) -> list[int]:
        return [position for part in self.parts for position in part]

    @property
    def shape(self) -> tuple[int, ...]:
        shape = self.column.shape + ((len(self.parts),) if len(self.parts) > 1 else ())
        return shape[::-1] if self.turned else shape

    @property
    def is_complex(self) -> bool:
        return len(self.parts[0]) == 2 or bool(np.nan_to_num(self.column.sample.imag).any())

    @property
    def rank(self) -> tuple[bool, Quantity]:
        """The lowest is the likeliest to be a link's raw readings."""
        quantity = Quantity.CSI if self.is_complex else self.traits.quantity
        if quantity == Quantity.UNKNOWN and len(self.shape) > 1:
            quantity = Quantity.CSI if self.shape[1] >= _FEWEST_SUBCARRIERS else quantity
        return bool(self.traits.derivations), quantity

    @property
    def distinct(self) -> int:
        """Values among the first."""
        sample = self.column.sample
        return len(np.unique(sample[np.isfinite(sample)][:SAMPLE_ROWS]))

    @property
    def varies(self) -> bool:
        return len(self.parts) > 1 or self.distinct > 1

    @property
    def second(self) -> float:
        """The unit of a time, or 0 if it is not clear."""
        return 1.0 if self.column.is_clock else self.traits.second or unix_second(self.column.sample)

    @cached_property
    def label(self) -> str:
        """The kind of label that it is, by its name or by its numbers. Such a column is never an end."""
        traits, sample = self.traits, self.column.sample
        if self.column.is_clock:
            return TIME
        if traits.label and (sample.ndim == 1 or traits.quantity == Quantity.UNKNOWN):
            return traits.label
        says_reading = (traits.party or traits.quantity != Quantity.UNKNOWN) and not traits.hint
        if not is_counter(sample) or (says_reading and len(sample) <= FEWEST_STEPS):
            return ""
        if traits.hint in (TIME, SEQUENCE):
            return traits.hint if is_whole(sample) else TIME
        return SEQUENCE if counts_packets(sample) else TIME

    @property
    def orders_rows(self) -> bool:
        """Whether a label can be trusted with it. Sorting by a duration would hide the fading's memory."""
        traits, sample = self.traits, self.column.sample
        if sample.ndim != 1 or self.is_complex:
            return False
        if not (traits.label or traits.hint or self.column.is_clock) and (
            traits.is_aside or traits.quantity != Quantity.UNKNOWN
        ):
            return False
        is_dated = self.label == TIME and (self.column.is_clock or unix_second(sample) > 0)
        is_dense = self.label == traits.label == SEQUENCE and len(np.unique(sample)) > len(sample) / 2
        return self.varies and (direction(sample) != 0 or is_dated or is_dense or is_shuffled_count(sample))

    @property
    def labels_tones(self) -> bool:
        return (
            TONE in (self.label, self.traits.hint)
            and self.traits.quantity == Quantity.UNKNOWN
            and self.varies
        )


def single(sheet: Sheet, position: int) -> Source:
    return Source(sheet.names[position], ((position,),), sheet.column(position))


def _together(sheet: Sheet, members: Sequence[Source], parts: Iterable[tuple[int, ...]]) -> Source:
    positions = [position for each in members for position in each.positions]
    return Source(
        f"{sheet.names[min(positions)]}{RANGE}{sheet.names[max(positions)]}", tuple(parts), members[0].column
    )


def paired(sheet: Sheet, sources: Sequence[Source]) -> list[Source]:
    """With each real part and its imaginary part as one."""
    by_part = {each.traits.part: each for each in sources}
    found = []
    for each in sources:
        part, rest = each.traits.part
        real, imaginary = by_part.get(("_re", rest)), by_part.get(("_im", rest))
        if not (part and real and imaginary and (each is real or each is imaginary)):
            found.append(each)
        elif each is real:
            found.append(_together(sheet, (real, imaginary), [(*real.positions, *imaginary.positions)]))
    return found


def as_subcarriers(sheet: Sheet, members: Sequence[Source]) -> Source:
    return members[0] if len(members) == 1 else _together(sheet, members, (each.parts[0] for each in members))


def gathered(sheet: Sheet, sources: Sequence[Source], one_end: bool) -> list[Source]:
    """With columns that differ only in their last number as one matrix, if they look like subcarriers."""
    families: dict[object, list[Source]] = defaultdict(list)
    for each in sources:
        words = each.traits.part[1]
        last = max((index for index, word in enumerate(words) if word.isdigit()), default=None)
        is_member = last is not None and len(each.shape) == 1
        families[(words[:last], words[(last or 0) + 1 :], each.shape) if is_member else each.name].append(
            each
        )
    found = []
    for members in families.values():
        traits = members[0].traits
        is_one_ends = (traits.by_full_name and traits.party != EVE) or (one_end and members[0].is_complex)
        if is_one_ends or (
            len(members) >= _FEWEST_SUBCARRIERS and (traits.is_familiar or _are_alike(members))
        ):
            found.append(as_subcarriers(sheet, _by_number(members)))
        else:
            found += members
    return sorted(found, key=lambda each: each.positions[0])


def _by_number(members: list[Source]) -> list[Source]:
    """A dash may be a minus sign or not, so numbers behind one keep the file's order."""
    if len(members) == 1 or any(re.search(r"-\d", each.name) for each in members):
        return members
    return sorted(members, key=lambda each: [int(word) for word in each.traits.words if word.isdecimal()])


def _are_alike(members: Sequence[Source]) -> bool:
    """Subcarriers swing by about as much as each other, and the fields of a log do not."""
    swings = [np.nanstd(each.column.sample) for each in members if each.varies]
    return 2 * len(swings) > len(members) and bool(np.quantile(swings, 0.9) < 10 * np.quantile(swings, 0.1))


def upright(source: Source, labels: Sequence[Source]) -> Source:
    """Packets by subcarriers. A named label's length shows which axis is which, or else the shape does."""
    if len(source.shape) != 2:
        return source
    rows, columns = source.shape
    lengths = {each.shape[0] for each in labels if each.traits.label or each.traits.hint in (TIME, SEQUENCE)}
    turned = columns in lengths or (columns > rows and columns not in _SUBCARRIER_COUNTS)
    return replace(source, turned=turned and rows not in lengths)


def open_matrices(sheet: ArraySheet, free: Iterable[int], lacks_both_ends: bool) -> None:
    """Slice each matrix whose columns are different things: a label and readings, or the two ends."""
    matrices = [each for position in free if len((each := single(sheet, position)).shape) > 1]
    unowned = [each for each in matrices if not each.traits.party and not each.traits.is_aside]
    for each in matrices:
        values, narrowest = each.column.sample, min(each.shape)
        table = values if values.shape[0] >= values.shape[1] else values.T
        has_label = (
            values.ndim == 2
            and narrowest > 0
            and len(table) > FEWEST_STEPS
            and any(is_counter(table[:SAMPLE_ROWS, k]) for k in {0, 1, narrowest - 1})
        )
        most = _MOST_ENDS if len(unowned) > 1 or each.is_complex else _FEWEST_SUBCARRIERS - 1
        holds_ends = lacks_both_ends and any(each is other for other in unowned) and narrowest <= most
        if has_label or (holds_ends and (values.ndim == 2 or len(unowned) == 1)):
            sheet.slice(each.positions[0])
