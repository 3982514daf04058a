"""Which of a file's columns are ours."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence

from ...core.errors import InputError
from .trace import EAVESDROPPER_COLUMNS, NEEDED, READINGS, TraceError, quoted

VERSION_NAME = "trace_version"
_LABELS = ("block", "tone")
_PARTS = {"_re": ("re", "real", "i"), "_im": ("im", "imag", "imaginary", "q")}
_UNITS = frozenset({"db", "dbm", "dbfs", "dbw", "mw", "lin", "linear"})
_CAMEL_HUMP = re.compile("(?<=[a-z])(?=[A-Z])")
_EAVESDROPPER_WORD = re.compile(r"h?eve\d*|(eave?s?|eves?)drop.*|listener\d*")
_EAVESDROPPER_SHAPE = re.compile(r"h[\dl]+e|he\d|h[\dl]*e?ate")


def words(name: str) -> list[str]:
    """A name without its letter case, punctuation and unit."""
    found = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold())
    return found[:-1] if len(found) > 1 and found[-1] in _UNITS else found


def is_unit(text: str) -> bool:
    return _plain(text) in _UNITS


def _plain(name: str) -> str:
    return "".join(words(name))


def _spellings(ours: str, theirs: str) -> dict[str, str]:
    """The role of each plain name under which a column, or its two parts, may appear."""
    stem = _plain(theirs)
    roles = {stem: ours}
    if ours in READINGS:
        for part, tags in _PARTS.items():
            roles |= {name: ours + part for tag in tags for name in (stem + tag, tag + stem)}
    return roles if stem else {}


class Names:
    """Gives a file's columns their roles: a name of ours, or one with `_re` or `_im` after it."""

    def __init__(self, columns: Mapping[str, str]) -> None:
        usual: dict[str, str] = {}
        for name in (*_LABELS, *READINGS):
            usual |= _spellings(name, name)
        self._mapped: dict[str, str] = {}
        for ours, theirs in columns.items():
            role = usual.get(_plain(ours))
            if role is None:
                raise InputError(
                    f"--column {quoted(ours)}: the name before = must be one of "
                    f"{', '.join(_LABELS + READINGS)}, or a reading's name with _re or _im after it"
                )
            if role in self._mapped or theirs.strip() in self._mapped.values():
                raise InputError(f"--column names {role} or {quoted(theirs)} twice")
            self._mapped[role] = theirs.strip()
        replaced = {_whole(role) for role in self._mapped}
        self._roles = {
            name: role
            for name, role in usual.items()
            if role not in self._mapped and _whole(role) not in self._mapped and role not in replaced
        }
        self._roles[_plain(VERSION_NAME)] = VERSION_NAME
        for role, theirs in self._mapped.items():
            self._roles |= _spellings(role, theirs)
        self._exact = {theirs: role for role, theirs in self._mapped.items()}

    def _assign(self, header: Sequence[str]) -> list[str | None]:
        # A mapped name that is there to the letter wins over those that merely resemble it.
        exact = [self._exact.get(name.strip()) for name in header]
        claimed = set(exact)
        loose = [self._roles.get(_plain(name)) for name in header]
        return [
            first or (second if second and claimed.isdisjoint((second, _whole(second))) else None)
            for first, second in zip(exact, loose, strict=True)
        ]

    def count_needed(self, header: Sequence[str]) -> int:
        return len({_whole(role) for role in self._assign(header) if role} & set(NEEDED))

    def locate(self, header: Sequence[str], place: str = "") -> dict[str, int]:
        """Each role's position in the header, once it is known to be complete and unambiguous."""
        found: dict[str, int] = {}
        unused = []
        for position, role in enumerate(self._assign(header)):
            if role is None:
                unused.append(header[position].strip())
            elif found.setdefault(role, position) != position:
                raise TraceError(
                    f"both {quoted(header[found[role]])} and {quoted(header[position])} stand for {role}. "
                    "Rename or remove one.",
                    place,
                )
        if problem := self._absence(found, header) or _broken_pair(found) or _stray_eavesdropper(unused):
            raise TraceError(problem, place)
        return found

    def _absence(self, found: Mapping[str, int], header: Sequence[str]) -> str | None:
        present = {*found, *map(_whole, found)}
        listing = ", ".join(quoted(name.strip()) for name in header[:16]) + (", ..." * (len(header) > 16))
        for role, theirs in self._mapped.items():
            if role not in present:
                cure = "" if theirs.isascii() else " If the file is not Unicode, give its --encoding."
                return f"--column {role}={theirs} names no column. It has {listing or 'none'}.{cure}"
        if missing := [name for name in NEEDED if name not in present]:
            return (
                f"it lacks {', '.join(missing)}. It has {listing or 'no columns'}. "
                f"Name yours with --column {missing[0]}=NAME."
            )
        return None


def _whole(role: str) -> str:
    return role.removesuffix("_re").removesuffix("_im")


def _broken_pair(found: Mapping[str, int]) -> str | None:
    for name in READINGS:
        parts = [name + part for part in _PARTS if name + part in found]
        if parts and name in found:
            return f"it gives {name} both whole and as {parts[0]}. Remove one, or choose with --column."
        if len(parts) == 1:
            other = "imaginary" if parts[0].endswith("_re") else "real"
            return f"it has {parts[0]}, but no column for the {other} part of {name}"
    return None


def _stray_eavesdropper(unused: Sequence[str]) -> str | None:
    """Ignoring her readings would overstate the secret, so a likely misspelling stops the run."""
    proper = [_plain(name) for name in EAVESDROPPER_COLUMNS]
    for name in unused:
        plain = _plain(name)
        if (
            any(map(_EAVESDROPPER_WORD.fullmatch, words(_CAMEL_HUMP.sub(" ", name))))
            or _EAVESDROPPER_SHAPE.match(plain)
            or any(spelling in plain or sorted(spelling) == sorted(plain) for spelling in proper)
            or difflib.get_close_matches(plain[:40], proper, cutoff=0.8)
        ):
            return (
                f"{quoted(name)} looks like an eavesdropper's readings, and ignoring those would overstate "
                f"the secret. Name it one of {', '.join(EAVESDROPPER_COLUMNS)}, or map it with "
                "--column h1e_at_e=NAME. If it is something else, rename or remove it."
            )
    return None
