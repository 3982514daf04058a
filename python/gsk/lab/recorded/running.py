"""The three nodes' protocol on what they recorded."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ...core.errors import InputError
from ...protocol.settings import CODES, Settings
from ..report import Run
from ..trio import Stretch, Trio
from .alignment import cut, span
from .reading import Recorded

_OF_THE_AIR = {"radio", "tones", "phase4", "lag", "sample_rate", "period", "hackrf_buffer"}
_RESTING_ON = {
    "profile": ("guard", "initial_error_rate"),
    "qam_bits": ("guard",),
    "guard": ("initial_error_rate",),
    "initial_error_rate": ("guard",),
    "feature": ("conditioning", "epoch_blocks"),
    "spacing": ("epoch_blocks",),
}
"""When the user chooses a setting, these recorded ones go back to their defaults."""


def settings_for_recorded(recorded: Recorded, **chosen: Any) -> Settings:
    """The nodes' own settings, with the user's on top. c_sum travels on the control plane."""
    if fixed := _OF_THE_AIR.intersection(chosen):
        raise InputError(f"a recording fixes {' and '.join(sorted(fixed))}")
    void = {name for each in chosen for name in _RESTING_ON.get(each, ())}
    kept = {name: value for name, value in recorded.origin.settings.items() if name not in void}
    if "code" not in chosen and kept.get("code", CODES[0]) not in CODES:
        raise InputError("the nodes used a code from an alist file. Name it with --code, or --code adaptive.")
    given: dict[str, Any] = kept | chosen | {"phase4": "control", "lag": 0}
    return Settings(**given).for_run(max(recorded.lengths))


def replay_recorded(
    recorded: Recorded,
    settings: Settings,
    seed: int,
    *,
    keep_inspections: bool = False,
    progress: Callable[[int], object] = lambda blocks: None,
) -> Run:
    """Each node gets its own estimates only. `progress` gets the number of blocks done."""

    def counted() -> Iterator[Stretch]:
        done = 0
        for epoch in _epochs(recorded, settings.epoch_blocks):
            yield epoch
            progress(done := done + len(epoch.estimates[1].values))

    return Trio(settings, "replayed", seed, keep_inspections=keep_inspections).run(counted())


def _epochs(recorded: Recorded, length: int) -> Iterator[Stretch]:
    """Numbered afresh. None spans a restart, where a radio's gain and phase jump."""
    number = 0
    for stretch in recorded.stretches:
        blocks = span(stretch[1])
        for first in range(0, len(blocks), length):
            part, last = blocks[first : first + length], first + length >= len(blocks)
            yield Stretch(
                {
                    node: replace(cut(estimates, part), first_block=number, last=last)
                    for node, estimates in stretch.items()
                }
            )
            number += length
