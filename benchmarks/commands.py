"""Runs `gsk simulate` as a user does, in a process of its own."""

import json
import subprocess
import sys
from typing import Any, NamedTuple

Row = tuple[str, str]
"""A measure, and its figure."""

# The kernel's account of a child's peak memory includes its parent's, so the child reads its own.
_CHILD = """
import pathlib, re, sys, time
from gnuradio.gsk.cli.main import run
run(sys.argv[1:])
peak = re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]
print("", time.process_time(), peak, file=sys.stderr)
"""


class Simulated(NamedTuple):
    report: dict[str, Any]
    cpu_seconds: float
    megabytes: float
    """The peak."""


def simulate(options: str) -> Simulated:
    arguments = [sys.executable, "-c", _CHILD, "simulate", "--seed", "1", "--json", *options.split()]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    seconds, kibibytes = map(float, done.stderr.split()[-2:])
    return Simulated(json.loads(done.stdout), seconds, kibibytes * 1024 / 1e6)
