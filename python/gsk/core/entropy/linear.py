"""Linear dependence of a table of scores on its own past, its other columns and a listener's readings.

By the chain rule, a column is fitted on the earlier blocks and on the columns to its left. Near inputs
are always fitted. Far ones are found by correlating what is left with every column at every lag.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Indices, Mask
from . import regression
from .evidence import Evidence
from .lags import Input, Lags

FEWEST_ROWS = 24
_FAR_PASSES = 2
_FAR_PER_PASS = 12
_FARTHEST_COLUMNS = 128

PUBLIC = -1
"""In place of a link: a column that Eve knows, so that any of its blocks may be an input."""
SUMMARY = -2
"""In place of a link: a column made from earlier cells, which serves only in its own block."""


@dataclass(frozen=True)
class Sources:
    """(blocks, columns) scores with zero for lost ones: the facilitator's own, then public ones."""

    values: Floats
    past: Floats
    """Earlier blocks of the own columns."""
    links: Indices
    """Each column's link, or PUBLIC or SUMMARY."""
    tones: Indices

    def column(self, wanted: Input) -> Floats:
        """Zero where there is no such block, and for a mirrored input until its turning point."""
        source, lag, mirrored = wanted
        count, earlier = len(self.values), 0
        known = self.values[:, source]
        if source < self.past.shape[1]:
            earlier = len(self.past) if mirrored else min(max(lag, 0), len(self.past))
            known = np.concatenate([self.past[len(self.past) - earlier :, source], known])
        # In both directions, block t takes known[t + shift].
        if mirrored:
            known, shift, first = known[::-1], count - 1 - lag, lag // 2 + 1
        else:
            shift, first = earlier - lag, 0
        first, moved = max(first, -shift, 0), np.zeros(count)
        stop = max(min(count, len(known) - shift), first)
        moved[first:stop] = known[first + shift : stop + shift]
        return moved


@dataclass
class Findings:
    residuals: Floats
    """(blocks, own columns), NaN where unused."""
    evidence: Evidence = field(default_factory=Evidence)
    bits_by_cause: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    unjudged: int = 0
    """Samples in columns too short to judge."""


def examine(sources: Sources, used: Mask, reach: int) -> Findings:
    """Fit each own column at its `used` blocks. `reach` is how many blocks and columns count as near."""
    findings = Findings(np.full(used.shape, np.nan))
    search = _LagSearch(sources)
    for column in range(used.shape[1]):
        rows = np.flatnonzero(used[:, column])
        if len(rows) < FEWEST_ROWS:
            findings.unjudged += len(rows)
            continue
        inputs = _near_inputs(sources, column, reach, len(rows))
        for passes_left in range(_FAR_PASSES, -1, -1):
            table = np.array([np.ones(len(used)), *map(sources.column, inputs)])
            fit = regression.fit(
                (table if len(rows) == len(used) else table[:, rows]).T, sources.values[rows, column]
            )
            findings.residuals[rows, column] = fit.residuals
            found = search.find(findings.residuals[:, column], column) if passes_left else []
            found = [each for each in found if each not in inputs][: max(len(rows) // 3 - len(inputs), 0)]
            if not found:
                break
            inputs += found
        findings.evidence += fit.evidence
        causes = ["uneven", *(_cause(sources, column, *each) for each in inputs)]
        for cause, gain in zip(causes, fit.gains, strict=True):
            findings.bits_by_cause[cause] += Evidence(gain, 1).bits
        findings.bits_by_cause["uneven"] += Evidence(fit.evidence.statistic - fit.gains.sum(), 1).bits
    return findings


def _near_inputs(sources: Sources, column: int, reach: int, rows: int) -> list[Input]:
    """The inputs most likely to matter, in that order, and no more than the rows can bear."""
    own = np.flatnonzero(sources.links >= 0)
    nearest = own[np.argsort(np.abs(own - column), kind="stable")]
    same_tone = sources.tones == sources.tones[column]
    siblings = np.flatnonzero(same_tone & (sources.links == sources.links[column]))
    inputs = [(source, 1) for source in siblings]
    inputs += [(source, 0) for source in np.flatnonzero(same_tone & (sources.links < 0))]
    inputs += [(source, 0) for source in nearest[nearest < column][: 2 * reach]]
    inputs += [(source, 1) for source in nearest[:reach] if source not in siblings]
    lags = range(2, int(np.clip(rows // 128, 2, reach)) + 1)
    inputs += [(source, lag) for lag in lags for source in siblings]
    return [Input(int(source), lag) for source, lag in inputs[: rows // 6]]


def _cause(sources: Sources, column: int, source: int, lag: int, mirrored: bool) -> str:
    if mirrored:
        return "repeats"
    if sources.links[source] < 0:
        return "listener" if sources.links[source] == PUBLIC else "memory"
    if sources.links[source] != sources.links[column]:
        return "links"
    if lag == 0:
        return "tones" if sources.tones[source] != sources.tones[column] else "uneven"
    return "memory" if lag <= 16 else "repeats"


class _LagSearch:
    """Correlates a residual with every source at every lag, by FFT."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        count, own = len(sources.values), sources.past.shape[1]
        self._groups = [
            Lags(np.vstack([sources.past, sources.values[:, :own]]), count, 0, ahead=False),
            Lags(sources.values[:, own:], count, own, ahead=True),
        ]

    def find(self, residuals: Floats, column: int) -> list[Input]:
        signal = np.nan_to_num(residuals).astype(np.float32)
        signal /= signal.std() + 1e-12
        distances = np.abs(self._sources.tones - self._sources.tones[column])
        wanted = np.argsort(distances, kind="stable")
        wanted = wanted[self._sources.links[wanted] != SUMMARY][:_FARTHEST_COLUMNS]
        hits = [hit for group in self._groups for hit in group.hits(signal, wanted, 2 * _FAR_PER_PASS)]
        public = self._sources.links < 0
        return [
            each
            for _, each in sorted(hits, reverse=True)
            if each.lag or each.mirrored or each.source < column or public[each.source]
        ][:_FAR_PER_PASS]
