"""Runs four processes on loopback with the defaults of gsk init, and shows whether memory stays flat."""

import argparse
import os
import statistics
import time
from pathlib import Path

from processes import PARTIES, running_testbed

SECONDS_BETWEEN_READINGS = 2


def resident_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def descriptors(pid: int) -> int:
    return len(list(Path(f"/proc/{pid}/fd").iterdir()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--port-base", default="5870")
    arguments = parser.parse_args()
    if arguments.minutes < 0.25:
        parser.error("--minutes must be at least 0.25")
    with running_testbed(["--port-base", arguments.port_base]) as testbed:
        print(f"first key after {testbed.seconds_to_a_new_key():.1f} s", flush=True)
        pids = {party: testbed.processes[party].pid for party in PARTIES}
        start, cpu_before = time.monotonic(), {party: cpu_seconds(pid) for party, pid in pids.items()}
        readings: dict[str, list[tuple[float, int]]] = {party: [] for party in PARTIES}
        while (elapsed := time.monotonic() - start) < 60 * arguments.minutes:
            testbed.check_alive()
            for party, pid in pids.items():
                readings[party].append((resident_mib(pid), descriptors(pid)))
            time.sleep(SECONDS_BETWEEN_READINGS)
        print(f"{testbed.common_keys()} keys, equal at all three nodes, in {elapsed:.0f} s")
        print("process  MiB in each fifth of the run        last/second  descriptors  share of a core")
        for party, pid in pids.items():
            memory, files = zip(*readings[party], strict=True)
            fifth = len(memory) // 5
            medians = [statistics.median(memory[index * fifth :][:fifth]) for index in range(5)]
            # The fewest, since a reading may fall into a write to the store.
            early, late = min(files[:fifth]), min(files[-fifth:])
            row = " ".join(f"{each:6.1f}" for each in medians)
            print(
                f"{party:<8} {row}  {medians[-1] / medians[1]:11.3f}  {early:>5} to {late:<3} "
                f"{(cpu_seconds(pid) - cpu_before[party]) / elapsed:8.1%}"
            )
        for party in PARTIES:
            start = time.monotonic()
            testbed.processes[party].terminate()
            status = testbed.processes[party].wait(60)
            print(f"{party} ended with status {status}, {time.monotonic() - start:.2f} s after SIGTERM")


if __name__ == "__main__":
    main()
