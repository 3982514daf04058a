"""The standard figures: the paper's results redrawn, and the key rate of every profile."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..sweep.table import Row
from ..sweep.trials import Plan
from . import paper, rates


@dataclass(frozen=True)
class FigureSet:
    """Figures that are drawn from one sweep."""

    plan: Callable[[int], Plan]
    """From the seed."""
    figures: dict[str, Callable[[list[Row], Path], None]]


FIGURE_SETS = {
    "paper": FigureSet(
        paper.plan,
        {
            "key-rate": paper.draw_key_rate,
            "selection": paper.draw_selection,
            "short-code": paper.draw_short_code,
            "long-code": paper.draw_long_code,
        },
    ),
    "rates": FigureSet(rates.plan, {"rates": rates.draw}),
}
