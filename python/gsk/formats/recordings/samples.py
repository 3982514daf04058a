"""Received samples as a SigMF recording. Each gap in time begins a capture."""

import importlib
import json
import os
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...core.errors import GskError, InputError, whole
from ...phy.signals import Chunk
from .. import files
from .spool import VERSION, Origin, Spool

META, DATA = ".sigmf-meta", ".sigmf-data"

_DATATYPE = "cf32_le"
_SAMPLE = np.dtype("<c8")
_PREFIX = "gsk:"
_MARKS = ("ticket", "late", "overflows")
_READ_SAMPLES = 1 << 18


def load_sigmf() -> Any:
    try:
        return importlib.import_module("sigmf")
    except ImportError as error:
        raise GskError(
            f"recordings of samples need the package sigmf ({error}). Run pip install sigmf in gr-gsk's "
            "environment, or export estimates, which need nothing more."
        ) from None


class RecordingWriter:
    """The metadata counts the samples that it describes, and `checkpoint` replaces it in one step.

    So a crash loses only what came after the last checkpoint, and a reader can tell a truncated file.
    """

    def __init__(self, folder: str | Path, origin: Origin, megabytes: float) -> None:
        self._sigmf, self._origin = load_sigmf(), origin
        self._spool = Spool(folder, origin.node, DATA, megabytes)
        self._captures: list[dict[str, float]] = []
        self._expected = (0, -1)
        self._described = 0

    def add(self, chunk: Chunk) -> None:
        first = self._spool.size // _SAMPLE.itemsize
        self._spool.append(np.ascontiguousarray(chunk.samples, _SAMPLE).view(np.uint8).data)
        if (chunk.ticket, chunk.start) != self._expected or chunk.late or chunk.overflows:
            capture = {
                "core:sample_start": first,
                "core:global_index": chunk.start,
                **({"core:frequency": self._origin.frequency} if self._origin.frequency else {}),
                **{_PREFIX + name: getattr(chunk, name) for name in _MARKS if getattr(chunk, name)},
            }
            self._captures.append(capture)
        self._expected = (chunk.ticket, chunk.end)
        if not first:
            self.checkpoint()

    def checkpoint(self) -> None:
        spool = self._spool
        if not spool.path or spool.size == self._described:
            return
        ours = self._origin.stored() | {"samples": spool.size // _SAMPLE.itemsize}
        head = {
            "core:datatype": _DATATYPE,
            "core:sample_rate": self._origin.frame.sample_rate,
            "core:recorder": f"gr-gsk {__version__}",
            "core:extensions": [{"name": "gsk", "version": f"{VERSION}.0.0", "optional": True}],
            **{_PREFIX + name: value for name, value in ours.items()},
        }
        metadata = self._sigmf.SigMFFile({"global": head, "captures": self._captures, "annotations": []})
        with spool.opened() as descriptor:
            os.fsync(descriptor)
            files.replace(spool.path.with_suffix(META), metadata.dumps(pretty=False).encode() + b"\n")
        self._described = spool.size


class Recording:
    """Opened by the name of either of its files."""

    def __init__(self, path: Path) -> None:
        sigmf = load_sigmf()
        meta, data = path.with_suffix(META), path.with_suffix(DATA)
        try:
            metadata, size = json.loads(meta.read_bytes()), data.stat().st_size
        except OSError as cause:
            raise InputError(
                f"cannot read {cause.filename}: {cause.strerror}. A recording is a {META} and a {DATA} file."
            ) from None
        except (ValueError, RecursionError):
            raise InputError(f"{meta} is truncated or damaged: it is not valid JSON") from None
        head = metadata.get("global") if isinstance(metadata, dict) else None
        if not isinstance(head, dict) or _PREFIX + "version" not in head:
            raise InputError(f"{meta} was not written by a gr-gsk node, so it lacks the node's settings")
        self.origin = Origin.parse(meta, {name.removeprefix(_PREFIX): each for name, each in head.items()})
        try:
            self.samples = whole("gsk:samples", head.get(_PREFIX + "samples"), 1)
            self._captures = _captures(metadata.get("captures"), self.samples)
            if head.get("core:datatype") != _DATATYPE:
                raise InputError(f"core:datatype must be {_DATATYPE}")
        except InputError as error:
            raise InputError(f"{meta} is damaged: {error}") from None
        if size < self.samples * _SAMPLE.itemsize or size % _SAMPLE.itemsize:
            raise InputError(
                f"{data} is truncated: it holds {size // _SAMPLE.itemsize:,} whole samples, and its "
                f"metadata counts {self.samples:,}. Copy both files again."
            )
        self._file = sigmf.SigMFFile(
            global_info={"core:datatype": _DATATYPE}, data_file=data, skip_checksum=True
        )

    def chunks(self) -> Iterator[Chunk]:
        """The samples with their times and gaps, as the radio gave them."""
        for first, end, time, (ticket, late, overflows) in self._captures:
            for start in range(first, end, _READ_SAMPLES):
                samples = self._file.read_samples(start, min(_READ_SAMPLES, end - start))
                yield Chunk(time + start - first, samples, ticket, late, overflows)
                late = overflows = 0


def _captures(given: Any, samples: int) -> list[tuple[int, int, int, list[int]]]:
    """Of each: its first sample, its end, its time and its marks."""
    if not given or not isinstance(given, list) or not all(isinstance(each, dict) for each in given):
        raise InputError("captures must be a list of objects")
    edges = [whole("core:sample_start", each.get("core:sample_start"), 0, samples) for each in given]
    if edges != sorted(edges):
        raise InputError("its captures are out of order")
    return [
        (
            first,
            end,
            whole("core:global_index", each.get("core:global_index"), 0),
            [whole(_PREFIX + name, each.get(_PREFIX + name, 0), 0) for name in _MARKS],
        )
        for each, (first, end) in zip(given, pairwise([*edges, samples]), strict=True)
    ]
