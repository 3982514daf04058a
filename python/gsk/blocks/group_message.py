"""Messages to the group under its freshest key, with AES-256-GCM.

A ciphertext is a version byte, the key's id and a nonce, which are all authenticated, then the
encrypted bytes and the tag. Under each key a sender's nonces count up from a random start, so a reader
needs little memory to know which it has seen.
"""

import logging
import secrets
from collections import deque
from typing import Any

import pmt
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from ..core.keys import Key
from . import pmt_codec, ports
from .backlog import Backlog
from .guarded import MessageBlock

PLAINTEXT, CIPHERTEXT = "plaintext", "ciphertext"

_VERSION = b"\x01"
_KEY_ID, _NONCE = slice(1, 17), slice(17, 29)
_SHORTEST = _NONCE.stop + 16
_MOST_KEYS = 4096
_MOST_WAITING = 256
_NONCE_BYTES = _NONCE.stop - _NONCE.start
_NONCES_IN_A_PAGE = 1024
_MOST_PAGES = 1 << 16
"""Of all keys together: 67 million messages that count up, or 65,536 with release 1's random nonces."""

_log = logging.getLogger("gsk")


class encryptor(MessageBlock):
    """Encrypts each message with the newest key. Messages wait for the first key.

    Messages in: `keys`, and `plaintext` as a PDU of bytes or a symbol. Messages out: `ciphertext`, a PDU.
    """

    def __init__(self) -> None:
        self._key: Key | None = None
        self._nonce = 0
        self._backlog = Backlog(self, CIPHERTEXT)
        self._waiting: deque[bytes] = deque()
        super().__init__("gsk_encryptor", CIPHERTEXT)
        self._listen(ports.KEYS, self._use, Key)
        self._listen(PLAINTEXT, self._take)

    def _use(self, key: Key) -> None:
        # The top bit is left clear, so that the count cannot overflow.
        self._key, self._nonce = key, secrets.randbits(8 * _NONCE_BYTES - 1)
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
            self._nonce += 1
            header = _VERSION + bytes.fromhex(self._key.key_id) + self._nonce.to_bytes(_NONCE_BYTES, "big")
            body = AESGCM(self._key.material).encrypt(header[_NONCE], self._waiting.popleft(), header)
            if self._backlog.has_room():
                self._publish_bytes(CIPHERTEXT, header + body)


class decryptor(MessageBlock):
    """Decrypts each message once. A message waits for its key, and a false or repeated one is dropped.

    Messages in: `keys`, and `ciphertext`, a PDU. Messages out: `plaintext`, a PDU of bytes.
    """

    def __init__(self) -> None:
        self._keys: dict[str, Key] = {}
        self._seen: dict[str, dict[int, int]] = {}
        """For each key, pages of one bit a nonce. They last as long as the key does."""
        self._pages = 0
        self._backlog = Backlog(self, PLAINTEXT)
        self._waiting: deque[bytes] = deque()
        super().__init__("gsk_decryptor", PLAINTEXT)
        self._listen(ports.KEYS, self._keep, Key)
        self._listen(CIPHERTEXT, self._take)

    def _keep(self, key: Key) -> None:
        self._keys[key.key_id] = key
        if len(self._keys) > _MOST_KEYS:
            self._forget(next(iter(self._keys)))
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
        if not self._is_new(key.key_id, int.from_bytes(data[_NONCE], "big")):
            self._drop("it was delivered before")
        elif self._backlog.has_room():
            self._publish_bytes(PLAINTEXT, plaintext)

    def _is_new(self, key_id: str, nonce: int) -> bool:
        pages = self._seen.setdefault(key_id, {})
        page, place = divmod(nonce, _NONCES_IN_A_PAGE)
        seen = pages.get(page, 0)
        pages[page] = seen | 1 << place
        self._pages += not seen
        if self._pages > _MOST_PAGES:
            oldest = next(each for each in self._keys if each in self._seen)
            _log.warning("%s gives up the key %s, having no room to tell repeats", self.alias(), oldest)
            self._forget(oldest)
        return not seen >> place & 1

    def _forget(self, key_id: str) -> None:
        del self._keys[key_id]
        self._pages -= len(self._seen.pop(key_id, ()))

    def _drop(self, cause: str) -> None:
        _log.warning("%s dropped a message: %s", self.alias(), cause)
