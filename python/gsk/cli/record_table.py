"""The [record] table of a node's file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.checks import real
from ..store.recording import MEGABYTES
from .toml_file import beside, blaming

SCHEMA = {"samples": str, "estimates": str, "megabytes": float}
TEMPLATE = f"""\
# For gsk replay. Both hold what the keys are made from, so leave them off where keys are put to use.
[record]
# samples = ""                # a folder for the received samples as SigMF; empty is none
# estimates = ""              # a folder for the channel estimates; empty is none
# megabytes = {MEGABYTES:<15} # the most that this node keeps there of each
"""


@dataclass(frozen=True)
class Record:
    """The folders. None is off."""

    samples: Path | None
    estimates: Path | None
    megabytes: float


def record_of(path: Path, table: dict[str, Any]) -> Record:
    samples, estimates = (
        beside(path, table[name]) if table.get(name) else None for name in ("samples", "estimates")
    )
    with blaming(path, "record"):
        return Record(samples, estimates, real("megabytes", table.get("megabytes", MEGABYTES), 0.001, 1e9))
