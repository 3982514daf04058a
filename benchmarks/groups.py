"""Key, time, memory and control traffic against the size of the group, on a full mesh at 20 dB."""

import math

from commands import Row, simulate
from gnuradio import gsk
from gnuradio.gsk.lab.group import Group, faded_epochs

LINK_CAPACITY = -math.log2(1 - 1 / 1.01**2)


def _traffic(nodes: int, blocks: int) -> tuple[int, int]:
    """Messages and bytes that the nodes send, each counted once."""
    settings, sent = gsk.Settings(nodes=nodes, profile="pooled").for_run(blocks), []
    group = Group(settings, "simulated", 1, tap=lambda message: sent.append(len(message)))
    group.run(faded_epochs(settings, gsk.Channel(), blocks, 1))
    return len(sent), sum(sent)


def rows(quick: bool) -> list[Row]:
    found, blocks = [], 1000 if quick else 8000
    runs = {
        nodes: simulate(f"--nodes {nodes} --profile pooled --blocks {blocks}")
        for nodes in ((2, 4) if quick else (2, 3, 5, 8))
    }
    for nodes, run in runs.items():
        rate, (messages, size) = run.report["secret_bits_per_block"], _traffic(nodes, blocks)
        figures = (
            f"{rate:.1f} bits a block, {rate / (nodes / 2 * LINK_CAPACITY):.0%} of the capacity",
            f"{run.cpu_seconds / runs[2].cpu_seconds:.1f} times the time of 2 ({run.cpu_seconds:.0f} s)",
            f"{run.megabytes / runs[2].megabytes:.1f} times the memory ({run.megabytes:.0f} MB)",
            f"{messages:,} messages of {size / 1e3:,.0f} kB in all",
        )
        found.append((f"{nodes} nodes", "; ".join(figures)))
    return found
