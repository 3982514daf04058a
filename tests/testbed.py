"""A folder from `gsk init` on free loopback ports, and real processes that run from it."""

import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from gnuradio.gsk.cli.main import run

GSK = str(Path(sys.executable).with_name("gsk"))
NODES = ("node1", "node2", "node3")
DEADLINE = 200

# Below the ports that the kernel gives to outgoing connections, and apart for each test process.
_PORT_BASES = itertools.cycle(range(12000 + os.getpid() % 200 * 100, 12100 + os.getpid() % 200 * 100, 5))


def free_port_base():
    for base in itertools.islice(_PORT_BASES, 20):
        with ExitStack() as stack:
            try:
                for port in range(base, base + 5):
                    probe = stack.enter_context(socket.socket())
                    probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as ZeroMQ does
                    probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return base
    raise AssertionError("no five free ports")


def wait_until(condition, explain=lambda: "the deadline passed"):
    deadline = time.monotonic() + DEADLINE
    while not (result := condition()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.02)
    return result


class Testbed:
    __test__ = False

    def __init__(self, folder, *options):
        self.folder, self.port_base = folder, free_port_base()
        self.addresses = [f"127.0.0.1:{self.port_base + index}" for index in range(3)]
        self.processes = {}
        assert run(["init", str(folder), "--port-base", str(self.port_base), *options]) == 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes.values():
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def file(self, party):
        return self.folder / f"{party}.toml"

    def credentials(self, party):
        return self.folder / "credentials" / party

    def edit(self, party, old, new):
        text = self.file(party).read_text()
        assert old in text
        self.file(party).write_text(text.replace(old, new, 1))

    def name_radio(self, party, serial="31A7F2C", frequency="915e6"):
        self.edit(party, 'serial = ""', f'serial = "{serial}"')
        self.edit(party, "frequency = 0", f"frequency = {frequency}")

    def start(self, party, *options):
        self.spawn(party, GSK, "air" if party == "air" else "node", self.file(party), *options)

    def spawn(self, name, *command):
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes[name] = subprocess.Popen(
                command, stdout=log, stderr=log, env=os.environ | {"GSK": GSK}, start_new_session=True
            )

    def status(self, party):
        wait_until(lambda: self.processes[party].poll() is not None, self.logs)
        return self.processes[party].returncode

    def log(self, party):
        return (self.folder / f"{party}.log").read_text()

    def logs(self):
        return "\n".join(self.log(party)[-3000:] for party in self.processes)

    def records(self, name):
        path = self.folder / name
        return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []

    def keys(self, node):
        return {record["key_id"]: record["key"] for record in self.records(f"{node}/keys.jsonl")}

    def wait_for_new_key(self):
        """One that no node had, even as pending, when this was called."""
        names = [f"{node}/{name}.jsonl" for node in NODES for name in ("pending", "keys")]
        old = {record["key_id"] for name in names for record in self.records(name)}

        def has_come():
            assert all(process.poll() is None for process in self.processes.values()), self.logs()
            return set.intersection(*(set(self.keys(node)) for node in NODES)) - old

        wait_until(has_come, self.logs)
