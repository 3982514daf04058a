"""Runs `gsk simulate` as a user does, in a process of its own."""

import json
import os
import subprocess
import sys
from typing import Any, NamedTuple

Row = tuple[str, str]
"""A measure, and its figure."""
_COMMAND = [sys.executable, "-c", "from gnuradio.gsk.cli.main import main; main()"]


class Simulated(NamedTuple):
    report: dict[str, Any]
    cpu_seconds: float
    megabytes: float
    """The peak."""


def simulate(options: str) -> Simulated:
    arguments = [*_COMMAND, "simulate", "--seed", "1", "--json", *options.split()]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        report = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    return Simulated(report, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
