"""`gsk companion`: GRC and grcc, on this installation's Python and with its blocks."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import click

from ..core.errors import GskError, InputError
from . import places
from .doctor.findings import COMPILER_IMPORT, EDITOR_IMPORT, ask


@click.command("companion")
@click.argument("flowgraphs", nargs=-1, metavar="[FLOWGRAPH]...")
@click.option(
    "--compile",
    "output",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Open no window: write each flowgraph's Python script into DIR, as grcc does.",
)
def command(flowgraphs: tuple[str, ...], output: Path | None) -> None:
    """Open GNU Radio Companion with the gr-gsk blocks.

    FLOWGRAPH is a .grc file, or the name of an example: dashboard, two_radios, stock_channels,
    separate_blocks, group_message, usrp_node or hackrf_node.
    """
    files = [str(_find(name)) for name in flowgraphs]
    if output and not files:
        raise InputError("--compile needs a flowgraph, such as the example separate_blocks")
    if not places.blocks_folder():
        raise GskError("the GRC blocks are missing from this installation. Run gsk doctor.")
    if not output and sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        raise GskError("GRC needs a screen, and DISPLAY is not set. Use ssh -X, or --compile DIR.")
    # The stock scripts name the system's Python in their first line, so their modules are started instead.
    start = COMPILER_IMPORT if output else EDITOR_IMPORT
    if not (answer := ask(f"from gnuradio import gr; {start}")).succeeded:
        raise GskError(f"{sys.executable} cannot start GRC ({answer.cause}). Run gsk doctor.")
    program = [sys.executable, "-c", f"{start}; raise SystemExit(main())"]
    if output:
        _compile(program, files, output)
    else:
        os.execve(sys.executable, [*program, *files], places.companion_environment())


def _find(name: str) -> Path:
    if Path(name).is_file():
        return Path(name).absolute()
    folder = places.examples_folder()
    examples = {path.stem: path for path in sorted(folder.glob("*.grc"))} if folder else {}
    if example := examples.get(name.removesuffix(".grc")):
        return example
    raise InputError(
        f"{name} is neither a file nor an example ({', '.join(examples) or 'none is installed'})"
    )


def _compile(program: list[str], files: list[str], output: Path) -> None:
    output.mkdir(parents=True, exist_ok=True)
    if subprocess.call([*program, "-o", output.absolute(), *files], env=places.companion_environment()):
        raise InputError("grcc refused a flowgraph, for the reasons above")
    root = places.unsearched_import_root()
    path = f"PYTHONPATH={shlex.quote(str(root))} " if root else ""
    click.echo(f"Run a script with: {path}{shlex.quote(sys.executable)} SCRIPT", err=True)
