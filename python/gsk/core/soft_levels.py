"""What a peer believes of the speaker's levels, and what it learns of the noise as it decodes them."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from .arrays import Array, Floats, Indices, Levels
from .llr import plane_entropies
from .preprocessing.following import View
from .profiles.pooled import quantiser_of

_TRIED, _SHIFTS = np.linspace(-0.8, 1.2, 6), np.linspace(-0.8, 1.2, 51)
"""Of the noise's log. Disclosed scores leave it uncertain by `_SPREAD`, and bands differ as much."""
_SPREAD, _LEAST_SHIFT = 0.25, 0.04
_BETWEEN = CubicSpline(_TRIED, np.eye(len(_TRIED)))(_SHIFTS)
_PROBES = 4096

_AMPLITUDE_DOUBTS, _TAIL = (-0.5, 0.5), 0.05
"""A single amplitude's noise has a heavy tail, for which two widths stand. Where a fit of one width finds
more outliers than `_TAIL`, up to as many again are that tail."""
_CAUTION, _STEEPEST, _STEEP_WIDTH = 0.035, 0.65, 0.15
"""Near that entropy a code that begins too light wastes twice what it lacks, so a rough model asks more."""


class SoftLevels:
    """`beliefs` are (n, 2^planes), and `entropies` those of each plane given the ones below."""

    def __init__(self, beliefs: Floats) -> None:
        self.beliefs, self.entropies = beliefs, plane_entropies(beliefs)

    def learn(self, planes: int, symbols: Levels) -> None:
        """From so many of the lowest planes of these symbols, which are now known."""


class LinkLevels(SoftLevels):
    """Of a pooled link's samples at `places`, each of its own depth in bits."""

    def __init__(self, view: View, places: Indices, depths: Indices) -> None:
        description = view.analysis.description
        self._is_rough = description.is_plain and description.dims == 1
        tail = min(max(view.model.outliers - _TAIL, 0), _TAIL) * self._is_rough
        self._model = replace(view.model, outliers=view.model.outliers - tail)
        self._scores, self._hints = view.scores.ravel()[places], view.hints.ravel()[places]
        self._bands = description.on_grid(description.band_of, 0).ravel()[places // description.dims]
        self._depths, self._probes = depths, np.arange(0, len(places), -(-len(places) // _PROBES))
        self._trials = np.stack([self._posterior(self._probes, shift) for shift in _TRIED])
        self._believe(np.zeros(len(places)))

    def learn(self, planes: int, symbols: Levels) -> None:
        """The known planes of thousands of samples show the noise far better than the disclosed ones did."""
        by_residue = self._trials.reshape(*self._trials.shape[:2], -1, 1 << planes)
        known = by_residue[:, np.arange(len(self._probes)), :, symbols[self._probes] % (1 << planes)]
        by_band = np.zeros((self._bands.max() + 1, len(_TRIED)))
        np.add.at(by_band, self._bands[self._probes], np.log(known.sum(axis=-1) + 1e-9))
        fits = by_band @ _BETWEEN.T
        common = _SHIFTS[np.argmax(fits.sum(axis=0) - (_SHIFTS / _SPREAD) ** 2 / 2)]
        shifts = _SHIFTS[np.argmax(fits - ((_SHIFTS - common) / _SPREAD) ** 2 / 2, axis=1)][self._bands]
        if np.abs(shifts - self._shifts).mean() >= _LEAST_SHIFT:
            self._believe(shifts)

    def _believe(self, shifts: Floats) -> None:
        self._shifts: Floats = shifts
        super().__init__(self._posterior(np.arange(len(shifts)), shifts))
        if self._is_rough:
            caution = _CAUTION * min(_PROBES / len(shifts), 1) ** 0.5  # more samples disclosed more
            self.entropies += caution * np.exp(-(((self.entropies - _STEEPEST) / _STEEP_WIDTH) ** 2))

    def _posterior(self, rows: Indices, shift: float | Floats) -> Array:
        beliefs = np.zeros((len(rows), 1 << self._depths.max()), np.float32)
        doubts = _AMPLITUDE_DOUBTS if self._is_rough else (0.0,)
        for depth in np.unique(self._depths[rows]).tolist():
            places = np.flatnonzero(self._depths[rows] == depth)
            scores, hints = self._scores[rows[places]], (self._hints + shift)[rows[places]]
            for doubt in doubts:
                posterior = self._model.level_posterior(quantiser_of(depth), scores, hints + doubt)
                beliefs[places, : 1 << depth] += posterior / len(doubts)
        return beliefs
