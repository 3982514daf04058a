"""Linear dependence of a table of scores on its own past, its other columns and a listener's readings.

By the chain rule, a column is fitted on the earlier blocks and on the columns to its left. Near inputs
are always fitted. Far ones are found by correlating what is left with every column at every lag.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from ..arrays import Array, Floats, Indices, Mask
from . import regression
from .evidence import Evidence

FEWEST_ROWS = 24
_FAR_PASSES = 2
_FAR_PER_PASS = 12
_FARTHEST_COLUMNS = 128
_SHORTEST_OVERLAP = 16

PUBLIC = -1
"""In place of a link: a column that Eve knows, so that any of its blocks may be an input."""
SUMMARY = -2
"""In place of a link: a column made from earlier cells, which serves only in its own block."""

Input = tuple[int, int]
"""A column of the sources, and a lag in blocks."""


@dataclass(frozen=True)
class Sources:
    """(blocks, columns) scores with zero for lost ones: the facilitator's own, then public ones."""

    values: Floats
    past: Floats
    """Earlier blocks of the own columns."""
    links: Indices
    """Each column's link, or PUBLIC or SUMMARY."""
    tones: Indices

    def column(self, source: int, lag: int) -> Floats:
        count = len(self.values)
        moved = np.zeros(count)
        moved[max(lag, 0) : max(count + lag, 0)] = self.values[max(-lag, 0) : max(count - lag, 0), source]
        if lag > 0 and source < self.past.shape[1]:
            first = max(lag - len(self.past), 0)
            earlier = self.past[len(self.past) - lag + first :, source][: max(count - first, 0)]
            moved[first : first + len(earlier)] = earlier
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
            table = np.array([np.ones(len(used)), *(sources.column(*each) for each in inputs)])
            fit = regression.fit(table.T[rows], sources.values[rows, column])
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
    return [(int(source), lag) for source, lag in inputs[: rows // 6]]


def _cause(sources: Sources, column: int, source: int, lag: int) -> str:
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
            _Lags(np.vstack([sources.past, sources.values[:, :own]]), count, 0, ahead=False),
            _Lags(sources.values[:, own:], count, own, ahead=True),
        ]

    def find(self, residuals: Floats, column: int) -> list[Input]:
        signal = np.nan_to_num(residuals).astype(np.float32)
        signal /= signal.std() + 1e-12
        distances = np.abs(self._sources.tones - self._sources.tones[column])
        wanted = np.argsort(distances, kind="stable")
        wanted = wanted[self._sources.links[wanted] != SUMMARY][:_FARTHEST_COLUMNS]
        hits = [hit for group in self._groups for hit in group.hits(signal, wanted)]
        links = self._sources.links
        allowed = [(s, lag) for _, s, lag in sorted(hits, reverse=True) if lag or s < column or links[s] < 0]
        return allowed[:_FAR_PER_PASS]


class _Lags:
    """Columns whose last `count` blocks are the present epoch."""

    def __init__(self, values: Floats, count: int, first_column: int, ahead: bool) -> None:
        self._first_column = first_column
        length = len(values)
        self._size = fft.next_fast_len(length + count, real=True)
        rows = np.ascontiguousarray(values.T, dtype=np.float32)
        rms = np.sqrt((rows**2).mean(axis=1, keepdims=True)) + np.float32(1e-6)
        self._spectra = fft.rfft(rows / rms, self._size).conj()
        # Index i of a circular correlation pairs the signal's block t with row t - i of the columns.
        index = np.arange(self._size)
        self._lags = np.where(index < count, index, index - self._size) + (length - count)
        overlaps = np.minimum(length - self._lags, count + np.minimum(self._lags, 0))
        tried = (overlaps >= _SHORTEST_OVERLAP) & (ahead | (self._lags >= 0))
        self._weights = np.where(tried, np.maximum(overlaps, 1) ** -0.5, 0).astype(np.float32)
        self._threshold = math.sqrt(2 * math.log(1e3 * max(tried.sum() * len(rows) ** 2, 1)))

    def hits(self, signal: Array, wanted: Indices) -> list[tuple[float, int, int]]:
        """(strength, column, lag) of the strongest correlations that chance does not explain."""
        rows = wanted - self._first_column
        rows = rows[(rows >= 0) & (rows < len(self._spectra))]
        if not rows.size:
            return []
        strengths = np.abs(fft.irfft(self._spectra[rows] * fft.rfft(signal, self._size), self._size))
        strengths = (strengths * self._weights).ravel()
        found = np.flatnonzero(strengths > self._threshold)
        found = found[np.argsort(-strengths[found], kind="stable")[: 2 * _FAR_PER_PASS]]
        return [
            (
                float(strengths[at]),
                int(rows[at // self._size]) + self._first_column,
                int(self._lags[at % self._size]),
            )
            for at in found
        ]
