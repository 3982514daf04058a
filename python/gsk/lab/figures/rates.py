"""Secret bits per block against SNR for every profile, under the capacities of two links and of three."""

from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.profiles import PROFILES
from ...core.settings import Settings
from ...phy.models.fading import Channel
from ..plots.canvas import COLOURS, draw_curve, drawing
from ..sweep.table import METRICS, Row
from ..sweep.trials import Plan, Point

_BLOCKS, _TRIALS = 16_384, 3
_SNRS_DB = (5, 10, 15, 20, 25, 30)
_CASES = {
    ("pooled", 3, "control"): (COLOURS[3], "D"),
    ("multilevel", 3, "control"): (COLOURS[0], "^"),
    ("multilevel", 2, "control"): (COLOURS[0], "o"),
    ("multilevel", 3, "air"): (COLOURS[5], "^"),
    ("multilevel", 2, "air"): (COLOURS[5], "o"),
    ("sealed", 3, "air"): (COLOURS[2], "^"),
    ("sealed", 2, "air"): (COLOURS[2], "o"),
    ("paper", 2, "air"): (COLOURS[1], "s"),
    ("paper-fixed", 2, "air"): (COLOURS[4], "x"),
}
"""The colour and the marker, by profile, links and phase 4."""


def capacity(snr_db: Floats, links: int) -> Floats:
    """Secret bits per block. Two links give what the ends of one share, and three give half as much again."""
    noise = 10 ** (-snr_db / 10)
    return -np.log2(1 - 1 / (1 + noise) ** 2) * links / 2


def plan(seed: int) -> Plan:
    points = []
    for profile, links, phase4 in _CASES:
        chosen: dict[str, Any] = {"profile": profile, "links": links, "phase4": phase4}
        points += [Point(chosen | {"snr_db": snr}, Settings(**chosen), Channel(snr)) for snr in _SNRS_DB]
    return Plan(points, _BLOCKS, _TRIALS, seed)


def draw(rows: list[Row], path: Path) -> None:
    with drawing([path], (7.6, 4), dpi=120) as figure:
        axes, snrs = figure.subplots(), np.linspace(_SNRS_DB[0], _SNRS_DB[-1])
        for links, line in ((3, "--"), (2, "-")):
            axes.plot(snrs, capacity(snrs, links), line, color="black", label=f"capacity, {links} links")
        for case, (colour, marker) in _CASES.items():
            profile, links, phase4 = case
            estimates = [
                row.estimates["secret_bits_per_block"]
                for row in rows
                if tuple(row.labels.values())[:3] == case
            ]
            has_sums = phase4 == "control" and not PROFILES[profile].pools
            label = f"{profile}, {links} links" + ", c_sum on control" * has_sums
            line = "--" if links == 3 else "-"
            draw_curve(axes, _SNRS_DB, estimates, color=colour, marker=marker, linestyle=line, label=label)
        axes.set(xlabel="SNR (dB)", ylabel=METRICS["secret_bits_per_block"].title, ylim=(0, None))
        axes.set_title("Simulated Rayleigh blocks, m = 10, after every charge of the ledger")
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=3)
