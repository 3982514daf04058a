"""Names for the array types that the layers exchange."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bits = NDArray[np.uint8]
"""One bit, 0 or 1, in each byte."""
Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Levels = NDArray[np.int64]
"""Samples quantised to the ring's 0..M-1."""
Mask = NDArray[np.bool_]
