"""One metric of a sweep against the first setting that varies, with a curve for each value of the others."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ..sweep import METRICS, Row
from ..sweep.plan import Label
from ..user_text import for_plot
from .canvas import draw_curve, drawing, looks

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
