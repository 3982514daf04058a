"""The errors that end a command with one message and an exit status, and the checks of scalars."""

import numbers
from typing import Any

NO_KEY_STATUS = 3
"""The exit status where all is sound, but there is no key or none to be expected."""


class GskError(Exception):
    """A failure whose message names the cause. Exit status 1."""


class InputError(GskError, ValueError):
    """A bad option, setting or file. Exit status 2."""


def exit_status(error: GskError) -> int:
    return 2 if isinstance(error, InputError) else 1


def whole(name: str, value: Any, low: int, high: int = 2**62) -> int:
    """`value` as an int from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if not low <= number <= high:
        span = f"at least {low}" if high == 2**62 else f"from {low} to {high}"
        raise InputError(f"{name} must be {span}, not {number}")
    return number


def real(name: str, value: Any, low: float, high: float) -> float:
    """`value` as a float from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def settle(frozen: Any, **values: Any) -> None:
    """Store checked values in a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def one_of(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return str(value)
