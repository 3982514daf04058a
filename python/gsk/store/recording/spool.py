"""A new private file that grows, within a limit on its folder."""

import errno
import itertools
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...core.checks import real
from ...core.errors import GskError, InputError
from .. import files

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
