"""The parity that the codes need, and the speed of the decoder and the extractor beside their peers.

Run it by itself, with `--quick` for a shorter run. docs/benchmarks.md gives the method.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from coding_peers import decoder_race, extractor_race
from commands import Row
from gnuradio.gsk.core.ldpc.adaptive import adaptive_code
from soft_values import faded_sign, middle_plane, source, two_peers

LENGTH = 20_000
SHORT_LENGTH = 3_500
ENTROPIES = (0.45, 0.2, 0.08)
PLANES = (0.89, 0.6, 0.2, 0.02, 0.001)
FIRST_USE = """
import time
start = time.process_time()
import gnuradio.gsk.core.ldpc.kernels, gnuradio.gsk.core.ldpc.shifts
print(time.process_time() - start)
"""


def efficiency(frames: int) -> list[Row]:
    table, runs = [], []
    for entropy in ENTROPIES:
        origins = [source(channel, entropy) for channel in (middle_plane, faded_sign)]
        runs += [two_peers(adaptive_code(LENGTH, each.entropy), each, frames) for each in origins]
        plane, sign = (
            run[:, 0].mean() / (LENGTH * each.entropy) for run, each in zip(runs[-2:], origins, strict=True)
        )
        reached = f"{plane:.3f} for a plane, {sign:.3f} for a faded sign"
        table.append((f"efficiency f, two peers, H = {entropy}", reached))
    _, rounds, lost = np.concatenate(runs).T
    return [
        *table,
        ("frames lost", f"{lost.sum():.0f} of {len(lost):,}"),
        ("rounds of parity for a frame", f"{rounds.mean():.1f} on average"),
    ]


def overheads(length: int, entropies: tuple[float, ...], frames: int) -> list[float]:
    """Parity bits beyond length × entropy."""
    origins = [source(middle_plane, entropy) for entropy in entropies]
    return [
        two_peers(adaptive_code(length, each.entropy), each, frames)[:, 0].mean() - length * each.entropy
        for each in origins
    ]


def planes(frames: int) -> list[Row]:
    overheads(LENGTH, PLANES, 1)
    start = time.process_time()
    overhead = sum(overheads(LENGTH, PLANES, frames)) / LENGTH
    per_bit = (time.process_time() - start) / (2 * frames * len(PLANES) * LENGTH)
    short = ", ".join(f"{bits:.0f}" for bits in overheads(SHORT_LENGTH, (0.65, 0.75, 0.85), 2 * frames))
    return [
        ("overhead of five planes", f"{overhead:.3f} bit"),
        ("a peer's time, all rounds", f"{per_bit * 1e6:.2f} µs"),
        (f"overhead of {SHORT_LENGTH:,} bits, H = 0.65, 0.75, 0.85", f"{short} bits"),
    ]


def first_use() -> Row:
    with tempfile.TemporaryDirectory() as cache:
        command, environment = [sys.executable, "-c", FIRST_USE], {**os.environ, "NUMBA_CACHE_DIR": cache}
        cold, warm = (float(subprocess.check_output(command, env=environment)) for _ in range(2))
    return ("importing and compiling the kernels", f"{cold:.1f} s, then {warm:.1f} s")


def decoder(frames: int) -> list[Row]:
    races = {entropy: decoder_race(LENGTH, entropy, frames) for entropy in ENTROPIES}
    return [
        (
            f"decoder against ldpc, H = {entropy}",
            f"{ratio:.0f} times, {ours} against {theirs} failures in {frames}",
        )
        for entropy, (ratio, ours, theirs) in races.items()
    ]


def extractor() -> list[Row]:
    # randextract transforms the seed unpadded, so it is at its best if that length has only small factors.
    lengths = [500_000, 100_000, 500_001]
    races = extractor_race(1_000_000, lengths)
    return [
        (
            f"extractor against randextract, 10^6 to {length:,}",
            f"{ratio:.1f} times, {'equal' if equal else 'NOT EQUAL'}",
        )
        for length, (ratio, equal) in zip(lengths, races, strict=True)
    ]


def rows(quick: bool) -> list[Row]:
    return [
        *efficiency(20 if quick else 334),
        *planes(10 if quick else 100),
        first_use(),
        *decoder(4 if quick else 40),
        *extractor(),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    for row in rows(parser.parse_args().quick):
        print("{:50}{}".format(*row))
