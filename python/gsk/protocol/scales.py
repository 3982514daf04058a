"""Numbers that depend on samples go out in a fixed number of bits, which is what the ledger charges."""

import math

BOUND_BITS = 10
_STEPS_PER_DOUBLING = 44
SHARE_BITS = 8
_SHARE_TOP = 2**SHARE_BITS - 1
INFORMATION_BITS = 8
INFORMATION_STEPS = 32


def bound_code(bits: float) -> int:
    """Rounds up, by under 1.6%."""
    return min(math.ceil(_STEPS_PER_DOUBLING * math.log2(max(bits, 1))), 2**BOUND_BITS - 1)


def bound_of(code: int) -> int:
    return math.ceil(2 ** (min(code, 2**BOUND_BITS - 1) / _STEPS_PER_DOUBLING))


def share_code(share: float) -> int:
    """For 0 to 1, with finer steps near 0."""
    return round(_SHARE_TOP * math.sqrt(min(max(share, 0), 1)))


def share_of(code: int) -> float:
    return min(code, _SHARE_TOP) ** 2 / _SHARE_TOP**2


def information_code(bits: float) -> int:
    return min(round(INFORMATION_STEPS * bits), 2**INFORMATION_BITS - 1)
