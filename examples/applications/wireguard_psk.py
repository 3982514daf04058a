#!/usr/bin/env python3
"""Rotates the preshared key of a WireGuard peer, with keys from gsk serve. It needs wg, and root.

The leader takes a fresh key now and then, and prints its id. The follower reads those ids from its
standard input, so join the two with a pipe, over ssh for example. An id is not secret.
WireGuard uses a new key from its next handshake, which comes every two minutes.
"""

import argparse
import base64
import itertools
import shutil
import subprocess
import sys
import time

import key_client


def wg(*arguments: str, data: bytes = b"") -> str:
    done = subprocess.run(["wg", *arguments], input=data, stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit(done.returncode)  # wg has said why
    return done.stdout.decode()


def rotate(options: argparse.Namespace, key_id: str | None = None) -> None:
    key_id, key = key_client.get_key(options, key_id)
    # Through a pipe, so that the key is neither on a disk nor on a command line.
    setting = ("peer", options.public_key, "preshared-key", "/dev/stdin")
    wg("set", options.interface, *setting, data=base64.b64encode(key))
    print(key_id, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("role", choices=["lead", "follow"])
    parser.add_argument("interface", help="such as wg0")
    parser.add_argument("public_key", help="the WireGuard peer's")
    key_client.add_options(parser)
    parser.add_argument("--seconds", type=float, default=120, help="between the leader's keys (120)")
    parser.add_argument("--rounds", type=int, default=0, help="the leader stops after so many (never)")
    options = parser.parse_args()
    if options.rounds < 0 or not 0 <= options.seconds < 1e9:
        parser.error("--seconds and --rounds must be numbers from 0 up")
    if not shutil.which("wg"):
        sys.exit("wg is missing. Install the package wireguard-tools.")
    if options.public_key not in wg("show", options.interface, "peers").split():
        sys.exit(f"{options.interface} has no peer with that public key")

    if options.role == "follow":
        for line in sys.stdin:
            rotate(options, line.strip())
        return
    for number in range(options.rounds) if options.rounds else itertools.count():
        time.sleep(options.seconds if number else 0)
        rotate(options)


if __name__ == "__main__":
    main()
