"""Runs a list of checks and prints what they find. It needs only the standard library."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """A warning leaves the exit status at 0."""

    grade: Literal["ok", "warning", "FAILED"]
    fact: str
    cure: Sequence[str] = ()
    """Lines to print as they are, so that commands can be copied."""


Check = Callable[[], Iterable[Finding]]
"""A check that rests on one that failed finds nothing."""


def report(checks: Iterable[Check]) -> int:
    """The exit status."""
    failures = 0
    for check in checks:
        for finding in check():
            failures += finding.grade == "FAILED"
            print(f"{finding.grade:8}{finding.fact}", *finding.cure, sep="\n" + " " * 8, flush=True)
    return 1 if failures else 0
