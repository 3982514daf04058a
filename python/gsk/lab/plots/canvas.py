"""The style that all plots share, and their files."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ..sweep import Estimate

FORMATS = ("png", "pdf", "svg")
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888")
"""Okabe and Ito's, which colour-blind readers can tell apart."""
_MARKERS = "osD^vPX"
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.3,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
}


def check_format(flag: str, path: Path) -> None:
    if path.suffix[1:].lower() not in FORMATS:
        raise InputError(f"{flag} takes a file that ends in .png, .pdf or .svg, not {path}")


@contextmanager
def drawing(paths: Sequence[Path], inches: tuple[float, float], dpi: int = 150) -> Iterator[Any]:
    """Gives a figure, and then saves it to each path."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=inches, constrained_layout=True)
        yield figure
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path, dpi=dpi)


def looks() -> Iterator[dict[str, str]]:
    """A colour and a marker for each curve, so that a print in grey can be read too."""
    return ({"color": colour, "marker": marker} for colour, marker in zip(cycle(COLOURS), cycle(_MARKERS)))


def draw_curve(axes: Any, places: Sequence[Any], estimates: Sequence[Estimate], **look: Any) -> None:
    """Means with their intervals. A logarithmic axis has no zero, so there an arrow marks the upper bound."""
    x = np.array(places)
    mean, low, high = np.array([(each.mean, each.low, each.high) for each in estimates]).T
    if axes.get_yscale() == "log":
        none = mean == 0
        axes.plot(x[none], high[none], linestyle="", marker="$↓$", markersize=8, color=look["color"])
        mean = np.where(none, np.nan, mean)
    axes.plot(x, mean, **look)
    for bar in np.flatnonzero(np.isfinite(mean + low + high)):
        axes.plot(x[[bar, bar]], [low[bar], high[bar]], color=look["color"], linewidth=0.9)
