"""Channel estimates as JSON lines: a header, then a line for each batch."""

import json
import os
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.batches import Estimates
from ...core.errors import InputError, whole
from .spool import Origin, Spool

SUFFIX = ".estimates.jsonl"

_FORMAT = "gr-gsk estimates"
_LONGEST_HEADER = 1 << 16


class ExportWriter:
    """The header counts the batches that are whole on the disk, which tells a truncation from a crash."""

    def __init__(self, folder: str | Path, origin: Origin, megabytes: float) -> None:
        self._origin = origin
        self._spool = Spool(folder, origin.node, SUFFIX, megabytes)
        self._batches = 0

    def add(self, batch: Estimates) -> None:
        peers, tones = self._origin.frame.topology.peer_count, self._origin.frame.tones
        if batch.values.shape[1:] != (peers, tones) or batch.noise.shape != batch.values.shape[:2]:
            raise InputError(
                f"estimates must have the shape (blocks, {peers}, {tones}), not {batch.values.shape}. "
                "Do all blocks have the same settings?"
            )
        arrays = {"real": batch.values.real, "imag": batch.values.imag, "noise": batch.noise}
        line = {"first_block": batch.first_block} | {name: _listed(each) for name, each in arrays.items()}
        header = b"" if self._spool.size else self._header()
        self._spool.append(header + json.dumps(line, separators=(",", ":")).encode() + b"\n")
        self._batches += 1
        with self._spool.opened() as descriptor:
            os.fsync(descriptor)
            os.pwrite(descriptor, self._header(), 0)

    def _header(self) -> bytes:
        """Its length never changes."""
        rest = json.dumps(self._origin.stored()).removeprefix("{")
        return f'{{"format": "{_FORMAT}", "batches": {self._batches:12d}, {rest}\n'.encode()


def read_export(path: Path) -> tuple[Origin, list[Estimates]]:
    try:
        with path.open("rb") as file:
            origin, count = _parse_header(path, file.readline(_LONGEST_HEADER))
            whole_lines = (line for line in islice(file, count) if line.endswith(b"\n"))
            batches = [_parse_batch(path, *each, origin) for each in enumerate(whole_lines, 2)]
    except OSError as cause:
        raise InputError(f"cannot read {path}: {cause.strerror}") from None
    if len(batches) < count:
        raise InputError(
            f"{path} is truncated: it holds {len(batches):,} of its {count:,} batches. Copy it again."
        )
    return origin, batches


def _parse_header(path: Path, line: bytes) -> tuple[Origin, int]:
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("format") != _FORMAT:
        if _FORMAT.encode() in line or json.dumps({"format": _FORMAT}).encode().startswith(line):
            raise InputError(f"{path} is truncated or damaged: its header is not whole")
        raise InputError(
            f"{path} is neither a node's recording (.sigmf-meta) nor its export ({SUFFIX}). "
            "A trace is replayed alone."
        )
    origin, count = Origin.parse(path, header), header.get("batches")
    return origin, whole(f"{path} is damaged: batches", count, 0)


def _parse_batch(path: Path, number: int, line: bytes, origin: Origin) -> Estimates:
    try:
        record = json.loads(line)
        real, imag, noise = (np.array(record[name], np.float64) for name in ("real", "imag", "noise"))
        if real.shape == imag.shape == (*noise.shape, origin.frame.tones) and noise.shape[1:] == (
            origin.frame.topology.peer_count,
        ):
            return Estimates(whole("first_block", record["first_block"], 0), real + 1j * imag, noise)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError, InputError):
        pass
    raise InputError(f"{path} is damaged: line {number} is no batch of estimates")


def _listed(array: Floats) -> Any:
    """JSON has no NaN."""
    listed = array.astype(object)
    listed[~np.isfinite(array)] = None
    return listed.tolist()
