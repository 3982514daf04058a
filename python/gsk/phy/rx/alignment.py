"""Measures the delay of the blocks that a user has put into a simulated path, by a probe sent through."""

from dataclasses import dataclass

import numpy as np

from ...core.radio_specs.base import MOST_DELAY
from ..frame import Frame
from ..signals import Samples

_MOST_ADVANCE = 32
"""GNU Radio's Channel Model gives its samples three early."""
_CHIRP = (0.5 * np.exp(1j * np.pi * (np.arange(256) - 128) ** 2 / 256)).astype(np.complex64)

FILLER = np.zeros(2 * MOST_DELAY, np.complex64)
"""Pushes the samples before it through a filter."""
PROBE = np.concatenate([FILLER[:_MOST_ADVANCE], _CHIRP, FILLER])
PROBE_HEARD = _MOST_ADVANCE + MOST_DELAY + len(_CHIRP)
"""Samples that `measure_path` needs."""


@dataclass(frozen=True)
class Path:
    delay: int
    is_plain: bool
    """It scales, delays and adds noise, but does not spread a sample over its neighbours."""


def measure_path(heard: Samples) -> Path:
    response = np.abs(np.correlate(heard[:PROBE_HEARD], _CHIRP))
    peak, floor = int(response.argmax()), 5 * float(np.median(response))
    if not response[peak] > floor:
        return Path(0, is_plain=False)
    echo = float(np.delete(response, peak).max())
    return Path(peak - _MOST_ADVANCE, echo < max(0.08 * response[peak], floor))


def smearing(place: str, path: Path, frame: Frame) -> str:
    """Advice on a path that is not plain."""
    found = f"There is a filter {place}, with a delay of {path.delay} samples."
    if frame.spec.is_ideal:
        return (
            f"{found} It smears the ideal radio's pilots into each other, which lowers the SNR. Remove it, "
            "or set Radio to one with a waveform."
        )
    low, high = frame.burst.edges
    return f"{found} Check that it passes the bursts, from {low:.2f} to {high:.2f} of the sample rate."
