"""A headless node's metrics as JSON lines."""

import json
import logging
import os
import time
from pathlib import Path
from typing import Any

from ..core.errors import InputError

VERSION = 1

_log = logging.getLogger("gsk")


class Metrics:
    """Appends JSON lines to a private file. It opens the file for each, so the file may be rotated."""

    def __init__(self, path: Path | None, node: int) -> None:
        self._path, self._node, self._failing = path, node, False
        if path:
            try:
                self._append(path, b"")
            except OSError as cause:
                raise InputError(f"cannot write metrics to {path}: {cause.strerror}") from None

    def write(self, event: str, values: dict[str, Any]) -> None:
        if not self._path:
            return
        head = {"version": VERSION, "time": round(time.time(), 3), "node": self._node, "event": event}
        try:
            self._append(self._path, json.dumps(head | values, allow_nan=False).encode() + b"\n")
            self._failing = False
        except OSError as cause:
            if not self._failing:
                _log.warning("cannot write metrics to %s: %s. Keys go on.", self._path, cause.strerror)
            self._failing = True

    @staticmethod
    def _append(path: Path, data: bytes) -> None:
        with open(path, "ab", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(data)
