"""Where the `gsk` command starts. It needs only the standard library, so that `gsk doctor` runs anywhere."""

import sys


def main() -> None:
    try:
        from .main import main as run_command
    except ImportError as error:
        if sys.argv[1:2] != ["doctor"]:
            sys.exit(f"gsk: {sys.executable} cannot import what gsk needs ({error}). Run gsk doctor.")
        from .doctor.findings import report
        from .doctor.installation import CHECKS

        sys.exit(report(CHECKS))
    run_command()
