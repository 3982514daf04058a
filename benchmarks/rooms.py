"""The share of a room's capacity that a replay gets with no options, and how its cost grows."""

import time
import tracemalloc
from typing import Any

from commands import Row
from gnuradio import gsk
from gnuradio.gsk.lab.scenes import SCENES, Scene

SECONDS, LOST = 60, 0.02


def _share(scene: Scene, seconds: float, locked: bool = True, **settings: Any) -> float:
    trace = scene.trace(seconds, 1, locked=locked, lost=LOST)
    return gsk.replay(trace, seed=1, **settings).secret_bits / scene.capacity(seconds)


def _cost(scene: Scene, seconds: float) -> tuple[float, int]:
    """CPU seconds, and the peak of bytes beyond the trace."""
    trace = scene.trace(seconds, 1, lost=LOST)
    tracemalloc.start()
    start = time.process_time()
    gsk.replay(trace, seed=1)
    cost = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return cost


def rows(quick: bool) -> list[Row]:
    found, seconds = [], 10 if quick else SECONDS
    cases = [(name, seconds) for name in SCENES] + [("slow-radio", 10 * seconds)]
    for name, length in cases[:2] if quick else cases:
        scene = SCENES[name]
        shares = (
            _share(scene, length),
            _share(scene, length, False),
            _share(scene, length, profile="multilevel"),
        )
        measure = f"`{name}`, {length} s, {scene.capacity(length):,.0f} bits: locked, free, `multilevel`"
        found.append((measure, ", ".join(f"{each:.0%}" for each in shares)))
    office = _cost(SCENES["office"], seconds)[0] / seconds
    short, long = (_cost(SCENES["home"], length) for length in ((2, 20) if quick else (160, 1600)))
    return [
        *found,
        ("replaying `office`, over the time that it lasted", f"{office:.2f}"),
        (
            "time and working memory for ten times the trace of `home`",
            f"{long[0] / short[0]:.1f} and {long[1] / short[1]:.2f} times",
        ),
    ]
