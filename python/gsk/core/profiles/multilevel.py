"""`multilevel`: every bit of the first link's level."""

import numpy as np

from .. import llr
from ..arrays import Floats, Mask
from .base import Observed, Profile


class Multilevel(Profile):
    sifts = False

    def worth(self, information: int, on_air: bool) -> int:
        return 1000 * information**2 // (information + (40 if on_air else 8))

    def beliefs(self, observed: Observed, wanted: Mask) -> Floats:
        quantiser, chunks = observed.quantiser, observed.soft_chunks(wanted)
        return np.concatenate(
            [llr.first_link_posterior(quantiser, own, observed.link, sums) for _, own, sums in chunks]
        )
