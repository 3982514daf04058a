"""The block that stores keys."""

from pathlib import Path

from ..core.keys import Key
from ..store import KeyStore
from . import ports
from .guarded import MessageBlock


class key_sink(MessageBlock):
    """Stores each key durably, and then passes it on. `keys` in, `keys` out.

    Args:
        key_dir: the folder of `keys.jsonl`. With an empty name, keys are only passed on.
    """

    def __init__(self, key_dir: str | Path = "") -> None:
        self._store = KeyStore(Path(key_dir)) if key_dir else None
        if self._store:
            self._store.check_writable()
        super().__init__("gsk_key_sink", ports.KEYS)
        self._listen(ports.KEYS, self._keep, Key)

    def _keep(self, key: Key) -> None:
        if self._store:
            self._store.add([key])
        self._publish(ports.KEYS, key)
