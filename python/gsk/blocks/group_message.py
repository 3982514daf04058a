"""Messages to the group under its freshest key, with AES-256-GCM.

A ciphertext is a version byte, the key's id and a random nonce, which are all authenticated, then the
encrypted bytes and the tag.
"""

import logging
import os
from collections import deque
from typing import Any

import pmt
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from ..core.keys import Key
from . import pmt_codec, ports
from .guarded import MessageBlock

PLAINTEXT, CIPHERTEXT = "plaintext", "ciphertext"

_VERSION = b"\x01"
_KEY_ID, _NONCE = slice(1, 17), slice(17, 29)
_SHORTEST = _NONCE.stop + 16
_MOST_KEYS = 4096
_MOST_WAITING = 256

_log = logging.getLogger("gsk")


class encryptor(MessageBlock):
    """Encrypts each message with the newest key. Messages wait for the first key.

    Messages in: `keys`, and `plaintext` as a PDU of bytes or a symbol. Messages out: `ciphertext`, a PDU.
    """

    def __init__(self) -> None:
        self._key: Key | None = None
        self._waiting: deque[bytes] = deque()
        super().__init__("gsk_encryptor", CIPHERTEXT)
        self._listen(ports.KEYS, self._use, Key)
        self._listen(PLAINTEXT, self._take)

    def _use(self, key: Key) -> None:
        self._key = key
        self._send_waiting()

    def _take(self, message: Any) -> None:
        is_text = pmt.is_symbol(message)
        self._waiting.append(
            pmt.symbol_to_string(message).encode() if is_text else pmt_codec.from_pdu(message)
        )
        self._send_waiting()
        if len(self._waiting) > _MOST_WAITING:
            self._waiting.popleft()
            _log.warning("%s dropped a message: there is no key yet", self.alias())

    def _send_waiting(self) -> None:
        while self._key and self._waiting:
            header = _VERSION + bytes.fromhex(self._key.key_id) + os.urandom(_NONCE.stop - _NONCE.start)
            body = AESGCM(self._key.material).encrypt(header[_NONCE], self._waiting.popleft(), header)
            self._publish_bytes(CIPHERTEXT, header + body)


class decryptor(MessageBlock):
    """Decrypts what an encryptor sent. A message waits for its key, and a false one costs a log line.

    Messages in: `keys`, and `ciphertext`, a PDU. Messages out: `plaintext`, a PDU of bytes.
    """

    def __init__(self) -> None:
        self._keys: dict[str, Key] = {}
        self._waiting: deque[bytes] = deque()
        super().__init__("gsk_decryptor", PLAINTEXT)
        self._listen(ports.KEYS, self._keep, Key)
        self._listen(CIPHERTEXT, self._take)

    def _keep(self, key: Key) -> None:
        self._keys[key.key_id] = key
        if len(self._keys) > _MOST_KEYS:
            del self._keys[next(iter(self._keys))]
        for _ in range(len(self._waiting)):
            self._read(self._waiting.popleft())

    def _take(self, message: Any) -> None:
        data = pmt_codec.from_pdu(message)
        if len(data) < _SHORTEST or not data.startswith(_VERSION):
            self._drop("it is cut short, or of another version")
            return
        self._read(data)
        if len(self._waiting) > _MOST_WAITING:
            self._drop(f"this node has no key {self._waiting.popleft()[_KEY_ID].hex()}")

    def _read(self, data: bytes) -> None:
        key = self._keys.get(data[_KEY_ID].hex())
        if not key:
            self._waiting.append(data)
            return
        try:
            plaintext = AESGCM(key.material).decrypt(data[_NONCE], data[_NONCE.stop :], data[: _NONCE.stop])
        except InvalidTag:
            self._drop("it was altered, or made with another key")
            return
        self._publish_bytes(PLAINTEXT, plaintext)

    def _drop(self, cause: str) -> None:
        _log.warning("%s dropped a message: %s", self.alias(), cause)
