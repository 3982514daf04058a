"""Keys on disk."""

from .key_store import Entry, KeyStore, NoKeyError

__all__ = ["Entry", "KeyStore", "NoKeyError"]
