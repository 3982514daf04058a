"""What `gsk doctor` checks of an installation. It needs only the standard library."""

import importlib.metadata
import json
import platform
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

from ... import __version__
from .. import places
from .findings import (
    EDITOR_IMPORT,
    Check,
    Finding,
    ask,
    companion_python,
    gnuradio_version,
    python_with_gnuradio,
)

_LIBRARIES = {
    "numpy": "numpy",
    "scipy.special": "scipy",
    "numba": "numba",
    "zmq": "pyzmq",
    "msgpack": "msgpack",
    "click": "click",
    "rich": "rich",
    "matplotlib": "matplotlib",
    "cryptography": "cryptography",
    "portalocker": "portalocker",
    **({} if sys.version_info >= (3, 11) else {"tomli": "tomli"}),
}
"""From module to its name for pip."""
_IMPORT_EACH = f"""
for module in {list(_LIBRARIES)}:
    try:
        __import__(module)
    except Exception as error:
        print(module, " ".join(str(error).split())[:120])
"""
_NUMPY_VERSION = "import numpy; print(numpy.__version__)"
_NUMPY_1_BUILD = ("compiled using NumPy 1", "_ARRAY_API", "numpy.core.multiarray", "numpy.dtype size changed")
_BLOCK_PATHS = """
import inspect, json
from gnuradio import gr
from gnuradio.grc.core.Config import Config
known = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
wanted = inspect.signature(Config).parameters
print(json.dumps(Config(**{name: known[name] for name in known if name in wanted}).block_paths))
"""
_PACKAGE_FILE = "from gnuradio import gsk; print(gsk.__file__)"
_PIP = f"{shlex.quote(sys.executable)} -m pip"


def check_python() -> Iterator[Finding]:
    yield Finding("ok", f"gr-gsk {__version__} in {places.PACKAGE}")
    yield Finding("ok", f"Python {platform.python_version()} at {sys.executable}")


def check_gnuradio() -> Iterator[Finding]:
    answer = gnuradio_version()
    if answer.succeeded:
        if answer.output.removeprefix("v").startswith("3.10."):
            yield Finding("ok", f"GNU Radio {answer.output}")
        else:
            yield Finding("FAILED", f"GNU Radio {answer.output} is not 3.10", ["Install GNU Radio 3.10."])
    elif _numpy_is_too_new():
        yield Finding(
            "FAILED",
            f"numpy {ask(_NUMPY_VERSION).output} hides the numpy 1 that GNU Radio was built for",
            [
                "pip brings numpy 2 with a new scipy or numba. Go back to versions that take numpy 1:",
                f"  {_PIP} install {_older_numpy()} scipy numba",
            ],
        )
    elif other := python_with_gnuradio():
        yield Finding(
            "FAILED",
            f"this is the wrong Python: it cannot import GNU Radio, and {other} can",
            [
                "In the gr-gsk checkout, install into a venv that sees that Python's packages:",
                f"  {shlex.quote(other)} -m venv --system-site-packages ~/gsk-venv",
                "  ~/gsk-venv/bin/pip install .",
            ],
        )
    else:
        yield Finding(
            "FAILED",
            f"no Python here imports GNU Radio ({answer.cause})",
            [
                "Install GNU Radio 3.10. On Debian or Ubuntu:",
                "  sudo apt install gnuradio",
                "gsk replay and gsk keys work without it.",
            ],
        )


def _older_numpy() -> str:
    """The hidden one exactly, where there is one: the system's numba may take no later numpy 1."""
    versions = (numpy.version for numpy in importlib.metadata.distributions(name="numpy"))
    return next((f"numpy=={version}" for version in versions if version.startswith("1.")), "'numpy<2'")


def _numpy_is_too_new() -> bool:
    errors = gnuradio_version().errors
    return any(sign in errors for sign in _NUMPY_1_BUILD) and not ask(_NUMPY_VERSION).output.startswith("1.")


def check_libraries() -> Iterator[Finding]:
    if _numpy_is_too_new():
        return
    answer = ask(_IMPORT_EACH)
    lines = (line.partition(" ") for line in answer.output.splitlines())
    causes = {_LIBRARIES[module]: cause for module, _, cause in lines if module in _LIBRARIES}
    if not answer.succeeded:
        yield Finding("FAILED", f"importing the libraries ended Python: {answer.cause}", ["Reinstall them."])
    elif causes:
        numpy = ask(_NUMPY_VERSION)
        pinned = [f"numpy=={numpy.output}"] if numpy.succeeded else []
        debian = [f"python3-{name.removeprefix('py')}" for name in causes]
        yield Finding(
            "FAILED",
            f"cannot import {', '.join(causes)} ({next(iter(causes.values()))})",
            [
                "Install them from the system's packages, or with pip and numpy held at its version:",
                f"  sudo apt install {' '.join(debian)}",
                f"  {_PIP} install {' '.join([*causes, *pinned])}",
            ],
        )
    else:
        yield Finding("ok", f"numpy {ask(_NUMPY_VERSION).output} and the other libraries")


def check_blocks() -> Iterator[Finding]:
    ours = places.blocks_folder()
    if not ours:
        cure = "Install gr-gsk again: its blocks belong in share/gnuradio/grc/blocks under the prefix."
        yield Finding("FAILED", "the GRC blocks are missing from this installation", [cure])
    if not ours or not gnuradio_version().succeeded:
        return
    python = companion_python()
    paths = ask(_BLOCK_PATHS, python) if python else None
    if not python or not paths or not paths.succeeded:
        cause = paths.cause if paths else "gnuradio-companion is not on PATH"
        yield Finding("warning", f"cannot ask GRC for its blocks ({cause})", ["Only flowgraphs need GRC."])
        return
    found = [
        file.parent
        for folder in json.loads(paths.output.splitlines()[-1])
        for file in Path(folder).rglob(places.NODE_BLOCK)
    ]
    if not found:
        yield Finding(
            "warning",
            f"gnuradio-companion and grcc cannot find the blocks in {ours}",
            ["Use gsk companion, or set:", f"  export GRC_BLOCKS_PATH={shlex.quote(str(ours))}"],
        )
    elif not found[-1].samefile(ours):
        yield Finding(
            "warning",
            f"GRC takes the blocks of another gr-gsk, in {found[-1]}",
            ["Uninstall that one, or take its folder out of GRC_BLOCKS_PATH."],
        )
    else:
        yield Finding("ok", f"GRC finds the blocks in {ours}")


def check_companion_imports() -> Iterator[Finding]:
    python = companion_python()
    if not python or not gnuradio_version().succeeded:
        return
    answer = ask(_PACKAGE_FILE, python)
    if answer.succeeded and Path(answer.output).resolve().parent == places.PACKAGE.resolve():
        yield Finding("ok", f"GRC's Python, {python}, imports this gr-gsk")
        return
    cure = ["Use gsk companion."]
    if root := places.unsearched_import_root():
        cure = ["Use gsk companion, or set:", f"  export PYTHONPATH={shlex.quote(str(root))}"]
    yield Finding("warning", f"gnuradio-companion and grcc run on {python}, which lacks this gr-gsk", cure)


def check_companion_window() -> Iterator[Finding]:
    if gnuradio_version().succeeded and not (answer := ask(EDITOR_IMPORT)).succeeded:
        cure = [
            "Install GTK's bindings. On Debian or Ubuntu:",
            "  sudo apt install gir1.2-gtk-3.0 python3-gi",
        ]
        yield Finding("warning", f"GRC cannot open its window ({answer.cause})", cure)


CHECKS: list[Check] = [
    check_python,
    check_gnuradio,
    check_libraries,
    check_blocks,
    check_companion_imports,
    check_companion_window,
]
