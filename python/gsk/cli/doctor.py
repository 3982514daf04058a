"""`gsk doctor`: check the installation."""

import sys

import click

from .checkup import report
from .installation_checks import CHECKS


@click.command("doctor")
def command() -> None:
    """Check Python, GNU Radio, numpy and the GRC blocks, and print the cure for each fault.

    It changes nothing and opens no radio. The status is 1 if a check failed, and 0 with warnings alone.
    """
    sys.exit(report(CHECKS))
