"""Secret bits per block against the capacity, and what a run costs in time and memory."""

import math
from pathlib import Path

from commands import Row, simulate
from gnuradio import gsk


def _rate(options: str) -> float:
    return simulate(options).report["secret_bits_per_block"]


def capacity_rows(blocks: int) -> list[Row]:
    found = []
    for snr_db in (10, 20, 26):
        for links in (2, 3):
            capacity = -links / 2 * math.log2(1 - 1 / (1 + 10 ** (-snr_db / 10)) ** 2)
            rate = _rate(
                f"--profile multilevel --phase4 control --blocks {blocks} --snr-db {snr_db} --links {links}"
            )
            measure = f"`multilevel`, control plane, {snr_db} dB, {links} links"
            found.append((measure, f"{rate:.2f} ({rate / capacity:.0%} of {capacity:.2f})"))
    on_air = _rate(f"--profile multilevel --blocks {blocks}")
    return [*found, ("`multilevel`, on the air, 20 dB, 2 links", f"{on_air:.2f}")]


def trace_rows(trace: Path) -> list[Row]:
    readings, found = gsk.read_trace(trace), []
    for profile in ("pooled", "multilevel", "sealed"):
        bits = [gsk.replay(readings, seed=seed, profile=profile).secret_bits for seed in range(20)]
        found.append((f"{trace.name}, `{profile}`, 20 seeds", f"{min(bits):,} to {max(bits):,} bits"))
    return found


def cost_rows(blocks: int) -> list[Row]:
    short, long = simulate(f"--blocks {blocks}"), simulate(f"--blocks {10 * blocks}")
    rate = short.report["secret_bits_per_block"]
    return [
        (
            f"`sealed`, 20 dB, {blocks:,} blocks",
            f"{rate:.2f} in {short.cpu_seconds:.1f} s and {short.megabytes:.0f} MB",
        ),
        (
            "time and memory for ten times the blocks",
            f"{long.cpu_seconds / short.cpu_seconds:.1f} and {long.megabytes / short.megabytes:.2f} times",
        ),
    ]


def rows(quick: bool) -> list[Row]:
    scale = 10 if quick else 1
    return [*cost_rows(20_000 // scale), *capacity_rows(40_000 // scale)]
