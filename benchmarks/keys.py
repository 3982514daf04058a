"""Secret bits per block against the capacity, and what a run costs in time and memory."""

import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from gnuradio import gsk

Row = tuple[str, str, str]
_COMMAND = [sys.executable, "-c", "from gnuradio.gsk.cli.main import main; main()"]


def _simulate(options: str) -> tuple[dict[str, Any], float, float]:
    """The report, the seconds and the peak MB of `gsk simulate` in a process of its own."""
    start = time.perf_counter()
    arguments = [*_COMMAND, "simulate", "--seed", "1", "--json", *options.split()]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        report = json.load(process.stdout)
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * 1024 / 1e6
    return report, time.perf_counter() - start, peak


def _rate(options: str) -> float:
    return _simulate(options)[0]["secret_bits_per_block"]


def capacity_rows(blocks: int) -> list[Row]:
    found = []
    for snr_db, target in ((10, 60), (20, 80), (26, 80)):
        for links in (2, 3):
            capacity = -links / 2 * math.log2(1 - 1 / (1 + 10 ** (-snr_db / 10)) ** 2)
            rate = _rate(
                f"--profile multilevel --phase4 control --blocks {blocks} --snr-db {snr_db} --links {links}"
            )
            measure = f"`multilevel`, control plane, {snr_db} dB, {links} links"
            found.append((measure, f"{target}% of {capacity:.2f}", f"{rate:.2f} ({rate / capacity:.0%})"))
    on_air = _rate(f"--profile multilevel --blocks {blocks}")
    return [*found, ("`multilevel`, on the air, 20 dB, 2 links", "3.2", f"{on_air:.2f}")]


def radio_rows(blocks: int) -> list[Row]:
    found, rates, common = [], {}, f"--snr-db 25 --blocks {blocks}"
    for radio, target in (("usrp-locked", 1.1), ("usrp", 0.5), ("hackrf", 0.3)):
        report, seconds, _ = _simulate(f"--radio {radio} {common}")
        rates[radio] = report["secret_bits_per_block"]
        found.append(
            (f"`sealed`, {radio} model, 25 dB", f"{target} in 60 s", f"{rates[radio]:.2f} in {seconds:.0f} s")
        )
    tones = _rate(f"--radio usrp --tones 8 --paths 8 {common}") / rates["usrp"]
    return [*found, ("usrp model, 8 tones on 8 paths against one tone", "3 times", f"{tones:.1f} times")]


def trace_rows(trace: Path) -> list[Row]:
    readings = gsk.read_trace(trace)
    pooled, sealed, multilevel = (
        [gsk.replay(readings, seed=seed, profile=profile).secret_bits for seed in range(20)]
        for profile in ("pooled", "sealed", "multilevel")
    )
    return [
        (f"{trace.name}, `pooled`, 20 seeds", "1,500 bits", f"{min(pooled)} to {max(pooled)} bits"),
        (f"{trace.name}, `sealed`, 20 seeds", "256 bits", f"{min(sealed)} to {max(sealed)} bits"),
        (
            "the same, `multilevel` against `sealed`",
            "1.3 times",
            f"{sum(multilevel) / max(sum(sealed), 1):.1f} times",
        ),
    ]


def cost_rows(blocks: int) -> list[Row]:
    report, seconds, peak = _simulate(f"--blocks {blocks}")
    _, long_seconds, long_peak = _simulate(f"--blocks {10 * blocks}")
    reached = f"{report['secret_bits_per_block']:.2f} in {seconds:.1f} s and {peak:.0f} MB"
    ratios = f"{long_seconds / seconds:.1f} and {long_peak / peak:.2f} times"
    return [
        (f"`sealed`, 20 dB, {blocks:,} blocks", "1.35 in 30 s and 500 MB", reached),
        ("time and memory for ten times the blocks", "at most 11 and 1.5 times", ratios),
    ]


def rows(quick: bool) -> list[Row]:
    scale = 10 if quick else 1
    return [
        *cost_rows(20_000 // scale),
        *capacity_rows(40_000 // scale),
        *radio_rows(1000 if quick else 3000),
    ]
