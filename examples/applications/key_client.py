"""All that an application needs to get keys from gsk serve, with Python's standard library alone."""

import argparse
import base64
import http.client
import json
import ssl
import sys
import time
from pathlib import Path
from urllib.parse import quote

_TRIES = 10


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kme", required=True, metavar="HOST:PORT", help="this node's gsk serve")
    parser.add_argument("--credentials", required=True, type=Path, help="such as credentials/app1")
    parser.add_argument("--peer", required=True, help="the other application, such as app2")


def get_key(options: argparse.Namespace, key_id: str | None = None) -> tuple[str, bytes]:
    """The id and the 256 bits of a fresh key, or of the one that the peer took."""
    action = "enc_keys" if key_id is None else f"dec_keys?key_ID={quote(key_id, safe='')}"
    for _ in range(_TRIES):
        try:
            context = ssl.create_default_context(cafile=options.credentials / "ca.pem")
            context.load_cert_chain(options.credentials / "cert.pem", options.credentials / "key.pem")
            connection = http.client.HTTPSConnection(options.kme, context=context, timeout=10)
            connection.request("GET", f"/api/v1/keys/{quote(options.peer, safe='')}/{action}")
            response = connection.getresponse()
            answer = json.load(response)
            connection.close()
        except (OSError, ValueError, http.client.HTTPException) as cause:
            sys.exit(f"cannot ask {options.kme} with the files in {options.credentials}: {cause}")
        if response.status == 200:
            return answer["keys"][0]["key_ID"], base64.b64decode(answer["keys"][0]["key"])
        if response.status != 503:
            break
        time.sleep(1)  # the node may have the key soon
    sys.exit(f"{options.kme} answered {response.status}: {answer['message']}")
