"""The `gsk` command. It imports a subcommand only on demand, so that `gsk doctor` always runs."""

import importlib
import logging
import os
import sys

import click

from .. import __version__
from ..core.errors import GskError, exit_status

_COMMANDS = {
    "simulate": "Run the nodes and the simulated air in one GNU Radio flowgraph.",
    "replay": "Run the nodes' protocol on a trace, or on their recordings.",
    "init": "Write the configuration and credentials of a group of nodes.",
    "node": "Run one headless node.",
    "air": "Serve the simulated air to the nodes' processes.",
    "linkcheck": "Measure the links, and say what to change. It makes no keys.",
    "sweep": "Vary any settings at symbol level, with confidence intervals and plots.",
    "figures": "Redraw the paper's result figures, and the key rate of every profile.",
    "audit": "Play the eavesdropper, and hold what she learns against the ledger.",
    "keys": "List a node's keys, or hand out one.",
    "serve": "Hand a node's keys to its application, by ETSI GS QKD 014.",
    "doctor": "Check the installation and a configuration, and print the cure for each fault.",
    "companion": "Open GNU Radio Companion with the gr-gsk blocks.",
}
"""Each is `command` in the module of that name, but for these."""
_ELSEWHERE = {"node": ("node", "node"), "air": ("node", "air"), "doctor": ("doctor.command", "command")}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        try:
            module, name = _ELSEWHERE.get(cmd_name, (cmd_name, "command"))
            return getattr(importlib.import_module(f"{__package__}.{module}"), name)
        except ValueError as error:  # what a scipy that was built for another numpy raises
            raise ImportError(str(error)) from error

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group("gsk", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="gr-gsk %(version)s")
def gsk() -> None:
    """Group secret keys from the fading channels between two to eight radios.

    Exit status: 0 a key was agreed, 3 the run was sound but gave no key, 2 bad input, 1 anything else.
    """


def run(arguments: list[str]) -> int:
    """The exit status. Every failure that has a known cause is one line on standard error."""
    try:
        return gsk.main(arguments or ["--help"], prog_name="gsk", standalone_mode=False) or 0
    except SystemExit as end:
        return int(end.code or 0)
    except click.UsageError as error:
        return _fail(
            f"{error.format_message()} See {error.ctx.command_path if error.ctx else 'gsk'} --help.", 2
        )
    except GskError as error:
        return _fail(str(error), exit_status(error))
    except ImportError as error:
        return _fail(f"{sys.executable} cannot import what this command needs ({error}). Run gsk doctor.", 1)
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", 1)
    except OSError as error:
        return _fail(str(error), 1)


def _fail(cause: str, status: int) -> int:
    click.echo(f"gsk: {cause}", err=True)
    return status


def main() -> None:
    # The matrices here are small, and a pool of threads for each only slows the flowgraph's own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(format="gsk: %(message)s")
    sys.exit(run(sys.argv[1:]))
