"""The finished trials of a sweep, on disk: a JSON line that names the sweep, then one for each trial."""

import json
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any, BinaryIO

import portalocker

from .. import __version__
from ..core.errors import GskError, InputError

VERSION = 1
FILE_NAME = "state.jsonl"

Measured = dict[str, tuple[float, float]]
"""Each metric as an amount, and the number of things that it is spread over."""


class State:
    def __init__(self, path: Path, file: BinaryIO, sweep: dict[str, Any], metrics: Collection[str]) -> None:
        self._file = file
        self.results: dict[tuple[int, int], Measured] = {}
        header = {"sweep_state_version": VERSION, "gr-gsk": __version__, **sweep}
        file.seek(0)
        *lines, torn = file.read().split(b"\n")
        if lines:
            stored = _header_of(path, lines[0])
            # An earlier release's trials are read, but never mixed with new ones.
            if stored.get("gr-gsk") != __version__ and len(lines) > len(sweep["points"]) * sweep["trials"]:
                points = [new | old for old, new in zip(stored["points"], sweep["points"], strict=False)]
                stored |= {"gr-gsk": __version__, "points": points + stored["points"][len(points) :]}
            _check_same(path, json.loads(json.dumps(stored)), json.loads(json.dumps(header)))
        elif not b'{"sweep_state_version"'.startswith(torn[:22]):
            raise _foreign(path)
        places = set(product(range(len(sweep["points"])), range(sweep["trials"])))
        for number, line in enumerate(lines[1:], 2):
            record = _record_of(line, metrics)
            if record is None or record[0] not in places:
                raise InputError(f"{path}, line {number} is damaged. Delete it, and its trial runs again")
            self.results[record[0]] = record[1]
        # An interruption can leave half a line.
        file.truncate(file.tell() - len(torn))
        if not lines:
            self._write(header)

    def add(self, place: tuple[int, int], measured: Measured) -> None:
        self._write({"point": place[0], "trial": place[1], "measured": measured})
        self.results[place] = measured

    def _write(self, record: dict[str, Any]) -> None:
        self._file.write(json.dumps(record).encode() + b"\n")
        self._file.flush()


@contextmanager
def opened_state(folder: Path, sweep: dict[str, Any], metrics: Collection[str]) -> Iterator[State]:
    """Starts the sweep or resumes it, and keeps other sweeps out of the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / FILE_NAME
    with path.open("a+b") as file:
        try:
            portalocker.lock(file, portalocker.LOCK_EX | portalocker.LOCK_NB)
        except portalocker.LockException:
            raise GskError(f"another sweep is running in {folder}") from None
        yield State(path, file, sweep, metrics)


def stored_seed(folder: Path) -> int | None:
    """The seed of the sweep that was started in this folder, if there is one."""
    path = folder / FILE_NAME
    if not path.is_file():
        return None
    with path.open("rb") as file:
        line = file.readline()
    return _header_of(path, line)["seed"] if line.endswith(b"\n") else None


def _header_of(path: Path, line: bytes) -> dict[str, Any]:
    try:
        header = json.loads(line)
        version = header["sweep_state_version"]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise _foreign(path) from None
    if version != VERSION:
        raise InputError(
            f"{path} has state version {version!r}, and this gr-gsk reads version {VERSION}. "
            "Upgrade gr-gsk, or use another folder"
        )
    seed, points = header.get("seed"), header.get("points")
    if type(seed) is not int or seed < 0 or not isinstance(points, list):
        raise _foreign(path)
    if not all(isinstance(point, dict) for point in points):
        raise _foreign(path)
    return header


def _foreign(path: Path) -> InputError:
    return InputError(f"{path} is not the state of a sweep. Use another folder")


def _check_same(path: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    def outline(header: dict[str, Any]) -> dict[str, Any]:
        return header | {"points": len(header["points"])}

    pairs = [(outline(stored), outline(wanted)), *zip(stored["points"], wanted["points"], strict=False)]
    for there, here in pairs:
        for name in here | there:
            if there.get(name) != here.get(name):
                raise InputError(
                    f"{path.parent} holds a sweep with other settings ({name}: {there.get(name)!r} there, "
                    f"{here.get(name)!r} here). Repeat its command to resume it, or use another folder"
                )


def _record_of(line: bytes, metrics: Collection[str]) -> tuple[tuple[int, int], Measured] | None:
    try:
        record = json.loads(line)
        pairs = {name: record["measured"][name] for name in metrics}
        measured = {name: (float(amount), float(size)) for name, (amount, size) in pairs.items()}
        place = (int(record["point"]), int(record["trial"]))
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None
    sound = all(0 <= number < math.inf for pair in measured.values() for number in pair)
    return (place, measured) if sound else None
