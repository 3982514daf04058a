"""Made-up keys, and stores that hold them. Of three nodes, key N falls to node N % 3 + 1."""

import hashlib

from gnuradio.gsk.core.keys import Key
from gnuradio.gsk.store.key_store import KeyStore


def key(number):
    return Key(f"{number:032x}", hashlib.sha256(str(number).encode()).digest(), "radio")


def keys(*numbers):
    return [key(number) for number in numbers]


def ids(*numbers):
    return [key(number).key_id for number in numbers]


def hashed_ids(count):
    """Numbers that are spread as real ids are, and still fall to three nodes in turn."""
    hashes = (int(hashlib.sha256(b"id %d" % index).hexdigest()[:32], 16) for index in range(count))
    return [number - number % 3 + index % 3 for index, number in enumerate(hashes)]


def stocked(bed, numbers):
    for node in (1, 2, 3):
        KeyStore(bed.folder / f"node{node}").add(keys(*numbers))
    return bed


def is_on_disk(key, folder):
    """Or its first 64 bits."""
    forms = (key.material[:8], key.material[:8].hex().encode())
    return any(form in path.read_bytes() for path in folder.iterdir() for form in forms)
