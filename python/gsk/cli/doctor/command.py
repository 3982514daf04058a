"""`gsk doctor`: check the installation, and a configuration."""

import sys
from collections.abc import Iterator
from pathlib import Path

import click

from .findings import Finding, report
from .installation import CHECKS


@click.command("doctor")
@click.argument("path", metavar="[CONFIG]", required=False, type=click.Path(path_type=Path))
@click.option("--open-radio", is_flag=True, help="Also open and tune CONFIG's radio. Nothing is sent.")
def command(path: Path | None, open_radio: bool) -> None:
    """Check Python, GNU Radio, numpy and the GRC blocks, and print the cure for each fault.

    With CONFIG, also check that file, its credential, folders, addresses, frequency and driver. It changes
    nothing, and opens a radio only when asked. The status is 1 if a check failed, and 0 with warnings alone.
    """
    if open_radio and not path:
        raise click.UsageError("--open-radio needs a node's CONFIG.")
    sys.exit(report([*CHECKS, lambda: _check_config(path, open_radio) if path else ()]))


def _check_config(path: Path, open_radio: bool) -> Iterator[Finding]:
    try:
        from .configuration import check_config

        yield from check_config(path, open_radio)
    except ImportError as error:
        yield Finding("FAILED", f"cannot check {path} ({error})", ["Mend the installation first."])
    except OSError as error:
        yield Finding("FAILED", f"cannot check {path} to its end ({error})", ["Run this as the node's user."])
