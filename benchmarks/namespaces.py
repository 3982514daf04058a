"""Runs each node in a network namespace of its own, and loses, cuts and kills things between them.

It needs root, iproute2 and nftables. The air runs in a fourth namespace, which also holds the bridge, so the
host's own network is never touched. Faults hit the control plane only, as the air stands for the radios.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from processes import NODES, PARTIES, Testbed, running_testbed

PORT_BASE = 5770
HOSTS = {party: f"198.18.0.{number}" for number, party in enumerate(PARTIES, 1)}
CONTROL_PORTS = f"{PORT_BASE}-{PORT_BASE + 2}"


def namespace(party: str) -> str:
    return f"gsk-{os.getpid()}-{party}"


def inside(party: str) -> list[str]:
    return ["ip", "netns", "exec", namespace(party)]


def ip(party: str, command: str) -> None:
    subprocess.run(["ip", "-n", namespace(party), *command.split()], check=True)


@contextmanager
def bridged_namespaces() -> Iterator[None]:
    with ExitStack() as cleanup:
        for party in PARTIES:
            subprocess.run(["ip", "netns", "add", namespace(party)], check=True)
            cleanup.callback(subprocess.run, ["ip", "netns", "delete", namespace(party)])
        ip("air", "link add eth0 type bridge")
        for node in NODES:
            ip("air", f"link add {node} type veth peer name eth0 netns {namespace(node)}")
            ip("air", f"link set {node} master eth0 up")
        for party in PARTIES:
            ip(party, f"address add {HOSTS[party]}/24 dev eth0")
            ip(party, "link set eth0 up")
        yield


@contextmanager
def dropping(rules: dict[str, str]) -> Iterator[None]:
    """At each named node, drop the arriving control packets that meet a further nftables condition."""
    for node, condition in rules.items():
        drops = "".join(f"tcp {end} {CONTROL_PORTS} {condition} drop; " for end in ("sport", "dport"))
        table = f"table ip gsk {{ chain faults {{ type filter hook input priority 0; {drops}}}; }}"
        subprocess.run([*inside(node), "nft", table], check=True)
    yield
    for node in rules:
        subprocess.run([*inside(node), "nft", "delete table ip gsk"], check=True)


def keys_per_second(testbed: Testbed, seconds: float) -> float:
    """From one epoch's keys to another's, so that the count does not depend on where the window falls."""
    testbed.seconds_to_a_new_key()
    start, before = time.monotonic(), testbed.common_keys()
    time.sleep(seconds)
    testbed.seconds_to_a_new_key()
    return (testbed.common_keys() - before) / (time.monotonic() - start)


def measure(testbed: Testbed, seconds: float) -> None:
    print(f"first key after {testbed.seconds_to_a_new_key():.1f} s")
    time.sleep(10)  # the air's head start
    clean = keys_per_second(testbed, seconds)
    print(f"no loss: {clean:.2f} keys/s")
    for percent in (5, 20):
        with dropping(dict.fromkeys(NODES, f"numgen random mod 100 < {percent}")):
            print(f"{percent}% loss: {keys_per_second(testbed, seconds) / clean:.2f} of that rate")
    for victim in ("node1", "node3"):
        testbed.seconds_to_a_new_key()
        with dropping({node: "" if node == victim else f"ip saddr {HOSTS[victim]}" for node in NODES}):
            time.sleep(2)
            before = testbed.common_keys()
            time.sleep(seconds)
            during = testbed.common_keys() - before
        healing = testbed.seconds_to_a_new_key()
        print(f"{victim} cut off: {during} keys meanwhile, and a new one {healing:.1f} s after the repair")
    for victim in PARTIES:
        testbed.processes[victim].kill()
        testbed.processes[victim].wait()
        time.sleep(5)
        testbed.start(victim)
        print(f"{victim} killed: a new key {testbed.seconds_to_a_new_key():.1f} s after its restart")
    print(f"{testbed.common_keys()} keys, equal at all three nodes")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="the length of each fault")
    arguments = parser.parse_args()
    if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
        sys.exit("run this as root, with the packages iproute2 and nftables installed")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    options = ["--port-base", str(PORT_BASE), "--hosts", ",".join(HOSTS.values())]
    with bridged_namespaces(), running_testbed(options, inside) as testbed:
        measure(testbed, arguments.seconds)


if __name__ == "__main__":
    main()
