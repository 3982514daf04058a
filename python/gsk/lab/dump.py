"""The samples of a one-bit run as an NPZ file."""

import io
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.batches import NODES
from ..core.errors import InputError
from ..protocol.settings import Settings
from ..store import files
from .report import Run

VERSION = 1


def check_dumpable(settings: Settings) -> None:
    if settings.profile == "multilevel":
        raise InputError("a dump describes one bit a sample: use it with a profile other than multilevel")


def dump_arrays(run: Run) -> dict[str, Array]:
    """Over the n samples whose pilots reached both ends of both links, star by star in each epoch."""
    parts = [
        {
            "levels": np.zeros((len(NODES), 2, 0), np.int64),
            "in_consensus": np.zeros((2, 0), bool),
            **{name: np.zeros(0, np.int64) for name in ("c_sum", "chosen", "facilitator")},
        }
    ]
    for by_node in run.inspections:
        centre = by_node[by_node[1].facilitator]
        present = centre.levels[0] >= 0
        parts.append(
            {
                "levels": np.stack([by_node[node].levels[:, present] for node in NODES]),
                "in_consensus": centre.in_consensus[:, present],
                "c_sum": run.settings.ring.add(centre.levels[0], centre.levels[1])[present],
                "chosen": centre.chosen[present],
                "facilitator": np.full(present.sum(), centre.facilitator),
            }
        )
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def write_dump(run: Run, path: Path) -> None:
    """The file holds what the keys were made from, so only its owner can read it."""
    content = io.BytesIO()
    np.savez_compressed(content, version=VERSION, **dump_arrays(run))
    files.replace(path, content.getvalue())
