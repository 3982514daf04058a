"""One trial: a run of three real nodes, reduced to numbers."""

import numpy as np

from ... import __version__
from ...core.batches import NODES
from ...core.consensus import pair_mismatches
from ...core.errors import GskError
from ..report import Run
from ..symbol_air import faded_epochs
from ..trio import Trio
from .plan import Trial

Measured = dict[str, tuple[float, float]]
"""Each metric as an amount, and the number of things that it is spread over."""


def run_trial(trial: Trial) -> Measured:
    if trial.product != __version__:
        raise GskError(f"a worker has gr-gsk {__version__}, and this sweep needs {trial.product}")
    point = trial.point
    settings = point.settings.for_run(trial.blocks)
    trio = Trio(
        settings,
        "simulated",
        trial.seed,
        overhears=point.eve_correlation is not None,
        # Only the paper's selection has a figure that needs the samples.
        keep_inspections=settings.profile == "paper",
    )
    epochs = faded_epochs(settings, point.channel, trial.blocks, trial.seed, point.eve_correlation)
    return _measure(trio.run(epochs))


def _measure(run: Run) -> Measured:
    report, blocks = run.report(), run.blocks
    raw = sum(outcome.ledger.raw for outcome in run.outcomes)
    efficiency = report["reconciliation_efficiency"]
    return {
        "secret_bits_per_block": (run.secret_bits, blocks),
        "raw_key_rate": (report["raw_key_rate"], 1),
        "raw_mismatch": (round((report["raw_mismatch"] or 0) * raw), raw),
        "both_links_mismatch": _both_links_mismatch(run),
        "final_mismatch": (round((report["final_mismatch"] or 0) * raw), raw),
        "frame_loss": (report["lost_frames"], report["frames"]),
        "reconciliation_efficiency": (efficiency, 1) if efficiency else (0, 0),
        "guard": (report["guard"], 1),
        **{
            f"{line}_per_block": (sum(getattr(outcome.ledger, line) for outcome in run.outcomes), blocks)
            for line in ("source_deficit", "consensus", "syndrome")
        },
    }


def _both_links_mismatch(run: Run) -> tuple[int, int]:
    differing, samples = np.zeros(3, np.int64), 0
    for by_node in run.inspections:
        both = by_node[1].in_consensus.all(axis=0)
        differing += pair_mismatches([by_node[node].symbols[both].astype(np.uint8) for node in NODES])
        samples += int(both.sum())
    return int(differing.max()), samples
