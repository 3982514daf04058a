"""Where this installation keeps its GRC blocks and examples, and what GRC needs to use them."""

import os
import site
import sys
from pathlib import Path

from ..formats.home import spare_home

NODE_BLOCK = "gsk_node.block.yml"
PACKAGE = Path(__file__).absolute().parents[1]


def blocks_folder() -> Path | None:
    return _folder_with(NODE_BLOCK, "grc", "grc/blocks")


def examples_folder() -> Path | None:
    return _folder_with("dashboard.grc", "examples", "examples/gsk")


def _folder_with(name: str, in_checkout: str, installed: str) -> Path | None:
    # pip and CMake put `share` in a folder above the package, or else beside the command's `bin`.
    prefixes = [*PACKAGE.parents[:5], Path(sys.argv[0]).resolve().parent.parent, Path(sys.prefix)]
    folders = [prefix / "share/gnuradio" / installed for prefix in prefixes]
    checkout = PACKAGE.resolve().parents[1]
    return next((folder for folder in (checkout / in_checkout, *folders) if (folder / name).is_file()), None)


def unsearched_import_root() -> Path | None:
    """The folder that a new process of this Python needs on PYTHONPATH to import this package, if any."""
    root = PACKAGE.parents[1]
    searched = {Path(folder) for folder in (*site.getsitepackages(), site.getusersitepackages())}
    return root if PACKAGE.parent.name == "gnuradio" and root not in searched else None


def companion_environment() -> dict[str, str]:
    """The environment in which GRC, and the flowgraphs that it runs, find this installation."""
    environment = dict(os.environ) | ({"HOME": spare_home()} if spare_home() else {})
    for name, folder in (("GRC_BLOCKS_PATH", blocks_folder()), ("PYTHONPATH", unsearched_import_root())):
        if folder:
            others = [each for each in environment.get(name, "").split(os.pathsep) if each]
            # Python takes the first package that it finds, and GRC the last block.
            paths = [str(folder), *others] if name == "PYTHONPATH" else [*others, str(folder)]
            environment[name] = os.pathsep.join(paths)
    return environment
