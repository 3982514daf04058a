"""The style that all plots share, their files, and curves with intervals."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...formats.user_text import for_plot
from ..sweep.table import METRICS, Estimate, Row
from ..sweep.trials import Label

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


_AXIS_TITLES = {
    "snr_db": "SNR (dB)",
    "qam_bits": "m (bits in a QAM symbol)",
    "doppler": "Doppler (cycles per block)",
    "eve_correlation": "Eve's correlation",
}
_MOST_IN_LEGEND = 24


def plot_metric(rows: list[Row], metric: str, paths: Sequence[Path]) -> None:
    across, *others = rows[0].labels
    curves = defaultdict(list)
    for row in rows:
        curves[", ".join(f"{name} {_shown(row.labels[name])}" for name in others)].append(row)
    values = list(dict.fromkeys(row.labels[across] for row in rows))
    by_name = any(isinstance(value, str) for value in values)
    in_legend = len(curves) if others and len(curves) <= _MOST_IN_LEGEND else 0
    with drawing(paths, (5.5, 3.6 + 0.17 * in_legend), dpi=300) as figure:
        axes = figure.subplots()
        if METRICS[metric].counts_errors and any(row.estimates[metric].high > 0 for row in rows):
            axes.set_yscale("log")
        for (label, curve), look in zip(curves.items(), looks(), strict=False):
            placed = {
                values.index(row.labels[across]) if by_name else row.labels[across]: row.estimates[metric]
                for row in curve
            }
            places = sorted(placed)
            line = "" if by_name else "-"
            draw_curve(axes, places, [placed[each] for each in places], label=label, linestyle=line, **look)
        if by_name:
            axes.set_xticks(range(len(values)), [_shown(value) for value in values])
            axes.set_xlim(-0.5, len(values) - 0.5)
        axes.set(xlabel=_AXIS_TITLES.get(across, across.replace("_", " ")), ylabel=METRICS[metric].title)
        if in_legend:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17))


def _shown(value: Label) -> str:
    if not isinstance(value, str):
        return f"{value:g}"
    return for_plot(value if len(value) <= 32 else "…" + value[-31:])
