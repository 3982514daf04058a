"""Which of a file's columns are ours."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence

from ...core.errors import InputError
from ...core.topology import MOST_NODES, USUAL
from .trace import EAVESDROPPER_COLUMNS, READINGS, STAR, TraceError, quoted

VERSION_NAME = "trace_version"
BLOCK, TONE, SEQUENCE, TIME = LABELS = ("block", "tone", "sequence", "time")
NONE = "none"
"""As the column of a label: infer none."""
RANGE = ".."
"""Between the first and the last of several columns that make one reading."""
PARTS = {"_re": ("re", "real", "i"), "_im": ("im", "imag", "imaginary", "q")}
_UNITS = frozenset({"db", "dbm", "dbfs", "dbw", "mw", "lin", "linear"})
CAMEL_HUMP = re.compile("(?<=[a-z])(?=[A-Z])")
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
        for part, tags in PARTS.items():
            roles |= {name: ours + part for tag in tags for name in (stem + tag, tag + stem)}
    return roles if stem else {}


_USUAL = {name: role for ours in (*LABELS, *READINGS) for name, role in _spellings(ours, ours).items()}


def role_named(ours: str) -> str:
    """The role that stands before the = of --column."""
    if (role := _USUAL.get(_plain(ours))) is None:
        raise InputError(
            f"--column {quoted(ours)}: the name before = must be one of {', '.join(LABELS)}, hIJ_at_I, "
            f"hIJ_at_J and hIe_at_e, for nodes I < J up to {MOST_NODES}. "
            "A reading's name may end in _re or _im"
        )
    return role


class Names:
    """Gives a file's columns their roles: a name of ours, or one with `_re` or `_im` after it."""

    def __init__(self, columns: Mapping[str, str]) -> None:
        self.mapped: dict[str, str] = {}
        for ours, theirs in columns.items():
            role = role_named(ours)
            if role in self.mapped or (theirs.strip() in self.mapped.values() and theirs != NONE):
                raise InputError(f"--column names {role} or {quoted(theirs)} twice")
            self.mapped[role] = theirs.strip()
        # A column that is merely called time or sequence has to show that it is one.
        replaced = {SEQUENCE, TIME, *map(whole, self.mapped)}
        self._roles = {
            name: role
            for name, role in _USUAL.items()
            if role not in self.mapped and whole(role) not in self.mapped and role not in replaced
        }
        self._roles[_plain(VERSION_NAME)] = VERSION_NAME
        for role, theirs in self.mapped.items():
            self._roles |= {} if RANGE in theirs else _spellings(role, theirs)
        self._exact = {theirs: role for role, theirs in self.mapped.items()}

    def _assign(self, header: Sequence[str]) -> list[str | None]:
        # A mapped name that is there to the letter wins over those that merely resemble it.
        exact = [self._exact.get(name.strip()) for name in header]
        claimed = set(exact)
        loose = [self._roles.get(_plain(name)) for name in header]
        return [
            first or (second if second and claimed.isdisjoint((second, whole(second))) else None)
            for first, second in zip(exact, loose, strict=True)
        ]

    def has_star(self, header: Sequence[str]) -> bool:
        return {whole(role) for role in self._assign(header) if role} >= set(STAR)

    def locate(self, header: Sequence[str], place: str = "") -> dict[str, int]:
        """The position in the header of each role that it has."""
        found: dict[str, int] = {}
        for position, role in enumerate(self._assign(header)):
            if role and found.setdefault(role, position) != position:
                raise TraceError(
                    f"both {quoted(header[found[role]])} and {quoted(header[position])} stand for {role}. "
                    "Rename or remove one.",
                    place,
                )
        if problem := _broken_pair(found):
            raise TraceError(problem, place)
        return found


def whole(role: str) -> str:
    return role.removesuffix("_re").removesuffix("_im")


def _broken_pair(found: Mapping[str, int]) -> str | None:
    for name in READINGS:
        parts = [name + part for part in PARTS if name + part in found]
        if parts and name in found:
            return f"it gives {name} both whole and as {parts[0]}. Remove one, or choose with --column."
        if len(parts) == 1:
            other = "imaginary" if parts[0].endswith("_re") else "real"
            return f"it has {parts[0]}, but no column for the {other} part of {name}"
    return None


def looks_like_eavesdropper(name: str, nodes: int = len(USUAL.nodes)) -> bool:
    """Ignoring her readings would overstate the secret, so a likely misspelling counts."""
    proper, plain = [_plain(each) for each in EAVESDROPPER_COLUMNS[:nodes]], _plain(name)
    return bool(
        any(map(_EAVESDROPPER_WORD.fullmatch, words(CAMEL_HUMP.sub(" ", name))))
        or _EAVESDROPPER_SHAPE.match(plain)
        or any(spelling in plain or sorted(spelling) == sorted(plain) for spelling in proper)
        or difflib.get_close_matches(plain[:40], proper, cutoff=0.8)
    )
