"""NIST's SP 800-22 tests on the final keys. They can show a broken extractor, and never secrecy."""

from contextlib import suppress
from typing import Any

import numpy as np

from ...core.keys import Key

FAILS_BELOW = 1e-6
"""At the standard's level of 0.01, one sound run in five would fail some test."""

_FEWEST_BITS = {
    "frequency": 100,
    "block_frequency": 100,
    "runs": 100,
    "cumulative_sums": 100,
    "longest_run_of_ones": 128,
    "serial": 256,
    "approximate_entropy": 1024,
    "discrete_fourier_transform": 1000,
    "rank": 38_912,
    "universal": 387_840,
    "overlapping_template_matchings": 1_000_000,
    "linear_complexity": 1_000_000,
    "random_excursions": 1_000_000,
    "random_excursions_variant": 1_000_000,
}
"""The non-overlapping template test is missing: sp80022suite ships without its templates."""
_MOST_BITS = 1 << 20


def check_keys(keys: list[Key]) -> dict[str, Any]:
    """The p-value of each test that the keys, one after another, are long enough for."""
    bits = np.unpackbits(np.frombuffer(b"".join(key.material for key in keys), np.uint8))[
        :_MOST_BITS
    ].tobytes()
    report = {"bits": len(bits), "p_values": {}, "passed": None, "not_run": None}
    try:
        import sp80022suite
    except ImportError:
        return report | {"not_run": "sp80022suite is not installed: pip install sp80022suite"}
    if not bits:
        return report | {"not_run": "there is no key"}
    doublings = len(bits).bit_length() - 1
    lengths = {
        "block_frequency": max(len(bits) // 64, 20),
        "serial": min(doublings - 5, 16),
        "approximate_entropy": min(doublings - 8, 10),
        "overlapping_template_matchings": 9,
        "linear_complexity": 500,
    }
    p_values = {}
    for name in (name for name, fewest in _FEWEST_BITS.items() if len(bits) >= fewest):
        # The tests of random excursions refuse a walk that seldom returns to zero.
        with suppress(*([ValueError] if name.startswith("random_excursions") else [])):
            p_values[name] = getattr(sp80022suite, name)(*([lengths[name]] if name in lengths else []), bits)
    return report | {"p_values": p_values, "passed": min(p_values.values()) >= FAILS_BELOW}
