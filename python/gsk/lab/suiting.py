"""The settings that an operator would choose for a channel."""

import math
from typing import Any

import numpy as np
from scipy import fft

from ..phy.fading import Channel
from ..protocol.settings import MAX_SPACING
from .traces import Trace

_CYCLES_BETWEEN_USES = 0.5
"""Below this Doppler rate the past predicts all but the noise, and noise is not reciprocal."""
_ALIKE = 0.25


def suited_to(channel: Channel) -> dict[str, Any]:
    """Arguments for `Settings`, where the channel is not the paper's."""
    suited: dict[str, Any] = {}
    if channel.rician_k or channel.doppler is not None:
        suited["conditioning"] = "fitted"
    if channel.doppler:
        suited["spacing"] = min(math.ceil(_CYCLES_BETWEEN_USES / channel.doppler - 0.15), MAX_SPACING)
    return suited


def spacing_for(trace: Trace) -> int:
    """About how many blocks node 1's readings of h12 take to become unlike, or 1 if they never do."""
    readings = trace.readings["h12_at_1"][: 1 << 16, :16]
    present = np.isfinite(readings)
    mean = np.where(present, readings, 0).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    spectrum = fft.fft(np.where(present, readings - mean, 0), 2 * len(readings), axis=0)
    likeness = fft.ifft((np.abs(spectrum) ** 2).sum(axis=1)).real[: min(len(readings) // 16, MAX_SPACING)]
    unlike = np.flatnonzero(likeness < _ALIKE * likeness[:1])
    # The likeness of Doppler fading falls that far in two thirds of the spacing that suits it.
    return min(round(1.5 * unlike[0]), MAX_SPACING) if unlike.size and unlike[0] > 1 else 1
