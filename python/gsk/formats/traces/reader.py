"""Reading a trace from one file of any supported kind, or from one file for each end."""

import numbers
import os
import stat
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...core.errors import InputError, one_of
from ...core.topology import MOST_NODES
from ..user_text import printable
from .counters import modulus_of, unwrapped
from .ends import UnclearError
from .grid import copied_ends, of_one_kind
from .join import joined
from .logs import Log, Track, load_logs, sequence_of, track_of
from .mat import mat_variables
from .meaning import UNITS
from .names import LABELS, NONE, SEQUENCE, TIME, Names, role_named, whole
from .npy import npy_variables, npz_variables
from .roles import Plan, Share, check_links_are_whole, plans_for
from .sheets import ArraySheet, Sheet
from .text import TextSheet
from .text_layout import check_encoding
from .trace import (
    EAVESDROPPER_COLUMNS,
    NODE_COLUMNS,
    PAIR,
    Trace,
    TraceError,
    check_bytes,
    column_options,
    listed,
    quoted,
)
from .vocabulary import ALICE, BOB, EVE, traits_of

_OTHER_KINDS = {
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "compressed. Unpack it first.",
    (b"\x89HDF",): "an HDF5 file. Save its arrays with numpy.savez, or with MATLAB's save(..., '-v7').",
    (b"\xd0\xcf\x11\xe0",): "a spreadsheet. Save it as CSV.",
}
_MOST_FILES = 2 * MOST_NODES
_SECONDS_A_BLOCK = (1e-9, 1e6)


def read_trace(
    path: str | Path | Sequence[str | Path],
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    unit: str | None = None,
    lost_value: float | None = None,
) -> Trace:
    """Read a CSV, NumPy or MATLAB trace, or a list with one such file for each end.

    The content, not a file's name, says which kind it is. `columns` maps our column names to the files'.
    `decimal` ("point" or "comma") and `encoding` are for text that does not show them. Any fault is an
    InputError that names the file, the line and the cause.
    """
    if decimal not in (None, "point", "comma"):
        raise InputError(f"--decimal must be point or comma, not {decimal!r}")
    if encoding is not None:
        check_encoding(encoding)
    if unit is not None:
        one_of("--unit", unit, UNITS)
    if not isinstance(lost_value, numbers.Real | None):
        raise InputError(f"--lost-value must be a number, not {lost_value!r}")
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(each) for each in path]
    if not 1 <= len(paths) <= _MOST_FILES:
        raise InputError(f"a trace is in 1 to {_MOST_FILES} files, not {len(paths)}")
    with np.errstate(all="ignore"):  # what overflows is refused as infinite
        logs, remarks = _read_files(paths, columns or {}, decimal, encoding, lost_value)
        tracks, modulus = _tracks(logs)
        remarks += [f"{track.file}: {remark}" for track in tracks for remark in track.remarks]
        with _naming(" and ".join(map(str, paths))):
            readings = tracks[0].readings
            if len(paths) > 1:
                roles = [role for track in tracks for role in track.readings]
                check_links_are_whole(roles if set(roles) & set(NODE_COLUMNS) else PAIR[1:])
            if len(tracks) > 1:
                readings, how = joined(tracks, modulus)
                remarks += how
            readings = of_one_kind(readings)
            remarks += copied_ends(readings)
    return Trace(readings, unit, lost_value, _probe_rate(tracks), tuple(remarks))


@contextmanager
def _naming(path: str | Path) -> Iterator[None]:
    try:
        yield
    except TraceError as cause:
        raise InputError(
            f"{printable(str(path))}{', ' if cause.place else ''}{cause.place}: {cause}"
        ) from None
    except OSError as cause:
        raise InputError(f"cannot read the trace {printable(str(path))}: {cause.strerror}") from None


def _read_files(
    paths: list[Path],
    columns: Mapping[str, str],
    decimal: str | None,
    encoding: str | None,
    lost_value: float | None,
) -> tuple[list[Log], list[str]]:
    logs: list[Log] = []
    remarks: list[str] = []
    unclear: list[tuple[Path, UnclearError]] = []
    for path, ends, mapping in _shares(paths, columns):
        names, taken = Names(mapping), {role: log.file for log in logs for role in log.readings}
        optional = [role for role in names.mapped if len(paths) > 1 and whole(role) not in NODE_COLUMNS]
        with _naming(path), _opened(path, names, decimal, encoding) as sheet:
            try:
                plans = plans_for(sheet, names, Share(ends or (), taken, optional))
            except UnclearError as cause:
                unclear.append((path, cause))
                continue
            own = [role for plan in plans for role in plan.readings]
            if twice := [role for role in own if role in taken]:
                raise TraceError(
                    f"it has {twice[0]}, and so has {taken[twice[0]]}. Replay one run at a time."
                )
            if ends is None and (guessed := _guessed_eve(plans, names)):
                found = (
                    "two ends are already given, so it is unclear whose readings it holds. They may be Eve's."
                )
                unclear.append((path, UnclearError(found, guessed, "")))
            logs += load_logs(printable(str(path)), sheet, plans, lost_value)
            remarks.append(f"{printable(str(path))}: {_described(sheet, plans)}")
    if unclear:
        found = " ".join(
            f"{printable(str(path))}{', ' * bool(each.place)}{each.place}: {each}" for path, each in unclear
        )
        options = {role: name for _, each in unclear for role, name in each.options.items()}
        raise InputError(f"{found} Name the columns, as in {column_options(options)}")
    present = {role for log in logs for role in (*log.readings, *log.labels)}
    for ours, theirs in columns.items():
        if whole(role_named(ours)) not in present and theirs != NONE:
            raise InputError(
                f"{column_options({ours: theirs})} names no column that is read from these files"
            )
    return logs, remarks


def _shares(
    paths: list[Path], columns: Mapping[str, str]
) -> Iterator[tuple[Path, tuple[str, ...] | None, Mapping[str, str]]]:
    """Each file, the ends to look for in it, and the mappings that apply to it.

    The Kth file is node K's, unless the files are named for Alice, Bob or Eve. Eve's has no ends, and a
    third node's has None: only its columns can say which links it measured.
    """
    if len(paths) == 1:
        yield paths[0], PAIR, columns
        return
    for index, path in enumerate(paths):
        with _naming(path):
            if any(path.samefile(earlier) for earlier in paths[:index]):
                raise TraceError("it is given twice. Each end needs its own readings.")
    traits = {path: traits_of(path.stem) for path in paths}
    party = {path: each.party if each.by_full_name else "" for path, each in traits.items()}
    hers = [path for path in paths if party[path] == EVE]
    # A word that all the names share, as in run_with_eve_1, tells nothing.
    hers = hers if len(hers) < len(paths) else []
    nodes = [path for path in paths if path not in hers]
    if [party[path] for path in nodes[:2]] == [BOB, ALICE]:
        nodes[:2] = nodes[1::-1]
    for node, path in enumerate(nodes + hers, 1):
        mapping = {}
        for ours, theirs in columns.items():
            role = whole(role_named(ours))
            may_be_hers = path in hers if hers else node > len(PAIR) or len(paths) == len(PAIR)
            if role in LABELS or (may_be_hers if role in EAVESDROPPER_COLUMNS else role[-1] == str(node)):
                mapping[ours] = theirs
        yield path, () if path in hers else PAIR[node - 1 : node] or None, mapping


def _guessed_eve(plans: list[Plan], names: Names) -> dict[str, str]:
    """The readings that were taken for Eve's though nothing says that they are."""
    return {
        role: source.name
        for plan in plans
        for role, source in plan.readings.items()
        if role in EAVESDROPPER_COLUMNS and role not in names.mapped and source.traits.party != EVE
    }


def _described(sheet: Sheet, plans: list[Plan]) -> str:
    own, others = [], []
    sources = [pair for plan in plans for pair in (*plan.readings.items(), *plan.labels.items())]
    for role, source in sources:
        name = f"column {source.name}" if source.name.isdigit() else quoted(source.name)
        if len(source.shape) == 2:
            name += f" ({source.shape[1]:,} subcarriers{' in its rows' * source.turned})"
        own += [role] * (source.name == role and role not in (SEQUENCE, TIME))
        others += [f"{name} as {role}"] * (role not in own)
    taken = [*dict.fromkeys(others), *[f"{', '.join(dict.fromkeys(own))} as named"] * bool(own)]
    used = {position for _, source in sources for position in source.positions}
    used |= sheet.containers if isinstance(sheet, ArraySheet) else set()
    unused = listed(name.strip() for k, name in enumerate(sheet.names) if k not in used and name.strip())
    return f"took {', '.join(taken)}" + f". Not used: {unused}" * bool(unused)


def _tracks(logs: list[Log]) -> tuple[list[Track], int]:
    """And the modulus of their sequence numbers, or 0 if none of them wraps."""
    counters = []
    for log in logs:
        with _naming(log.file):
            if SEQUENCE in log.labels and (numbered := sequence_of(log)):
                counters.append(numbered[1])
    wrapping = [each for each in counters if (unwrapped(each, modulus_of([each]), None) != each).any()]
    modulus = modulus_of(wrapping) if wrapping else 0
    tracks = []
    for log in logs:
        with _naming(log.file):
            tracks.append(track_of(log, modulus))
    return tracks, modulus


def _probe_rate(tracks: list[Track]) -> float:
    periods = [track.period for track in tracks if track.in_seconds]
    return next((1 / each for each in periods if _SECONDS_A_BLOCK[0] < each < _SECONDS_A_BLOCK[1]), 0.0)


@contextmanager
def _opened(path: Path, names: Names, decimal: str | None, encoding: str | None) -> Iterator[Sheet]:
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise TraceError("it is a folder. Name a CSV, NumPy or MATLAB file.")
    if not stat.S_ISREG(status.st_mode):
        raise TraceError("it is a pipe or a device. Save the trace to a file first.")
    if status.st_size == 0:
        raise TraceError("the file is empty")
    check_bytes(status.st_size, "holds")
    with path.open("rb") as file:
        yield _sheet(file, path, names, decimal, encoding)


def _sheet(file: BinaryIO, path: Path, names: Names, decimal: str | None, encoding: str | None) -> Sheet:
    start = file.read(128)
    file.seek(0)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return ArraySheet(npz_variables(file), names.mapped.values())
    if start.startswith(b"\x93NUMPY"):
        return ArraySheet(npy_variables(file, path.stat().st_size), names.mapped.values())
    if start.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or start[124:] in (b"\0\1IM", b"\1\0MI"):
        return ArraySheet(mat_variables(file), names.mapped.values())
    for marks, what in _OTHER_KINDS.items():
        if start.startswith(marks):
            raise TraceError(f"it is {what}")
    if path.suffix.lower() == ".mat" and b"\0\0" in start:
        raise TraceError("it is not a MATLAB level 5 file. Save it again with save(..., '-v7').")
    return TextSheet(file, names, decimal, encoding)
