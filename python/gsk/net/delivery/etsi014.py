"""The requests and answers of ETSI GS QKD 014 V1.1.1, with no I/O.

In its words a node's server is a KME, an application is an SAE, the one that takes a fresh key is
the master, and those that fetch it by its id are the slaves.
"""

import base64
import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...core.errors import GskError
from ...core.keys import KEY_BITS
from ...store.certificates import application
from ...store.credentials import party
from ...store.custody import Custody
from ...store.dispenser import Delivery, Dispenser, NoKeyError, NotNamedError, PendingError, UnknownKeyError
from ...store.tickets import MOST_BITS, parse_id

MOST_KEYS = 128
LEAST_BITS = 64
MOST_BODY_BYTES = 1 << 16

_PATH = re.compile("/api/v1/keys/([^/]+)/(status|enc_keys|dec_keys)/?")
_MOST_STORED = 2**31 - 1
"""The store has no limit, and clients read the field into 32 bits."""

Json = dict[str, Any]
Order = Callable[[Dispenser], Json]
"""A request that has been checked, and now needs the store."""


class RefusalError(GskError):
    """An answer other than 200. It names no path of this host, and repeats no text of the client's."""

    def __init__(self, status: int, message: str, **details: str) -> None:
        super().__init__(message)
        self.status = status
        self.body: Json = {"message": message} | ({"details": [details]} if details else {})


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    query: Iterable[tuple[str, str]] = ()
    body: bytes = b""


def order_for(request: Request, custody: Custody) -> Order:
    """The request of this node's own application."""
    if not (match := _PATH.fullmatch(request.path)):
        raise RefusalError(404, "the paths are /api/v1/keys/SAE_ID/status, enc_keys and dec_keys")
    action = match[2]
    methods = ["GET"] if action == "status" else ["GET", "POST"]
    if request.method not in methods:
        raise RefusalError(405, f"{action} takes {' or '.join(methods)}")
    peer = _peer(match[1], custody)
    if action == "status":
        return partial(_status, custody, peer)
    fields = _fields(request)
    return _fresh_order(fields, peer, custody) if action == "enc_keys" else _named_order(fields, peer)


def _peer(name: object, custody: Custody) -> int:
    peers = {application(node): node for node in range(1, custody.nodes + 1) if node != custody.node}
    if not isinstance(name, str) or name not in peers:
        raise RefusalError(400, f"an SAE ID must be that of a peer: {', '.join(peers)}")
    return peers[name]


def _fields(request: Request) -> Json:
    """The body's, with the query's put in the same form. A null counts as left out."""
    try:
        fields = json.loads(request.body) if request.body.strip() else {}
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise RefusalError(400, "the body must be a JSON object")
    fields = {name: value for name, value in fields.items() if value is not None}
    listed: dict[str, list[Any]] = {}
    for name, value in request.query:
        if name == "key_ID":
            listed.setdefault("key_IDs", []).append({name: value})
        elif name == "additional_slave_SAE_IDs":
            listed.setdefault(name, []).extend(value.split(","))
        elif name in fields:
            raise RefusalError(400, "a parameter is given twice")
        else:
            fields[name] = int(value) if re.fullmatch("-?[0-9]{1,18}", value) else value
    if listed.keys() & fields.keys():
        raise RefusalError(400, "a parameter is given twice")
    return fields | listed


def _allow_only(fields: Json, *names: str) -> None:
    """A misspelt parameter would otherwise use keys up on other terms than were meant."""
    if fields.keys() - names:
        raise RefusalError(400, f"the only parameters are {', '.join(names)}")


def _fresh_order(fields: Json, peer: int, custody: Custody) -> Order:
    _allow_only(
        fields, "number", "size", "additional_slave_SAE_IDs", "extension_mandatory", "extension_optional"
    )
    number, size = fields.get("number", 1), fields.get("size", KEY_BITS)
    if type(number) is not int or not 1 <= number <= MOST_KEYS:
        raise RefusalError(400, f"number shall be a whole number from 1 to {MOST_KEYS}")
    if type(size) is int and size % 8:
        raise RefusalError(400, "size shall be a multiple of 8")
    if type(size) is not int or not LEAST_BITS <= size <= MOST_BITS:
        raise RefusalError(400, f"size shall be a number of bits from {LEAST_BITS} to {MOST_BITS}")
    if fields.get("extension_mandatory"):
        raise RefusalError(
            400,
            "not all extension_mandatory parameters are supported",
            extension_mandatory_unsupported="this KME has no extensions",
        )
    others = fields.get("additional_slave_SAE_IDs", [])
    if not isinstance(others, list) or len(others) > custody.nodes - 2:
        raise RefusalError(400, f"additional_slave_SAE_IDs shall list at most {custody.nodes - 2} SAE IDs")
    peers = [peer, *(_peer(name, custody) for name in others)]

    def serve(dispenser: Dispenser) -> Json:
        try:
            return _container((str(each.ticket), each) for each in dispenser.fresh(number, size, peers))
        except NoKeyError:
            left = f"{dispenser.fresh_count} of {KEY_BITS} bits"
            raise RefusalError(503, f"not enough fresh keys: this KME has {left}") from None

    return serve


def _named_order(fields: Json, master: int) -> Order:
    _allow_only(fields, "key_IDs", "key_IDs_extension")
    items = fields.get("key_IDs")
    if not isinstance(items, list) or not 1 <= len(items) <= MOST_KEYS:
        raise RefusalError(400, f"give one key_ID in the query, or 1 to {MOST_KEYS} key_IDs in the body")
    texts = [item.get("key_ID") if isinstance(item, dict) else None for item in items]
    names = [name for name in map(parse_id, texts) if name]
    if len(set(names)) < len(items):
        raise RefusalError(400, "each key_ID shall be a UUID, and differ from the others")

    def serve(dispenser: Dispenser) -> Json:
        try:
            return _container(zip(map(str, texts), dispenser.named(names, master), strict=True))
        except NotNamedError:
            raise RefusalError(401, f"{application(master)} did not take every key for this SAE") from None
        except PendingError:
            # A key can be settled at the master's node a moment before it is here.
            raise RefusalError(503, "a key is still pending at this KME. Try again") from None
        except (NoKeyError, UnknownKeyError) as cause:
            reason = "already delivered" if isinstance(cause, NoKeyError) else "unknown"
            raise RefusalError(
                400, "one or more keys specified are not found on KME", reason=reason
            ) from None

    return serve


def _container(keys: Iterable[tuple[str, Delivery]]) -> Json:
    def item(key_id: str, key: Delivery) -> Json:
        warning = {} if key.source == "radio" else {"key_extension": {"gsk_source": key.source}}
        return {"key_ID": key_id, "key": base64.b64encode(key.material).decode(), **warning}

    return {"keys": [item(*each) for each in keys]}


def _status(custody: Custody, peer: int, dispenser: Dispenser) -> Json:
    return {
        "source_KME_ID": party(custody.node),
        "target_KME_ID": party(peer),
        "master_SAE_ID": application(custody.node),
        "slave_SAE_ID": application(peer),
        "key_size": KEY_BITS,
        "stored_key_count": dispenser.fresh_count,
        "max_key_count": _MOST_STORED,
        "max_key_per_request": MOST_KEYS,
        "max_key_size": MOST_BITS,
        "min_key_size": LEAST_BITS,
        "max_SAE_ID_count": custody.nodes - 2,
    }
