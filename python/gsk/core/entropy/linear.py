"""Linear dependence of a table of scores on its own past, its other columns and what others read.

By the chain rule, a column is fitted on the earlier blocks and on the columns to its left. Near inputs
are always fitted. Far ones are found by correlating what is left with every column at every lag.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Array, Floats, Indices, Mask
from ..preprocessing.scores import delayed
from .evidence import Evidence, fit

_SHORTEST_OVERLAP = 16
_ROWS_AT_ONCE = 4
"""scipy runs this many transforms side by side in vectors."""


class Input(NamedTuple):
    """For the epoch's block t: a column's block t - lag, or with `mirrored` its block lag - t."""

    source: int
    lag: int
    mirrored: bool = False


class Lags:
    """Correlates a signal with some columns at every lag. `ahead` allows later blocks as inputs."""

    def __init__(self, values: Floats, first_column: int, ahead: bool) -> None:
        self._first_column = first_column
        self._size, self._searches = _layout(len(values), ahead)
        rows = np.ascontiguousarray(values.T, dtype=np.float32)
        rms = np.sqrt(np.einsum("ij,ij->i", rows, rows) / len(values)) + 1e-6
        self._spectra = fft.rfft(rows / rms[:, None], self._size)
        self._threshold = math.sqrt(2 * math.log(1e3 * max(self._size * len(rows) ** 2, 1)))

    def hits(self, signal: Array, wanted: Indices, most: int) -> list[tuple[float, Input]]:
        """The strongest correlations that chance does not explain, each with its strength."""
        rows = wanted - self._first_column
        rows = rows[(rows >= 0) & (rows < len(self._spectra))]
        spectrum, hits = fft.rfft(signal, self._size), []
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[start : start + _ROWS_AT_ONCE]
            for mirrored, (lags, weights) in enumerate(self._searches):
                products = self._spectra[some]
                if not mirrored:
                    np.conjugate(products, out=products)
                products *= spectrum
                for row, strengths in zip(
                    some, fft.irfft(products, self._size, overwrite_x=True), strict=True
                ):
                    strengths *= weights
                    source = int(row) + self._first_column
                    for at in self._peaks(np.abs(strengths, out=strengths), most):
                        hits.append((float(strengths[at]), Input(source, int(lags[at]), bool(mirrored))))
        return hits

    def _peaks(self, strengths: Array, most: int) -> Indices:
        found = np.flatnonzero(strengths > self._threshold)
        return found[np.argsort(-strengths[found], kind="stable")[:most]]


@lru_cache(maxsize=4)
def _layout(count: int, ahead: bool) -> tuple[int, list[tuple[Indices, Array]]]:
    """The transform's size, and for each direction every index's lag and the weight that makes it N(0, 1)."""
    size = fft.next_fast_len(2 * count, real=True)
    index = np.arange(size)
    lags = np.where(index < count, index, index - size)
    searches = [(lags, _weights((count - np.abs(lags)) * (ahead | (lags >= 0))))]
    if not ahead:
        # A radio that moves back along its track meets the same fades in reverse. A convolution pairs
        # block t with block i - t, and counts each pair twice.
        searches.append((index, _weights(2 * np.minimum(index + 1, 2 * count - 1 - index))))
    return size, searches


def _weights(overlaps: Indices) -> Array:
    return ((overlaps >= _SHORTEST_OVERLAP) / np.sqrt(np.maximum(overlaps, 1))).astype(np.float32)


OWN, SUMMARY = "own", "summary"
"""A summary is made from earlier cells, and serves only in its own block."""
FEWEST_ROWS = 24
_FAR_PASSES = 2
_FAR_PER_PASS = 12
_FARTHEST_COLUMNS = 128


@dataclass(frozen=True)
class Sources:
    """(blocks, columns) scores with zero for lost ones: the link's own, then those of others."""

    values: Floats
    origins: Array
    """Of each column: OWN, SUMMARY, or the cause under which a tie to it is counted."""
    tones: Indices

    def column(self, wanted: Input) -> Floats:
        """Zero where there is no such block, and for a mirrored input until its turning point."""
        source, lag, mirrored = wanted
        blocks = np.arange(len(self.values))
        if not mirrored:
            return delayed(self.values[:, source], lag, 0)
        taken = lag - blocks
        return np.where((taken >= 0) & (taken < blocks), self.values[taken % len(blocks), source], 0)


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
            fitted = fit(
                (table if len(rows) == len(used) else table[:, rows]).T, sources.values[rows, column]
            )
            findings.residuals[rows, column] = fitted.residuals
            found = search.find(findings.residuals[:, column], column) if passes_left else []
            found = [each for each in found if each not in inputs][: max(len(rows) // 3 - len(inputs), 0)]
            if not found:
                break
            inputs += found
        findings.evidence += fitted.evidence
        causes = ["uneven", *(_cause(sources, column, *each) for each in inputs)]
        for cause, gain in zip(causes, fitted.gains, strict=True):
            findings.bits_by_cause[cause] += Evidence(gain, 1).bits
        findings.bits_by_cause["uneven"] += Evidence(fitted.evidence.statistic - fitted.gains.sum(), 1).bits
    return findings


def _near_inputs(sources: Sources, column: int, reach: int, rows: int) -> list[Input]:
    """The inputs most likely to matter, in that order, and no more than the rows can bear."""
    own = np.flatnonzero(sources.origins == OWN)
    nearest = own[np.argsort(np.abs(own - column), kind="stable")]
    same_tone = sources.tones == sources.tones[column]
    siblings = np.flatnonzero(same_tone & (sources.origins == OWN))
    inputs = [(source, 1) for source in siblings]
    inputs += [(source, 0) for source in np.flatnonzero(same_tone & (sources.origins != OWN))]
    inputs += [(source, 0) for source in nearest[nearest < column][: 2 * reach]]
    inputs += [(source, 1) for source in nearest[:reach] if source not in siblings]
    lags = range(2, int(np.clip(rows // 128, 2, reach)) + 1)
    inputs += [(source, lag) for lag in lags for source in siblings]
    return [Input(int(source), lag) for source, lag in inputs[: rows // 6]]


def _cause(sources: Sources, column: int, source: int, lag: int, mirrored: bool) -> str:
    if mirrored:
        return "repeats"
    if (origin := str(sources.origins[source])) != OWN:
        return "memory" if origin == SUMMARY else origin
    if lag == 0:
        return "tones" if sources.tones[source] != sources.tones[column] else "uneven"
    return "memory" if lag <= 16 else "repeats"


class _LagSearch:
    """Correlates a residual with every source at every lag, by FFT."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        own = int((sources.origins == OWN).sum())
        self._groups = [
            Lags(sources.values[:, :own], 0, ahead=False),
            Lags(sources.values[:, own:], own, ahead=True),
        ]

    def find(self, residuals: Floats, column: int) -> list[Input]:
        signal = np.nan_to_num(residuals).astype(np.float32)
        signal /= signal.std() + 1e-12
        distances = np.abs(self._sources.tones - self._sources.tones[column])
        wanted = np.argsort(distances, kind="stable")
        wanted = wanted[self._sources.origins[wanted] != SUMMARY][:_FARTHEST_COLUMNS]
        hits = [hit for group in self._groups for hit in group.hits(signal, wanted, 2 * _FAR_PER_PASS)]
        public = self._sources.origins != OWN
        return [
            each
            for _, each in sorted(hits, reverse=True)
            if each.lag or each.mirrored or each.source < column or public[each.source]
        ][:_FAR_PER_PASS]
