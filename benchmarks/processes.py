"""A testbed of four real processes, for the benchmarks that watch one from outside."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

GSK = str(Path(sys.executable).with_name("gsk"))
NODES = ("node1", "node2", "node3")
PARTIES = (*NODES, "air")


@dataclass
class Testbed:
    folder: Path
    wrapper: Callable[[str], list[str]]
    """What goes before a party's command."""
    processes: dict[str, subprocess.Popen[bytes]] = field(default_factory=dict)

    def start(self, party: str) -> None:
        command = [GSK, "air" if party == "air" else "node", str(self.folder / f"{party}.toml")]
        with (self.folder / f"{party}.log").open("ab") as log:
            self.processes[party] = subprocess.Popen([*self.wrapper(party), *command], stderr=log)

    def keys(self, node: str) -> dict[str, str]:
        path = self.folder / node / "keys.jsonl"
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        return {record["key_id"]: record["key"] for record in map(json.loads, lines)}

    def common_keys(self) -> int:
        """How many keys all three have settled. It ends the benchmark if one id names two keys."""
        stores = [self.keys(node) for node in NODES]
        if len({pair for store in stores for pair in store.items()}) != len(set().union(*stores)):
            sys.exit("the nodes hold unequal keys")
        return len(set(stores[0]).intersection(*stores))

    def seconds_to_a_new_key(self, patience: float = 180) -> float:
        start, before = time.monotonic(), set().union(*map(self.keys, NODES))
        while not set(self.keys(NODES[0])).intersection(*map(self.keys, NODES)) - before:
            self.check_alive()
            if time.monotonic() - start > patience:
                sys.exit(f"no new key came in {patience:g} s")
            time.sleep(0.1)
        return time.monotonic() - start

    def check_alive(self) -> None:
        for party, process in self.processes.items():
            if process.poll() is not None:
                sys.exit(f"{party} ended:\n{(self.folder / f'{party}.log').read_text()[-2000:]}")


@contextmanager
def running_testbed(
    init_options: Sequence[str], wrapper: Callable[[str], list[str]] = lambda party: []
) -> Iterator[Testbed]:
    with tempfile.TemporaryDirectory(prefix="gsk-") as folder:
        subprocess.run([GSK, "init", folder, *init_options], check=True, stdout=subprocess.DEVNULL)
        testbed = Testbed(Path(folder), wrapper)
        try:
            for party in PARTIES:
                testbed.start(party)
            yield testbed
        finally:
            for process in testbed.processes.values():
                process.kill()
                process.wait()
