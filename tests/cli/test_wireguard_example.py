"""The example that rotates a WireGuard preshared key, between two network namespaces."""

import base64
import errno
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from key_servers import start_servers
from stores import hashed_ids, key, stocked
from testbed import Testbed, wait_until

EXAMPLE = Path(__file__).parents[2] / "examples" / "applications" / "wireguard_psk.py"
NUMBERS = hashed_ids(12)


class Host:
    def __init__(self, node, stack):
        self.node, self.name = node, f"gsk{os.getpid()}w{node}"
        self.inside = ["ip", "netns", "exec", self.name]
        subprocess.run(["ip", "netns", "add", self.name], check=True)
        stack.callback(subprocess.run, ["ip", "netns", "delete", self.name])
        self.secret = self.run("wg genkey")
        self.public = self.run("wg pubkey", self.secret)

    def run(self, command, text=""):
        words = command.split() if isinstance(command, str) else command
        return subprocess.check_output([*self.inside, *words], input=text, text=True, timeout=60).strip()

    def bring_up(self, bed, peer, stack):
        if subprocess.run([*self.inside, "ip", "link", "add", self.name, "type", "wireguard"]).returncode:
            bed.spawn(self.name, *self.inside, "wireguard-go", "-f", self.name)
            control = Path(f"/var/run/wireguard/{self.name}.sock")
            stack.callback(control.unlink, missing_ok=True)
            wait_until(control.exists, bed.logs)
        self.run(f"wg set {self.name} listen-port 51820 private-key /dev/stdin", self.secret)
        self.meet(peer, base64.b64encode(bytes(32)).decode())
        for link, network in (("wire", 0), (self.name, 1)):
            self.run(f"ip address add 198.18.{network}.{self.node}/24 dev {link}")
            self.run(f"ip link set {link} up")
        self.run("ip link set lo up")

    def meet(self, peer, preshared):
        """With no session, so that the next packet needs a handshake."""
        setting = f"wg set {self.name} peer {peer.public}"
        self.run(f"{setting} remove")
        address = f"endpoint 198.18.0.{peer.node}:51820 allowed-ips 198.18.1.{peer.node}"
        self.run(f"{setting} {address} preshared-key /dev/stdin", preshared)

    def preshared(self):
        return self.run(f"wg show {self.name} preshared-keys").split()[1]

    def example(self, bed, peer, *options, text=""):
        kme = ["--kme", f"127.0.0.1:{bed.servers[self.node]}", "--peer", f"app{peer.node}"]
        kme += ["--credentials", bed.credentials(f"app{self.node}")]
        return self.run([sys.executable, EXAMPLE, *kme, *options, self.name, peer.public], text)


def reaches(one, two, seconds):
    one.meet(two, one.preshared())
    two.meet(one, two.preshared())
    knock = (
        f"import socket; s = socket.socket(); s.settimeout({seconds}); print(s.connect_ex(('198.18.1.2', 9)))"
    )
    # Nothing listens there, so a refusal shows that packets went through the tunnel both ways.
    return one.run([sys.executable, "-c", knock]) == str(errno.ECONNREFUSED)


@pytest.mark.slow
@pytest.mark.skipif(os.geteuid() != 0, reason="network namespaces need root")
def test_the_tunnel_works_under_each_new_key_and_only_once_both_ends_have_it(tmp_path):
    with ExitStack() as stack:
        one, two = Host(1, stack), Host(2, stack)
        bed = stack.enter_context(stocked(Testbed(tmp_path), NUMBERS))
        one.run(f"ip link add wire type veth peer name wire netns {two.name}")
        one.bring_up(bed, two, stack)
        two.bring_up(bed, one, stack)
        start_servers(bed, 1, 2, before=lambda node: (one, two)[node - 1].inside)
        for last in (NUMBERS[3], NUMBERS[9]):
            ids = one.example(bed, two, "--rounds", "2", "--seconds", "0", "lead")
            assert last == NUMBERS[3] or not reaches(one, two, 2)
            assert two.example(bed, one, "follow", text=ids) == ids
            assert one.preshared() == two.preshared() == base64.b64encode(key(last).material).decode()
            assert reaches(one, two, 30)
