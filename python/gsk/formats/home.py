"""A stand-in for a home folder that is read-only or absent. It needs only the standard library."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

_SETTINGS = ("GR_PREFS_PATH", "GR_CACHE_PATH", "GR_STATE_PATH", "MPLCONFIGDIR", "XDG_CACHE_HOME")


@cache
def spare_home() -> str:
    """A private folder that lasts as long as the process, or nothing where the real one will do."""
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises where there is none)
    if Path(home).is_dir() and os.access(home, os.W_OK | os.X_OK):
        return ""
    folder = tempfile.mkdtemp(prefix="gsk-home-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def redirect_settings() -> None:
    """GNU Radio cannot start a flowgraph without a folder to write in, and matplotlib complains."""
    for name in _SETTINGS if spare_home() else ():
        os.environ.setdefault(name, spare_home())


@contextmanager
def in_spare_home() -> Iterator[None]:
    """Only for a moment: a user's `~/keys` must never land in a folder that is about to be deleted."""
    home = os.environ.get("HOME")
    os.environ["HOME"] = spare_home()
    try:
        yield
    finally:
        del os.environ["HOME"]
        os.environ.update({} if home is None else {"HOME": home})
