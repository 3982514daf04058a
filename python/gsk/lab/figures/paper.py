"""The three result figures of Joshi and Harshan, and a fourth for their conjecture about long codes.

The paper gives no scale for its quantiser, so each figure has a panel for the two that its text suggests.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

from ...core.ring import Ring
from ...core.settings import Settings
from ...phy.models.fading import Channel
from ..plots.canvas import COLOURS, draw_curve, drawing
from ..sweep.table import Row
from ..sweep.trials import Plan, Point

_BLOCKS, _TRIALS = 4096, 4
_ERROR_RATES = (0.1, 0.01)
_QAM_BITS, _SMALL_QAM_BITS = 10, 6
_SNRS_DB = (10, 15, 20, 25, 30)
_QUANTISERS = {
    "equiprobable": "equiprobable cells",
    "nearest-1": "nearest point, scale 1",
    "nearest-rms": "nearest point, scale $\\sqrt{E_{avg}}$",
}
_SCHEMES: dict[str, dict[str, Any]] = {
    "fixed": {"profile": "paper-fixed"},
    "likelihood": {"profile": "paper"},
    "strength": {"profile": "paper", "selection": "strength"},
    "short-code": {"profile": "paper", "code": "paper"},
}
_TO_REACH = "hollow: the initial error rate is not reached"


def plan(seed: int) -> Plan:
    cases = [(_QAM_BITS, scheme) for scheme in _SCHEMES]
    cases += [(_SMALL_QAM_BITS, scheme) for scheme in ("fixed", "likelihood")]
    points = [
        _point(qam_bits, scheme, *rest)
        for qam_bits, scheme in cases
        for rest in product(_QUANTISERS, _ERROR_RATES, _SNRS_DB)
    ]
    return Plan(points, _BLOCKS, _TRIALS, seed)


def _point(qam_bits: int, scheme: str, quantiser: str, error_rate: float, snr_db: float) -> Point:
    settings = Settings(
        qam_bits=qam_bits,
        initial_error_rate=error_rate,
        quantiser=quantiser.partition("-")[0],
        quantiser_scale=Ring(qam_bits).rms(2) if quantiser == "nearest-rms" else 1,
        **_SCHEMES[scheme],
    )
    labels: dict[str, Any] = {"qam_bits": qam_bits, "scheme": scheme, "quantiser": quantiser}
    labels |= {"initial_error_rate": error_rate, "snr_db": snr_db}
    return Point(labels, settings, Channel(snr_db))


def draw_key_rate(rows: list[Row], path: Path) -> None:
    curves = {"fixed": ("fixed", "raw_key_rate"), "opportunistic": ("likelihood", "raw_key_rate")}
    with _panels(
        path, "Key rate, before any charge", "bits per sample", (_QAM_BITS, _SMALL_QAM_BITS)
    ) as panels:
        for (qam_bits, quantiser), axes in panels.items():
            _draw_pair(axes, _where(rows, qam_bits=qam_bits, quantiser=quantiser), curves)
            axes.set_ylim(0, 1.05)


def draw_selection(rows: list[Row], path: Path) -> None:
    curves = {f"by {rule}": (rule, "both_links_mismatch") for rule in ("strength", "likelihood")}
    _draw_mismatch(rows, path, "Mismatch where both links are in consensus", curves)


def draw_short_code(rows: list[Row], path: Path) -> None:
    curves = {"before": ("short-code", "raw_mismatch"), "after": ("short-code", "final_mismatch")}
    _draw_mismatch(rows, path, "Mismatch before and after the (12, 9) code", curves)


def draw_long_code(rows: list[Row], path: Path) -> None:
    curves = {"before": ("likelihood", "raw_mismatch"), "after": ("likelihood", "final_mismatch")}
    _draw_mismatch(rows, path, "Mismatch before and after the long, rate-adaptive code", curves)


def _draw_mismatch(rows: list[Row], path: Path, title: str, curves: dict[str, tuple[str, str]]) -> None:
    with _panels(path, title, "mismatch", (_QAM_BITS,)) as panels:
        for (qam_bits, quantiser), axes in panels.items():
            axes.set(yscale="log", ylim=(5e-5, 1))
            _draw_pair(axes, _where(rows, qam_bits=qam_bits, quantiser=quantiser), curves)


@contextmanager
def _panels(path: Path, title: str, ylabel: str, sizes: tuple[int, ...]) -> Iterator[dict[Any, Any]]:
    """Axes by m and quantiser."""
    with drawing([path], (8, 1.2 + 2.3 * len(sizes)), dpi=120) as figure:
        grid = figure.subplots(len(sizes), len(_QUANTISERS), sharex=True, sharey=True, squeeze=False)
        panels = dict(zip(product(sizes, _QUANTISERS), grid.ravel(), strict=True))
        for (qam_bits, quantiser), axes in panels.items():
            axes.set(title=f"{_QUANTISERS[quantiser]}, m={qam_bits}", xlabel="SNR (dB)", ylabel=ylabel)
            axes.set_xticks(_SNRS_DB)
            axes.label_outer()
        yield panels
        figure.suptitle(title)
        note = _TO_REACH + ("; arrow: no error seen, upper bound" if axes.get_yscale() == "log" else "")
        # The label keeps room for the legend, which a layout of this kind does not see.
        figure.supxlabel(f"\n\n{note}", fontsize=8)
        handles = axes.get_legend_handles_labels()
        figure.legend(
            *handles, loc="lower center", ncol=4, bbox_to_anchor=(0.5, 0.2 / figure.get_figheight())
        )


def _draw_pair(axes: Any, rows: list[Row], curves: dict[str, tuple[str, str]]) -> None:
    """Two curves, each a scheme and a metric, at both initial error rates."""
    for colour, (name, (scheme, metric)) in zip(COLOURS[1::-1], curves.items(), strict=True):
        for error_rate, line, marker, size in zip(_ERROR_RATES, ("-", "--"), "os", (6, 3.5), strict=True):
            curve = _where(rows, scheme=scheme, initial_error_rate=error_rate)
            look = {"color": colour, "marker": marker, "markersize": size}
            snrs, estimates = (
                [row.labels["snr_db"] for row in curve],
                [row.estimates[metric] for row in curve],
            )
            draw_curve(axes, snrs, estimates, label=f"{name}, E = {error_rate:g}", linestyle=line, **look)
            for snr, estimate, row in zip(snrs, estimates, curve, strict=True):
                if row.estimates["raw_mismatch"].mean > error_rate and estimate.mean > 0:
                    axes.plot(snr, estimate.mean, markerfacecolor="white", **look)


def _where(rows: list[Row], **labels: Any) -> list[Row]:
    return [row for row in rows if labels.items() <= row.labels.items()]
