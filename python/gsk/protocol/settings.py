"""The settings that all three nodes must share."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from ..core.batches import LINKS, NODES
from ..core.checks import one_of, real, settle, whole
from ..core.errors import InputError
from ..core.ldpc import ParityMatrix, paper_matrix
from ..core.quantiser import Quantiser, equiprobable, nearest_point
from ..core.ring import Ring
from ..core.rules import SELECTIONS, Rule

PROFILES = ("paper-fixed", "paper", "sealed", "multilevel")
FEATURES = ("iq", "amplitude")
PHASE4 = ("air", "control")
QUANTISERS = ("equiprobable", "nearest")
CONDITIONINGS = ("nominal", "fitted")
CODES = ("adaptive", "paper")
RADIOS = ("ideal", "usrp-locked", "usrp", "hackrf")
AUTO = "auto"
MAX_SPACING = 256

_USUAL_SAMPLES = 1 << 15
_MOST_SAMPLES = 1 << 18
"""Of one link in one epoch. This bounds a node's memory and the size of its messages."""
_USUAL_FEWEST_BLOCKS = 512
_FEWEST_BLOCKS = 64


@dataclass(frozen=True)
class Settings:
    """One object for all three nodes. "auto" and 0 stand for the usual value, and are resolved at once."""

    profile: str = "sealed"
    qam_bits: int = 10
    guard: int = 0
    initial_error_rate: float = 0.0
    """Above 0, each epoch takes the narrowest guard that keeps the mismatch under this."""
    selection: str = "likelihood"
    links: int = 2
    feature: str = AUTO
    phase4: str = "air"
    quantiser: str = "equiprobable"
    quantiser_scale: float = 1.0
    conditioning: str = AUTO
    code: str | ParityMatrix = "adaptive"
    epoch_blocks: int = 0
    min_fading_db: float = 0.5
    radio: str = "ideal"
    tones: int = 1
    lag: int = 0
    sample_rate: float = 0.0
    period: float = 0.0
    hackrf_buffer: int = 0
    spacing: int = 1
    """One block in this many is used. This suits a channel that stays alike for that long."""

    def __post_init__(self) -> None:
        self._check_each()
        self._resolve()
        self._check_together()

    def _check_each(self) -> None:
        for name, choices in {
            "profile": PROFILES,
            "selection": tuple(SELECTIONS),
            "feature": (AUTO, *FEATURES),
            "phase4": PHASE4,
            "quantiser": QUANTISERS,
            "conditioning": (AUTO, *CONDITIONINGS),
            "radio": RADIOS,
        }.items():
            settle(self, **{name: one_of(name, getattr(self, name), choices)})
        if not isinstance(self.code, ParityMatrix):
            settle(self, code=one_of("code", self.code, CODES))
        settle(
            self,
            qam_bits=Ring(whole("qam_bits", self.qam_bits, 2, 14)).qam_bits,
            guard=whole("guard", self.guard, 0),
            initial_error_rate=real("initial_error_rate", self.initial_error_rate, 0, 0.5),
            links=whole("links", self.links, 2, 3),
            quantiser_scale=real("quantiser_scale", self.quantiser_scale, 0.01, 1000),
            epoch_blocks=whole("epoch_blocks", self.epoch_blocks, 0),
            min_fading_db=real("min_fading_db", self.min_fading_db, 0, 10),
            tones=whole("tones", self.tones, 1, _MOST_SAMPLES // _FEWEST_BLOCKS // 2),
            lag=whole("lag", self.lag, 0, 1 << 20),
            sample_rate=real("sample_rate", self.sample_rate, 0, 1e9),
            period=real("period", self.period, 0, 1),
            spacing=whole("spacing", self.spacing, 1, MAX_SPACING),
            hackrf_buffer=whole("hackrf_buffer", self.hackrf_buffer, 0),
        )

    def _resolve(self) -> None:
        if self.feature == AUTO:
            settle(self, feature="iq" if self.radio in ("ideal", "usrp-locked") else "amplitude")
        if self.conditioning == AUTO:
            as_in_paper = (self.radio, self.feature, self.tones) == ("ideal", "iq", 1)
            settle(self, conditioning="nominal" if as_in_paper else "fitted")
        if not self.epoch_blocks:
            usual = max(_USUAL_SAMPLES // (self.tones * self.dims), _USUAL_FEWEST_BLOCKS)
            longest = min(usual * self.spacing, self._longest_epoch)
            settle(self, epoch_blocks=longest - longest % self._pair or longest)

    def _check_together(self) -> None:
        whole("epoch_blocks", self.epoch_blocks, _FEWEST_BLOCKS, self._longest_epoch)
        if self.guard and self.initial_error_rate:
            raise InputError("give a guard or an initial error rate, not both")
        if self.profile == "multilevel" and (self.guard or self.initial_error_rate):
            raise InputError(
                "the multilevel profile keeps every sample: it takes no guard or initial error rate"
            )
        if self.guard > self.rule.widest_guard:
            raise InputError(
                f"a guard of {self.guard} drops every sample: with {self.qam_bits} QAM bits, "
                f"the {self.profile} profile takes 0 to {self.rule.widest_guard}"
            )
        if self.links == 3 and self.profile.startswith("paper"):
            raise InputError(f"three links need the sealed or multilevel profile, not {self.profile}")
        if self.conditioning == "nominal" and self.feature != "iq":
            raise InputError(
                "nominal conditioning needs the iq feature: use fitted conditioning for amplitudes"
            )
        if self.on_air and self.by_epoch and 0 < self.lag < self.epoch_blocks:
            raise InputError(
                f"a lag of {self.lag} is shorter than the epoch of {self.epoch_blocks} blocks. With fitted "
                "conditioning, three links or a spacing, sums are made an epoch at a time: raise the lag, "
                "shorten the epoch, or send c_sum on the control plane"
            )

    @property
    def _pair(self) -> int:
        """Blocks in which a rotation comes round once."""
        return 2 * self.spacing

    @property
    def _longest_epoch(self) -> int:
        return _MOST_SAMPLES // (self.tones * self.dims)

    @property
    def dims(self) -> int:
        """Real samples in one estimate."""
        return 2 if self.feature == "iq" else 1

    @property
    def ring(self) -> Ring:
        return Ring(self.qam_bits)

    @cached_property
    def cells(self) -> Quantiser:
        if self.quantiser == "nearest":
            return nearest_point(self.ring, self.quantiser_scale)
        return equiprobable(self.ring)

    @property
    def rule(self) -> Rule:
        return Rule(self.ring, self.dims, self.profile, self.selection, self.guard)

    @property
    def matrix(self) -> ParityMatrix | None:
        """The code of fixed rate, if one is set."""
        if isinstance(self.code, ParityMatrix):
            return self.code
        return paper_matrix() if self.code == "paper" else None

    @property
    def on_air(self) -> bool:
        return self.phase4 == "air"

    @property
    def by_epoch(self) -> bool:
        """Whether levels are made for a whole epoch at once, and not as the estimates come."""
        return self.conditioning == "fitted" or self.links == 3 or self.spacing > 1

    @property
    def facilitators(self) -> tuple[int, ...]:
        return NODES if self.links == 3 else NODES[:1]

    def airs_sums(self, node: int) -> bool:
        return self.on_air and node in self.facilitators

    @property
    def links_in_use(self) -> tuple[tuple[int, int], ...]:
        return LINKS[: self.links]

    def for_run(self, blocks: int) -> "Settings":
        """The same, with epochs shortened to equal lengths, so that a finite run ends on no small rest."""
        epochs = -(-blocks // self.epoch_blocks)
        even = -(-blocks // (self._pair * epochs)) * self._pair
        return replace(self, epoch_blocks=min(max(even, _FEWEST_BLOCKS), self.epoch_blocks))

    def described(self) -> dict[str, Any]:
        """Every setting as a number or text. A user's code stands as its digest."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        if isinstance(self.code, ParityMatrix):
            values["code"] = f"alist {self.code.digest[:16]}"
        return values


def checked(settings: object) -> Settings:
    if not isinstance(settings, Settings):
        raise InputError(f"settings must be a Settings, not {settings!r}")
    return settings
