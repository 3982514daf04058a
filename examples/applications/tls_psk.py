#!/usr/bin/env python3
"""One end of a TLS 1.3 tunnel whose pre-shared key comes from gsk serve. It needs stunnel, on Linux.

Without --key-id this is the client: it takes a fresh key and prints its id. Give that id to the server.
Whatever connects to the client's --accept then reaches the server's --connect.
"""

import argparse
import ctypes
import os
import re
import shutil
import sys

import key_client


def address(text: str) -> str:
    if not re.fullmatch(r"[\w.:-]+:\d+", text, re.ASCII):
        raise ValueError
    return text


def in_memory(text: str) -> int:
    """A file for stunnel, so that the key is neither on a disk nor on a command line."""
    descriptor = ctypes.CDLL(None).memfd_create(b"tls_psk", 0)  # conda's Python lacks os.memfd_create
    os.fchmod(descriptor, 0o600)
    os.write(descriptor, text.encode())
    os.lseek(descriptor, 0, os.SEEK_SET)
    return descriptor


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    key_client.add_options(parser)
    parser.add_argument("--key-id", help="the id that the client printed")
    parser.add_argument("--accept", required=True, type=address, metavar="HOST:PORT")
    parser.add_argument("--connect", required=True, type=address, metavar="HOST:PORT")
    options = parser.parse_args()
    stunnel = shutil.which("stunnel") or sys.exit("stunnel is missing. Install the package stunnel4.")

    key_id, key = key_client.get_key(options, options.key_id)
    print(key_id, flush=True)
    secrets = in_memory(f"{key_id}:{key.hex()}\n")
    configuration = f"""
        foreground = yes
        syslog = no
        [tunnel]
        client = {"no" if options.key_id else "yes"}
        accept = {options.accept}
        connect = {options.connect}
        sslVersionMin = TLSv1.3
        PSKsecrets = /dev/fd/{secrets}
    """
    if not options.key_id:
        # stunnel would accept any certificate in place of the key. This trusts none but our own.
        configuration += f"verifyPeer = yes\nCAfile = {(options.credentials / 'cert.pem').absolute()}\n"
    os.execv(stunnel, [stunnel, "-fd", str(in_memory(configuration))])


if __name__ == "__main__":
    main()
