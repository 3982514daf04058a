"""Private, durable files."""

import codecs
import os
import os.path
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def make_private_folder(folder: Path) -> None:
    """Make the folder and its missing parents with mode 0700. Those that exist keep their mode."""
    for missing in reversed([path for path in (folder, *folder.parents) if not path.is_dir()]):
        missing.mkdir(mode=0o700, exist_ok=True)
        sync_folder(missing.parent)


def sync_folder(folder: Path) -> None:
    """Make a new or renamed file's name survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def open_private(path: Path) -> Iterator[int]:
    """A descriptor that appends to the file, which is made if missing and given mode 0600."""
    descriptor = os.open(path, os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o600)
    try:
        status = os.fstat(descriptor)
        if status.st_mode & 0o777 != 0o600:
            os.fchmod(descriptor, 0o600)
        if status.st_uid == 0 and (folder := path.parent.stat()).st_uid != 0:
            # Otherwise `sudo gsk keys` would lock the node's own user out of its store.
            os.fchown(descriptor, folder.st_uid, folder.st_gid)
        yield descriptor
    finally:
        os.close(descriptor)


def append(path: Path, data: bytes) -> None:
    """Put all of the data on the disk, or leave the file as it was."""
    with open_private(path) as descriptor:
        size = os.fstat(descriptor).st_size
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[os.write(descriptor, rest) :]
            os.fsync(descriptor)
            if size == 0:
                sync_folder(path.parent)
        except OSError:
            with suppress(OSError):
                os.ftruncate(descriptor, size)
            raise


def truncate(path: Path, size: int) -> None:
    with open_private(path) as descriptor:
        os.ftruncate(descriptor, size)
        os.fsync(descriptor)


def replace(path: Path, data: bytes) -> None:
    """A crash leaves the old content or the new."""
    if not data:
        truncate(path, 0)  # works on a full disk too
        return
    draft = path.with_name(path.name + ".new")
    draft.unlink(missing_ok=True)
    try:
        append(draft, data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
