"""What a recording and an export say about the node that wrote them."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from ...core.batches import NODES
from ...core.checks import one_of, real, whole
from ...core.errors import InputError
from ...phy.frame import Frame
from ...phy.framing import frame_for
from ...protocol.settings import Settings

VERSION = 1
_SOURCES = ("simulated", "radio")


@dataclass(frozen=True)
class Origin:
    node: int
    source: str
    frequency: float
    """Hz, or 0 where it is unknown."""
    settings: dict[str, Any]
    """As `Settings.described` gives them."""
    frame: Frame

    @classmethod
    def of(cls, node: int, settings: Settings, source: str, frequency: float) -> "Origin":
        frame = frame_for(settings, hardware=source == "radio")
        return cls._checked(node, source, frequency, settings.described(), frame)

    @classmethod
    def parse(cls, path: Path, values: dict[str, Any]) -> "Origin":
        """The inverse of `stored`."""
        version = values.get("version")
        if type(version) is int and version > VERSION:
            raise InputError(
                f"{path} has version {version}, and this gr-gsk reads up to {VERSION}. Upgrade gr-gsk."
            )
        try:
            whole("version", version, 1)
            node, source, frequency, settings, frame = (values[field.name] for field in fields(cls))
            # An export keeps only the digest of a user's code.
            Settings(**settings | {"code": "adaptive"})
            return cls._checked(node, source, frequency, settings, Frame(**frame))
        except KeyError as error:
            raise InputError(f"{path} is damaged: it lacks the field {error}") from None
        except (InputError, TypeError, OverflowError) as error:
            raise InputError(f"{path} is damaged: {error}") from None

    @classmethod
    def _checked(
        cls, node: int, source: str, frequency: float, settings: dict[str, Any], frame: Frame
    ) -> "Origin":
        node, frequency = whole("node", node, 1, len(NODES)), real("frequency", frequency, 0, 1e11)
        return cls(node, one_of("source", source, _SOURCES), frequency, settings, frame)

    def stored(self) -> dict[str, Any]:
        return {"version": VERSION, **asdict(self)}

    @property
    def shared(self) -> dict[str, Any]:
        """What the three nodes of one run have in common."""
        return asdict(self.frame) | self.settings | {"source": self.source, "frequency": self.frequency}
