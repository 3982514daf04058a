"""The paper's leak next to `sealed`: the same samples under each rule at several guards, and their plot."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...core.settings import Settings
from ...formats.user_text import for_plot
from ..plots.canvas import draw_curve, drawing, looks
from ..sweep.table import Estimate
from .recording import Recording
from .scoring import Total
from .verdict import Finding, audit

_RULES = {
    "paper, by likelihood": ("paper", "likelihood"),
    "paper, by strength": ("paper", "strength"),
    "paper-fixed": ("paper-fixed", "likelihood"),
    "sealed": ("sealed", "likelihood"),
}
_MOST_GUARDS = 5

Comparison = dict[str, dict[int, Finding]]
"""By rule and guard, the better of the attacks that use no syndrome."""


def cases_for(settings: Settings) -> list[tuple[str, Settings]]:
    sealed = settings.replace(profile="sealed", links=0, guard=0, initial_error_rate=0)
    guards = np.unique(np.linspace(0, sealed.rule.widest_guard, _MOST_GUARDS).round().astype(int))
    return [
        (name, sealed.replace(profile=profile, selection=selection, guard=guard))
        for name, (profile, selection) in _RULES.items()
        for guard in guards
    ]


def compare_rules(
    cases: list[tuple[str, Settings]],
    record: Callable[[Settings], Recording],
    progress: Callable[[int], object],
) -> Comparison:
    comparison: Comparison = {}
    for done, (name, settings) in enumerate(cases, 1):
        findings = audit(record(settings)).findings
        best = max(findings["table"], findings["prediction"], key=lambda each: each.total.information.value)
        if best.total.bits:
            comparison.setdefault(name, {})[settings.guard] = best
        progress(done)
    return comparison


def plot_leak(comparison: Comparison, title: str, path: Path) -> None:
    with drawing([path], (7.2, 3.2)) as figure:
        accuracy, information = figure.subplots(1, 2, sharex=True)
        for (name, by_guard), look in zip(comparison.items(), looks(), strict=False):
            guards, totals = list(by_guard), [finding.total for finding in by_guard.values()]
            draw_curve(
                accuracy, guards, [_share(each.right, each.bits) for each in totals], label=name, **look
            )
            draw_curve(information, guards, [_share(each.information, each.bits) for each in totals], **look)
            charged = [min(sum(each.charges) / each.total.bits, 1) for each in by_guard.values()]
            information.plot(guards, charged, linestyle="--", linewidth=0.9, color=look["color"])
        information.plot([], [], color="black", label="learnt by Eve")
        information.plot([], [], color="black", linestyle="--", linewidth=0.9, label="charged by the ledger")
        accuracy.set(xlabel="guard (levels)", ylabel="raw bits that Eve guesses", ylim=(0.45, 1.02))
        information.set(xlabel="guard (levels)", ylabel="information per raw bit", ylim=(-0.05, 1.04))
        accuracy.xaxis.get_major_locator().set_params(integer=True)
        information.legend()
        if comparison:
            accuracy.legend()
        else:
            accuracy.text(0.5, 0.5, "no raw bits", ha="center", transform=accuracy.transAxes)
        figure.suptitle(for_plot(title))


def _share(total: Total, bits: int) -> Estimate:
    return Estimate(total.value / bits, total.low / bits, total.high / bits)
