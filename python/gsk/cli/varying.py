"""`--vary`: from the options of `gsk sweep` to its points."""

import io
import math
from contextlib import redirect_stderr
from decimal import Decimal
from itertools import product
from typing import Any

import click

from ..core.checks import real
from ..core.errors import InputError
from ..lab.sweep import Point
from ..lab.sweep.plan import Label
from .options import settings_and_channel

MOST_POINTS = 10_000
_UNSET = "none"


def points_of(varied: tuple[str, ...], options: dict[str, Any]) -> list[Point]:
    """Every combination of the varied values, with the other options as given."""
    axes: dict[str, list[Any]] = {}
    for text in varied:
        name, values = _axis(text, options)
        if name in axes:
            raise InputError(f"--vary names {_flag(name)} twice")
        axes[name] = values
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise InputError(f"a sweep has at most {MOST_POINTS:,} points")
    with redirect_stderr(io.StringIO()) as remarks:
        points = [_point(dict(zip(axes, each, strict=True)), options) for each in product(*axes.values())]
    # A remark on a setting without effect matters only if it holds at every point.
    lines = remarks.getvalue().splitlines()
    for remark in dict.fromkeys(lines):
        if lines.count(remark) == len(points):
            click.echo(remark, err=True)
    return points


def _axis(text: str, options: dict[str, Any]) -> tuple[str, list[Any]]:
    given, equals, listed = text.partition("=")
    name = given.strip().lstrip("-").replace("-", "_")
    if name not in options or not equals:
        raise InputError(
            f"--vary takes NAME=VALUES, not {text!r}. The names are {', '.join(map(_flag, sorted(options)))}"
        )
    context = click.get_current_context()
    if context.get_parameter_source(name) is not click.core.ParameterSource.DEFAULT:
        raise InputError(f"give --{_flag(name)} or vary it, not both")
    option = next(each for each in context.command.params if each.name == name)
    words = [word for part in listed.split(",") for word in _spelled_out(name, part.strip())]
    values = [_value(option, word, context) for word in words]
    if len({_label(name, value) for value in values}) < len(values):
        raise InputError(f"--vary gives a value of {_flag(name)} twice")
    return name, values


def _spelled_out(name: str, part: str) -> list[str]:
    """FIRST:LAST:STEP as its values. Decimal arithmetic keeps 0.1 + 0.2 at 0.3."""
    if not part:
        raise InputError(f"--vary has an empty value for {_flag(name)}")
    if ":" not in part or name == "code":
        return [part]
    try:
        first, last, step = map(Decimal, part.split(":"))
        steps = math.floor((last - first) / step)
    except (ValueError, ArithmeticError):
        steps = -1
    if not 0 <= steps < MOST_POINTS:
        raise InputError(f"a range is FIRST:LAST:STEP, with 1 to {MOST_POINTS:,} values, not {part!r}")
    return [str(first + index * step) for index in range(steps + 1)]


def _value(option: click.Parameter, word: str, context: click.Context) -> Any:
    if word == _UNSET and option.name in ("doppler", "eve_correlation"):
        return None
    return option.type.convert(word, option, context)


def _label(name: str, value: Any) -> Label:
    if name == "snr_db":
        try:
            return float(value)
        except ValueError:
            return value
    return _UNSET if value is None else value


def _point(values: dict[str, Any], options: dict[str, Any]) -> Point:
    chosen = options | values
    chosen["snr_db"] = chosen["snr_db"].replace("/", ",")
    correlation = chosen.pop("eve_correlation")
    labels = {name: _label(name, value) for name, value in values.items()}
    try:
        if correlation is not None:
            real("eve_correlation", correlation, 0, 1)
        return Point(labels, *settings_and_channel(chosen), correlation)
    except InputError as error:
        place = ", ".join(f"{_flag(name)}={label}" for name, label in labels.items())
        raise InputError(f"at {place}: {error}") from None


def _flag(name: str) -> str:
    return name.replace("_", "-")
