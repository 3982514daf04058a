"""Three nodes' recordings or exports, replayed to a key."""

from .reading import Recorded, read_recorded
from .running import replay_recorded, settings_for_recorded

__all__ = ["Recorded", "read_recorded", "replay_recorded", "settings_for_recorded"]
