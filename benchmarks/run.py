"""Runs gr-gsk and its peers side by side, and prints the figures of docs/benchmarks.md."""

import argparse
import importlib
import os
from pathlib import Path

PARTS = ("rooms", "radios", "groups", "keys", "key_server", "node_speed", "coding", "receive_path")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="run this part alone")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it all runs")
    parser.add_argument("--trace", type=Path, help="a measured trace to compare the profiles on")
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    print("| measure | figure |\n|---|---|")
    for name in options.only or PARTS:
        part = importlib.import_module(name)
        traced = part.trace_rows(options.trace) if name == "keys" and options.trace else []
        for row in [*part.rows(options.quick), *traced]:
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
