"""Settings as fields of frozen dataclasses, each declared once.

The command's options, the TOML tables, GRC's parameters and the reference pages come from these declarations.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .errors import InputError, one_of, real, settle, whole


@dataclass(frozen=True)
class Setting:
    default: Any
    """None where there is none."""
    help: str
    kind: type
    """`object` leaves the check to the table."""
    label: str = ""
    unit: str = ""
    choices: tuple[str, ...] = ()
    span: tuple[float, float] | None = None
    usual: str = ""
    """What 0 or "auto" stands for, where it leaves the value to the resolver."""
    example: str = ""
    """As TOML, for a setting without a default."""
    needed: bool = False
    group: str = ""
    of_chain: bool = False
    """It belongs to the paper's chain, so giving it asks for a profile of that chain."""

    def checked(self, name: str, value: Any) -> Any:
        if self.needed and value in (None, ""):
            raise InputError(f"{name} is missing. Add a line such as: {name} = {self.example}")
        if value is None and self.default is None:
            return None
        if isinstance(value, str) and value.lower() in self.choices:
            return value.lower()
        if self.choices and self.kind is str:
            return one_of(name, value, self.choices)
        if self.span is None:
            return value
        check: Any = whole if self.kind is int else real
        is_unset = self.usual and np.ndim(value) == 0 and value == 0
        return check(name, value, *((0, 0) if is_unset else self.span))

    @property
    def meaning(self) -> str:
        unset = "auto" if self.choices else 0
        return f"{self.help} With {unset}: {self.usual}." if self.usual else self.help

    @property
    def values(self) -> str:
        span = self.span and " to ".join(f"{end:,}" if type(end) is int else f"{end:g}" for end in self.span)
        return ", ".join(self.choices) or f"{span or ''} {self.unit}".strip()


def setting(
    default: Any, help: str, kind: type | None = None, choices: Iterable[str] = (), **facts: Any
) -> Any:
    """A dataclass field. Its `kind` is that of the default, unless given."""
    declaration = Setting(default, help, kind or type(default), choices=tuple(choices), **facts)
    return field(default=default, metadata={"setting": declaration})


@dataclass(frozen=True)
class Table:
    """A dataclass whose fields are settings, and are checked against their declarations."""

    def __post_init__(self) -> None:
        for name, declaration in self.declared().items():
            settle(self, **{name: declaration.checked(name, getattr(self, name))})

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        return {each.name: each.metadata["setting"] for each in fields(cls)}
