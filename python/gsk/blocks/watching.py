"""What the displays share: the count of agreed keys, and a view of failures."""

from ..core.errors import GskError
from ..core.keys import Key
from . import guarded

_MOST_UNMATCHED = 1 << 14


class KeyTally:
    """Counts a key once `nodes` equal copies of it have come."""

    def __init__(self, nodes: int) -> None:
        self.agreed = 0
        self._nodes = nodes
        self._unmatched: dict[str, tuple[Key, int]] = {}

    def add(self, key: Key) -> None:
        first, copies = self._unmatched.pop(key.key_id, (key, 0))
        if key != first:
            raise GskError(f"two nodes hold different keys with the id {key.key_id}")
        if copies + 1 == self._nodes:
            self.agreed += 1
            return
        self._unmatched[key.key_id] = (key, copies + 1)
        if len(self._unmatched) > _MOST_UNMATCHED:
            raise GskError(f"keys come from fewer than {self._nodes} nodes. Connect each node's keys port.")


class FailureWatch:
    """Sees any gr-gsk block of this process fail from now on, so that no `error` port has to be wired."""

    def __init__(self) -> None:
        self._earlier = self._failures()

    @property
    def failure(self) -> GskError | None:
        return next(iter(self._failures() - self._earlier), None)

    @staticmethod
    def _failures() -> set[GskError]:
        return {failure for block in guarded.living_blocks() if (failure := getattr(block, "_failure", None))}
