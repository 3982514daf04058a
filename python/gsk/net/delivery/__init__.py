"""Key delivery to applications, by ETSI GS QKD 014. Only `server` needs aiohttp."""
