"""Runs programs as a user would, but with a home folder of their own and none of this process's paths."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import gr

CHECKOUT = Path(__file__).resolve().parents[1]
EXAMPLES = sorted((CHECKOUT / "examples").glob("*.grc"))
GSK = Path(sys.executable).with_name("gsk")
SYSTEM_PYTHON = Path(sys._base_executable)
NUMPY2_VENV = CHECKOUT / ".venv-numpy2"
# Root writes to read-only files unless it gives that right up.
OBEYING_MODES = ("setpriv", "--bounding-set=-dac_override", "--inh-caps=-all") if os.geteuid() == 0 else ()
STOCK_BLOCKS = Path(gr.prefix(), "share/gnuradio/grc/blocks")
_STOCK_IN_USE = (
    "*.domain.yml",
    "options.*",
    "parameter.*",
    "variable.*",
    "*snippet.*",
    "blocks_add_xx.*",
    "blocks_message_strobe.*",
    "blocks_throttle.*",
    "channels_channel_model.*",
    "channels_fading_model.*",
    "qtgui_range.*",
)


def stock_blocks_in_use():
    return [path for pattern in _STOCK_IN_USE for path in STOCK_BLOCKS.glob(pattern)]


class Sandbox:
    def __init__(self, folder):
        self.folder, self.home = folder, folder / "home"
        self.home.mkdir(0o700)
        # GRC takes seconds to read all its blocks, and could find an installed gr-gsk among them.
        (stock := folder / "stock_blocks").mkdir()
        for path in stock_blocks_in_use():
            shutil.copy(path, stock)
        self.environment = {
            **{name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")},
            "PATH": os.pathsep.join([str(SYSTEM_PYTHON.parent), os.defpath]),
            "HOME": str(self.home),
            "XDG_RUNTIME_DIR": str(self.home),
            "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": str(stock),
            "LANG": "C.UTF-8",
            "PYTHONUNBUFFERED": "1",
        }

    def run(self, *command, status=0, **variables):
        done = subprocess.run(
            list(map(str, command)),
            cwd=self.folder,
            env=self.environment | {name: str(value) for name, value in variables.items()},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=400,
        )
        assert done.returncode == status, f"{command}\n{done.stdout}\n{done.stderr}"
        return done

    def clone(self):
        """The project without anything that a build or a run has left in it."""
        ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
        return shutil.copytree(CHECKOUT, self.folder / "clone", ignore=ignored)

    def venv(self, *options):
        folder = self.folder / "venv"
        self.run(SYSTEM_PYTHON, "-m", "venv", "--without-pip", *options, folder)
        return folder


def site_packages(venv):
    return next(venv.glob("lib/python*/site-packages"))


def link_package(folder):
    """Make `gnuradio.gsk` import from `folder`, without an installation."""
    (folder / "gnuradio").mkdir(parents=True)
    (folder / "gnuradio/gsk").symlink_to(CHECKOUT / "python/gsk")


def numpy2_venv():
    if not NUMPY2_VENV.is_dir():
        pytest.fail(f"{NUMPY2_VENV} is missing: run scripts/setup --dev")
    return NUMPY2_VENV


def stored_keys(folder):
    """Each node's keys, as hex."""
    files = (folder / f"node{node}/keys.jsonl" for node in (1, 2, 3))
    return [[json.loads(line)["key"] for line in file.read_text().splitlines()] for file in files]


def assert_equal_keys(folder):
    first, second, third = stored_keys(folder)
    assert first == second == third
    assert first and len(set(first)) == len(first) and {len(key) for key in first} == {64}
