"""The paper's leak next to `sealed`: the same samples under each rule, at several guards."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...protocol.settings import Settings
from .recording import Recording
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
    sealed = replace(settings, profile="sealed", links=2, guard=0, initial_error_rate=0)
    guards = np.unique(np.linspace(0, sealed.rule.widest_guard, _MOST_GUARDS).round().astype(int))
    return [
        (name, replace(sealed, profile=profile, selection=selection, guard=guard))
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
