"""How much parity to disclose first, and how much more on each request.

All nodes must get the same numbers, so only the operations that IEEE 754 rounds exactly are used.
"""

from math import sqrt

_FINE_STEPS = 6
_GROWTH = 1.35


def first_parity(length: int, entropy: float) -> int:
    """About three steps less than the typical frame needs."""
    entropy = min(max(entropy, 0.0), 1.0)
    scale = _scale(length, entropy)
    return min(int(length * entropy + 0.03 * scale + 0.6 * sqrt(scale) + 24), length * 15 // 16)


def ladder(length: int, entropy: float, lowest: int) -> tuple[int, ...]:
    """Totals of parity bits from `lowest` up: even steps around the likely need, then ever longer ones."""
    first = max(first_parity(length, entropy), lowest)
    scale = _scale(length, entropy)
    stride = max(0.025 * scale, 1.1 * sqrt(scale), 12.0)
    top = min(length - 1, 3 * first + length // 16)
    steps = list(range(first, lowest - 1, -int(stride)))[::-1]
    fine_end = len(steps) + _FINE_STEPS
    while steps[-1] < top:
        stride *= _GROWTH if len(steps) >= fine_end else 1
        steps.append(min(top, steps[-1] + int(stride)))
    return tuple(steps)


def _scale(length: int, entropy: float) -> float:
    """The codes' overhead grows with this, and the spread between frames with its root."""
    return length * entropy * (1 - entropy)
