"""A file of any kind as named columns, before it is known what they mean."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np

from ...core.arrays import Array
from .trace import Place, TraceError, check_bytes, quoted

SAMPLE_ROWS = 2000
_MOST_SLICES = 4096


@dataclass(frozen=True)
class Column:
    name: str
    sample: Array = field(default_factory=lambda: np.empty(0))
    """Its first rows."""
    shape: tuple[int, ...] = ()
    within: str = ""
    """The struct or matrix that it is part of."""
    is_clock: bool = False
    """Written as times of day, and read as seconds."""
    problem: str = ""
    """Why it cannot be read as numbers."""


class Sheet(Protocol):
    names: list[str]
    place: str
    """Of the names."""
    named: bool

    def column(self, position: int) -> Column: ...

    def load(self, titles: Mapping[int, str]) -> tuple[dict[int, Array], Place]:
        """The whole of some columns, by position. Their titles are for messages."""


@dataclass(frozen=True)
class Variable:
    name: str
    read: Callable[[str], Array]
    """From a title for messages."""
    size: int = 0
    """The bytes that are still to be unpacked."""
    within: str = ""
    is_struct: bool = False


class ArraySheet:
    """Arrays are unpacked only when they are asked for. NAME:K is slice K of a matrix's shortest axis."""

    place, named = "", False

    def __init__(self, variables: list[Variable], mapped: Iterable[str]) -> None:
        counts = Counter(each.name for each in variables)
        self._variables = [
            replace(each, name=f"{each.within}.{each.name}")
            if counts[each.name] > 1 and each.within
            else each
            for each in variables
        ]
        self.names = [each.name for each in self._variables]
        self._held: dict[int, Array] = {}
        self._unpacked = 0
        self.containers = {position for position, each in enumerate(variables) if each.is_struct}
        """Structs and sliced matrices, whose parts are columns in their place."""
        for matrix in {name.partition(":")[0] for name in mapped if name not in self.names} & {*self.names}:
            self.slice(self.names.index(matrix))

    def _values(self, position: int, title: str) -> Array:
        if position not in self._held:
            check_bytes(self._unpacked + self._variables[position].size, "unpacks to")
            self._held[position] = self._variables[position].read(title)
            self._unpacked += self._variables[position].size
        return self._held[position]

    def slice(self, position: int) -> None:
        name = self.names[position]
        values = self._values(position, quoted(name)).squeeze()
        if values.ndim > 1 and min(values.shape) <= _MOST_SLICES:
            axis = values.ndim - 1 - int(np.argmin(values.shape[::-1]))
            self.containers.add(position)
            for number, each in enumerate(np.moveaxis(values, axis, 0), 1):
                self._variables.append(Variable(f"{name}:{number}", partial(_held, each), within=name))
                self.names.append(f"{name}:{number}")

    def column(self, position: int) -> Column:
        variable = self._variables[position]
        if position in self.containers:
            return Column(variable.name)
        try:
            values = np.atleast_1d(self._values(position, quoted(variable.name)).squeeze())
        except TraceError as cause:
            return Column(variable.name, problem=str(cause))
        return Column(
            variable.name, values if values.ndim > 1 else values[:SAMPLE_ROWS], values.shape, variable.within
        )

    def load(self, titles: Mapping[int, str]) -> tuple[dict[int, Array], Place]:
        check_bytes(sum(self._variables[position].size for position in titles), "unpacks to")
        arrays = {position: self._values(position, title) for position, title in titles.items()}
        self._held.clear()
        # A single tone may be saved as (blocks,) in one array and as (blocks, 1) in another.
        arrays = {k: array[:, 0] if array.shape[1:] == (1,) else array for k, array in arrays.items()}
        return arrays, lambda row: f"row {row} (counted from 0)"


def _held(values: Array, title: str) -> Array:
    return values
