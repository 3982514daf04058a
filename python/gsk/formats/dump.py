"""The samples of a one-bit run as an NPZ file."""

import io
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.settings import Settings
from ..protocol.events import Inspection
from . import files

VERSION = 1


def check_dumpable(settings: Settings) -> None:
    if not settings.rule.sifts:
        raise InputError(
            f"a dump describes one bit a sample: use it with a profile other than {settings.profile}"
        )


def dump_arrays(settings: Settings, inspections: list[dict[int, Inspection]]) -> dict[str, Array]:
    """Over the n samples whose pilots reached both ends of both links, star by star in each epoch."""
    nodes = settings.topology.nodes
    parts = [
        {
            "levels": np.zeros((len(nodes), 2, 0), np.int64),
            "in_consensus": np.zeros((2, 0), bool),
            **{name: np.zeros(0, np.int64) for name in ("c_sum", "chosen", "facilitator")},
        }
    ]
    for by_node in inspections:
        centre = by_node[by_node[1].facilitator]
        present = centre.levels[0] >= 0
        parts.append(
            {
                "levels": np.stack([by_node[node].levels[:, present] for node in nodes]),
                "in_consensus": centre.in_consensus[:, present],
                "c_sum": np.where(centre.summed, settings.ring.add(*centre.levels), -1)[present],
                "chosen": centre.chosen[present],
                "facilitator": np.full(present.sum(), centre.facilitator),
            }
        )
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def write_dump(settings: Settings, inspections: list[dict[int, Inspection]], path: Path) -> None:
    """The file holds what the keys were made from, so only its owner can read it."""
    content = io.BytesIO()
    np.savez_compressed(content, version=VERSION, **dump_arrays(settings, inspections))
    files.replace(path, content.getvalue())
