"""Whether a link fades at all.

A radio's own gain and phase drift reach both ends of a link, and Eve too. They must never
pass for fading, so a link has to show a depth of fading that no sound radio makes by itself.
"""

import numpy as np

from ..arrays import Array, Floats

DB_PER_NEPER = 10 / np.log(10)


def reading_powers(estimates: Array) -> Floats:
    """The power of each reading of one link, in any unit.

    Real readings are dB or amplitudes. Positive ones could be either: the deeper fading is assumed.
    """
    present = estimates[np.isfinite(estimates)]
    if np.iscomplexobj(estimates) or not present.size:
        return np.abs(estimates) ** 2
    middle = np.median(present)
    if present.min() < 0 or middle > 2 * DB_PER_NEPER:
        return np.exp(np.clip(estimates - middle, -60, 60) / DB_PER_NEPER)
    return np.square(estimates, dtype=float)


def fading_db(powers: Floats, noise: Floats) -> float:
    """The RMS change of power from block to block beyond what noise explains, as dB for small changes.

    `powers` are (blocks, tones), and `noise` is (blocks,) in their unit, NaN where unknown.
    Independent Rayleigh blocks give 4.3.
    """
    steps = np.diff(powers, axis=0)
    known = noise[np.isfinite(noise)]
    floor = known.mean() if known.size else 0.0
    shares = []
    for tone in np.flatnonzero(np.isfinite(steps).any(axis=0)):
        mean = np.nanmean(powers[:, tone])
        by_noise = floor * (2 * mean - floor) if floor < mean else mean**2
        shares.append((np.nanmean(steps[:, tone] ** 2) / 2 - by_noise) / max(mean**2, 1e-300))
    return float(DB_PER_NEPER * np.sqrt(max(np.mean(shares), 0))) if shares else 0.0
