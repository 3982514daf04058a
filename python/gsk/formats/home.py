"""A stand-in for a home folder that is read-only or absent. It needs only the standard library."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path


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
    for name in ("GR_PREFS_PATH", "MPLCONFIGDIR", "XDG_CACHE_HOME") if spare_home() else ():
        os.environ.setdefault(name, spare_home())
