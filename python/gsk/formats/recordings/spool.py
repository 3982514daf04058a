"""What recordings and exports share: the description of their node, and a private file that grows."""

import errno
import itertools
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from ...core.errors import GskError, InputError, one_of, real, whole
from ...core.settings import Settings
from ...phy.frame import Frame, frame_for
from .. import files

VERSION = 2
_SOURCES = ("simulated", "radio")


@dataclass(frozen=True)
class Origin:
    node: int
    source: str
    frequency: float
    """Hz, or 0 where it is unknown."""
    settings: dict[str, Any]
    """As `Settings.described` gives them."""
    frame: Frame

    @classmethod
    def of(cls, node: int, settings: Settings, source: str, frequency: float) -> "Origin":
        frame = frame_for(settings, hardware=source == "radio")
        return cls._checked(node, source, frequency, settings.described(), frame)

    @classmethod
    def parse(cls, path: Path, values: dict[str, Any]) -> "Origin":
        """The inverse of `stored`."""
        version = values.get("version")
        if type(version) is int and version > VERSION:
            raise InputError(
                f"{path} has version {version}, and this gr-gsk reads up to {VERSION}. Upgrade gr-gsk."
            )
        try:
            whole("version", version, 1)
            node, source, frequency, settings, frame = (values[field.name] for field in fields(cls))
            frame = Frame(**frame)
            # Release 1 had one waveform, and did not name it.
            settings = {"waveform": frame.waveform} | settings
            # An export keeps only the digest of a user's code.
            Settings(**settings | {"code": "adaptive"})
            return cls._checked(node, source, frequency, settings, frame)
        except KeyError as error:
            raise InputError(f"{path} is damaged: it lacks the field {error}") from None
        except (InputError, TypeError, OverflowError) as error:
            raise InputError(f"{path} is damaged: {error}") from None

    @classmethod
    def _checked(
        cls, node: int, source: str, frequency: float, settings: dict[str, Any], frame: Frame
    ) -> "Origin":
        node, frequency = frame.topology.node(node), real("frequency", frequency, 0, 1e11)
        return cls(node, one_of("source", source, _SOURCES), frequency, settings, frame)

    def stored(self) -> dict[str, Any]:
        return {"version": VERSION, **asdict(self)}

    @property
    def shared(self) -> dict[str, Any]:
        """What the nodes of one run have in common."""
        return asdict(self.frame) | self.settings | {"source": self.source, "frequency": self.frequency}


MEGABYTES = 1000
_SPARE_BYTES = 50_000_000
"""Left free, since the key store may share the disk."""


class Spool:
    """The file is made by the first `append`, and named after the node and that time.

    The limit also counts the node's earlier files of this kind, so restarts cannot fill the disk either.
    Whatever ends the writing is a `GskError`, and leaves the file as it was.
    """

    def __init__(self, folder: str | Path, node: int, suffix: str, megabytes: float) -> None:
        if not isinstance(folder, str | Path) or not folder:
            raise InputError(f"folder must name the folder to record in, not {folder!r}")
        self._folder, self._node, self._suffix = Path(folder), node, suffix
        self._megabytes = real("megabytes", megabytes, 0.001, 1e9)
        self.path: Path | None = None
        self.size = 0
        try:
            files.make_private_folder(self._folder)
            if not os.access(self._folder, os.W_OK | os.X_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            self._earlier = sum(each.lstat().st_size for each in self._folder.glob(f"node{node}-*{suffix}"))
        except OSError as cause:
            why = "it is no folder" if isinstance(cause, FileExistsError) else cause.strerror
            raise InputError(f"cannot record in {folder}: {why}") from None

    def append(self, data: bytes | memoryview) -> Path:
        rest = memoryview(data).cast("B")
        size = self.size + len(rest)
        if self._earlier + size > self._megabytes * 1e6:
            raise GskError(
                f"its {self._suffix} files in {self._folder} have reached the limit of "
                f"{self._megabytes:g} MB. Move them away, or raise megabytes"
            )
        with self.explaining():
            if shutil.disk_usage(self._folder).free < _SPARE_BYTES + len(rest):
                raise OSError(errno.ENOSPC, "")
            path = self.path = self.path or self._create()
        with self.opened() as descriptor:
            try:
                while rest:
                    rest = rest[os.pwrite(descriptor, rest, size - len(rest)) :]
            except OSError:
                os.ftruncate(descriptor, self.size)
                raise
        self.size = size
        return path

    @contextmanager
    def opened(self) -> Iterator[int]:
        assert self.path
        with self.explaining():
            descriptor = os.open(self.path, os.O_WRONLY | os.O_NOFOLLOW)
            try:
                yield descriptor
            finally:
                os.close(descriptor)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as cause:
            if cause.errno in (errno.ENOSPC, errno.EDQUOT):
                raise GskError(f"the disk that holds {self._folder} is full, or nearly so") from None
            raise GskError(f"cannot write {self.path or self._folder}: {cause.strerror}") from None

    def _create(self) -> Path:
        first = f"node{self._node}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
        stems = itertools.chain([first], (f"{first}-{count}" for count in itertools.count(2)))
        stem = next(each for each in stems if not any(self._folder.glob(f"{each}.*")))
        path = self._folder / f"{stem}{self._suffix}"
        path.touch(0o600, exist_ok=False)
        return path
