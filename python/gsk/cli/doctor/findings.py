"""What a check finds, and questions to a Python.

Each question has a process of its own, since a broken binary module can crash its importer.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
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


EDITOR_IMPORT = "from gnuradio.grc.main import main"
COMPILER_IMPORT = "from gnuradio.grc.compiler import main"

_SECONDS = 120


@dataclass(frozen=True)
class Answer:
    succeeded: bool
    output: str
    errors: str

    @property
    def cause(self) -> str:
        return (self.errors.strip().splitlines() or ["it crashed"])[-1]


@cache
def ask(code: str, python: str = sys.executable) -> Answer:
    try:
        # -c searches the working folder, whose files must not stand in for real modules.
        done = subprocess.run(
            [python, "-c", code], cwd=os.sep, capture_output=True, errors="replace", timeout=_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return Answer(False, "", str(error))
    return Answer(done.returncode == 0, done.stdout.strip(), done.stderr)


def gnuradio_version(python: str = sys.executable) -> Answer:
    # GNU Radio's binaries first meet numpy when an array crosses over.
    return ask("import numpy, pmt; from gnuradio import gr, blocks; print(gr.version())", python)


def companion_python() -> str | None:
    """The interpreter that `gnuradio-companion` starts, whichever venv is active."""
    script = shutil.which("gnuradio-companion")
    if not script:
        return None
    with Path(script).open("rb") as file:
        words = os.fsdecode(file.readline(1024)).removeprefix("#!").split()
    return next((shutil.which(word) for word in words if Path(word).name.startswith("python")), None)


def python_with_gnuradio() -> str | None:
    """Another Python on this computer that imports GNU Radio."""
    return next((python for python in _other_pythons() if gnuradio_version(python).succeeded), None)


def _other_pythons() -> Iterator[str]:
    on_path = (shutil.which("python3", path=folder) for folder in (*os.get_exec_path(), "/usr/bin"))
    for python in dict.fromkeys((companion_python(), *on_path)):
        if python and python != sys.executable:
            yield python
