"""Prints python/gsk/core/ldpc/family.py. It takes about a quarter of an hour.

For each shape it anneals a few protographs, and keeps the one that needs the least parity on real frames.
Nodes must share one family, so a new one is a new version of the protocol.
"""

import sys
import textwrap

import numpy as np
from gnuradio.gsk.core.ldpc.adaptive import AdaptiveCode
from gnuradio.gsk.core.ldpc.protograph import Protograph
from protograph_search import Goal, search
from scipy.special import expit, logit
from soft_values import faded_sign, middle_plane, source, two_peers

SENT = (36, 37, 30, 30, 28, 23, 22, 18, 17, 17, 15, 13, 12, 11, 10, 9, 9, 8, 8, 8, 7, 7)
VISIBLE = (40, 42, 35, 36, 35, 30, 30, 26, 26, 28, 27, 26, 27, 28, 29, 30, 35, 37, 44, 53, 56, 69)
SPARSE = ((7, 86), (7, 108), (6, 118), (6, 156), (6, 210), (5, 240), (5, 330), (5, 460), (5, 640))
SHAPES = (*zip(SENT, VISIBLE, strict=True), *SPARSE)
"""Rows of parity and columns. The logits of their ratios lie 0.2 to 0.35 apart."""
TRIALS = 36_000

MODULE = '''\
"""The tuned protographs, from the most parity to the least. benchmarks/design_family.py prints this."""

from .protograph import parse_protographs

FAMILY = parse_protographs("""\\
{table}
""")'''


def parity_needed(design: Protograph) -> float:
    """On frames that are short enough to show light words, near both ends of the design's range."""
    length = max(6_000, 60 * design.visible)
    totals = []
    for channel, offset in ((faded_sign, -0.05), (middle_plane, 0.1)):
        origin = source(channel, expit(logit(design.sent_rows / design.visible) + offset))
        code = AdaptiveCode(length, origin.entropy, design)
        totals.append(two_peers(code, origin, 400_000 // length + 10)[:, 0].mean())
    return float(np.mean(totals))


def best_design(sent: int, visible: int) -> Protograph:
    fewest_hidden = 2 if sent > 20 else 1
    # Designs of little parity have few bits to gain, so they get fewer tries.
    goals = (Goal(sent, visible, fewest_hidden + seed % 2) for seed in range(5 if sent > 8 else 2))
    designs = [search(goal, TRIALS, seed) for seed, goal in enumerate(goals)]
    needs = [parity_needed(design) for design in designs]
    print(f"{sent}/{visible}: parity bits", *(f"{need:.0f}" for need in needs), file=sys.stderr)
    return designs[np.argmin(needs)]


def paragraph(design: Protograph) -> str:
    words = (design.hidden, design.splits, ":", *design.copies, ":", *design.rows)
    return textwrap.fill(" ".join(map(str, words)), 110)


if __name__ == "__main__":
    print(MODULE.format(table="\n\n".join(paragraph(best_design(*shape)) for shape in SHAPES)))
