"""Reading a TOML file as people save it, and naming what is wrong in it."""

import difflib
import os.path
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from .files import BYTE_ORDER_MARKS

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

LARGEST_FILE = 1 << 20
TOP = ""
"""The name of the table before the first heading."""

Schema = Mapping[str, Mapping[str, type]]
"""For each table, the type of each setting. `object` leaves the check to whoever uses the value."""

_FENCE = "(?:`{3,}|~{3,})"
_KINDS = {str: "text in quotes", int: "a whole number", float: "a number", list: "a list in [brackets]"}


def read_toml(path: Path) -> dict[str, Any]:
    text = _unfenced(read_text(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as cause:
        place = re.search(r"at line (\d+)", str(cause))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise InputError(f"{path} is not valid TOML: {cause}.{_hint(line, str(cause))}") from None


def _unfenced(text: str) -> str:
    """Without the Markdown code fence that was copied along with it. Lines keep their numbers."""
    return re.sub(
        rf"\A(\s*){_FENCE}[ \t]*\w*[ \t]*$|^[ \t]*{_FENCE}(?=\s*\Z)", r"\1", text, flags=re.MULTILINE
    )


def beside(config: Path, name: str) -> Path:
    """A path in a configuration counts from that file's folder."""
    return config.parent / os.path.expanduser(name)  # noqa: PTH111 (pathlib's raises on an unknown user)


@contextmanager
def blaming(path: Path, table: str = TOP) -> Iterator[None]:
    """Adds the file and the table to a complaint about a value."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}{f', [{table}]' if table else ''}: {error}") from None


def checked_tables(path: Path, content: dict[str, Any], schema: Schema) -> dict[str, dict[str, Any]]:
    """Every table of the schema, with the settings that the file gives."""
    tables: dict[str, dict[str, Any]] = {name: {} for name in schema}
    for name, value in content.items():
        if not isinstance(value, dict):
            tables[TOP][name] = value
        elif name in schema and name != TOP:
            tables[name] = value
        else:
            headings = [f"[{each}]" for each in schema if each]
            raise InputError(f"{path}: there is no table [{name}]. {_suggestion(f'[{name}]', headings)}")
    for table, values in tables.items():
        with blaming(path, table):
            for name, value in values.items():
                if name not in schema[table]:
                    raise InputError(_unknown(name, table, schema))
                _check_kind(name, value, schema[table][name])
    return tables


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as cause:
        raise InputError(f"cannot read {path}: {cause.strerror}.") from None
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path} is too large to be a configuration.")
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as cause:
        line = data.count(b"\n", 0, cause.start) + 1
        raise InputError(f"{path} is not UTF-8 text, at line {line}. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.")
    return re.sub(r"\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _hint(line: str, cause: str) -> str:
    """It names the setting but never quotes a value, since the file may be a key store or a credential."""
    code = line.partition("#")[0]
    setting = re.match(r"\s*(\w{1,30})\s*=\s*(.*)", code)
    if re.match(rf"\s*{_FENCE}", code):
        return " That line is a Markdown code fence: keep only what stands between the fences."
    if re.search("[“”‘’„]", code):
        return ' Use straight quotes (") there.'
    if re.search(r"[^\S \t]|[\u200b\ufeff]", code):
        return " That line has a no-break or invisible space: type it again."
    if not setting:
        return " A line is name = value, a [table] or a # comment."
    if "overwrite" in cause:
        return f" {setting[1]} is given twice."
    if re.match(r"[-+]?\d", setting[2]):
        return f" Write {setting[1]} as a bare number such as 2.5 or 915e6, or put text in quotes."
    return f" Check the value of {setting[1]}: text goes in quotes."


def _unknown(name: str, table: str, schema: Schema) -> str:
    for home, settings in schema.items():
        if name in settings:
            return f"{name} belongs {f'under [{home}]' if home else 'at the top, before the first table'}."
    elsewhere = {each: home for home, settings in schema.items() for each in settings}
    if close := difflib.get_close_matches(name.lower(), elsewhere, 1):
        home = elsewhere[close[0]]
        where = "" if home == table else f", under [{home}]" if home else ", at the top"
        return f"there is no setting {name}. Did you mean {close[0]}{where}?"
    return f"there is no setting {name}. {_suggestion(name, list(schema[table]))}"


def _suggestion(name: str, known: list[str]) -> str:
    close = difflib.get_close_matches(name.lower(), known, 1)
    return f"Did you mean {close[0]}?" if close else f"There are: {', '.join(known)}."


def _check_kind(name: str, value: Any, kind: type) -> None:
    if kind is object or (type(value) is kind and "\0" not in str(value)):
        return
    if kind in (int, float) and type(value) in (int, float):
        return
    quoted = " without quotes" if kind in (int, float) and isinstance(value, str) else ""
    raise InputError(f"{name} must be {_KINDS[kind]}{quoted}, not {value!r}")
