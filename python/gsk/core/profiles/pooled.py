"""`pooled`: each link makes secret bits alone, and spanning trees of links make the group's from them."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats, Indices, Levels
from ..quantiser import Quantiser, equiprobable
from ..ring import Ring
from .multilevel import Multilevel

MOST_PLANES = 7
LEAST_INFORMATION = 0.12
"""Bits in a sample. With less, reconciliation's overhead takes nearly all."""
_SPARE_PLANES = 3.5
"""Beyond a sample's information, so that little is lost to the size of the cells."""


class Pooled(Multilevel):
    pools = True


def planes_for(information: Floats) -> Indices:
    return np.clip(np.rint(information + _SPARE_PLANES), 1, MOST_PLANES).astype(np.int64)


@cache
def quantiser_of(planes: int) -> Quantiser:
    return equiprobable(Ring(2 * planes))


def levels_of(scores: Floats, planes: Indices) -> Levels:
    """Equiprobable levels, each of its own number of bits."""
    return np.minimum(ndtr(scores) * 2.0**planes, 2**planes - 1).astype(np.int64)
