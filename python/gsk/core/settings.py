"""The settings that all nodes must share, and the resolver of those that were left open."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from .declarations import Table, setting
from .entropy.ceiling import Ceiling
from .errors import InputError, one_of, settle, whole
from .ldpc.fixed import ParityMatrix, paper_matrix
from .profiles import PROFILES
from .profiles.base import Profile
from .profiles.paper import SELECTIONS
from .quantiser import Quantiser, equiprobable, nearest_point
from .radio_specs import RADIOS
from .radio_specs.base import NARROW, OUTLINES, WIDE, HardwareSpec, Probing, RadioSpec
from .radio_specs.hackrf import HACKRF_BUFFER, SMALLEST_BUFFER
from .ring import Ring
from .topology import MOST_NODES, USUAL, Link, Star, Topology

AUTO = "auto"
PAPERS_PROFILE, POOLED = "sealed", "pooled"
CODES = ("adaptive", "paper")
MAX_SPACING = 256
PROTOCOL, PROBING, RADIO = "protocol", "probing", "radio"
"""The groups of settings. Measured readings fix all but the first."""

_QUANTISERS: dict[str, Callable[[Ring, float], Quantiser]] = {
    "equiprobable": lambda ring, scale: equiprobable(ring),
    "nearest": nearest_point,
}
_USUAL_SAMPLES = 1 << 15
_MOST_SAMPLES = 1 << 18
"""Of one link in one epoch. This bounds a node's memory and the size of its messages."""
_USUAL_FEWEST_BLOCKS, _FEWEST_BLOCKS = 512, 64
_SHORT_EPOCH = 2048
"""Blocks in use by each star."""
_SECONDS_BETWEEN_USES = 0.15
"""Half a cycle of the fading that a walk causes at 915 MHz. Blocks much closer than this give no key."""

_protocol, _probing, _radio = (partial(setting, group=group) for group in (PROTOCOL, PROBING, RADIO))
_chain = partial(_protocol, of_chain=True)


@dataclass(frozen=True)
class Settings(Table):
    """One object for all nodes. "auto" and 0 stand for the usual value, and are resolved at once."""

    profile: str = _protocol(
        AUTO,
        "How samples become bits.",
        choices=(AUTO, *PROFILES),
        usual=f"{PAPERS_PROFILE} for three nodes, else {POOLED}",
    )
    qam_bits: int = _chain(10, "The paper's m, an even number.", label="QAM Bits", span=(2, 14))
    guard: int = _chain(0, "What is dropped on each side of a bit boundary.", unit="levels", span=(0, 63))
    initial_error_rate: float = _chain(
        0.0,
        "Above 0, each epoch takes the narrowest guard that keeps the mismatch under this.",
        span=(0, 0.5),
    )
    selection: str = _chain("likelihood", "The paper profile's choice of link.", choices=SELECTIONS)
    links: int = _protocol(
        0,
        "So many links are used, from h12, h13 and on. With three nodes, 3 adds h23.",
        span=(1, len(Topology.mesh(MOST_NODES).links)),
        usual="all for pooled, else 2",
    )
    feature: str = _protocol(
        AUTO,
        "What is taken from a reading.",
        choices=(AUTO, "iq", "amplitude"),
        usual="iq where phase can be reciprocal",
    )
    phase4: str = _probing(
        "air", "Where c_sum travels. pooled has none.", label="Phase 4", choices=("air", "control")
    )
    quantiser: str = _chain(
        "equiprobable", "nearest is the paper's, and leaks through c_sum.", choices=_QUANTISERS
    )
    quantiser_scale: float = _chain(1.0, "The gain before the nearest quantiser.", span=(0.01, 1000))
    conditioning: str = _protocol(
        AUTO,
        "The preprocessing. nominal suits only the paper's channel.",
        choices=(AUTO, "nominal", "fitted"),
        usual="nominal for the paper's chain on the ideal radio with iq and one tone",
    )
    code: str | ParityMatrix = _chain(
        CODES[0],
        "The code for reconciliation. paper is (12, 9). It may also be an alist file.",
        kind=object,
        choices=CODES,
    )
    epoch_blocks: int = _protocol(
        0,
        "What is hashed together. A short epoch gives keys sooner, and fewer.",
        label="Epoch",
        unit="blocks",
        span=(_FEWEST_BLOCKS, 4 * _MOST_SAMPLES),
        usual=f"the radio's own with the {WIDE} waveform, else about 32,768 samples of each link",
    )
    min_fading_db: float = _protocol(
        0.5,
        "A link that fades less is still, and gives no key.",
        label="Least Fading",
        unit="dB",
        span=(0, 10),
    )
    radio: str = _radio("ideal", "The radios, or their model in a simulation.", choices=RADIOS)
    tones: int = _probing(
        0,
        "Subcarriers in a pilot: up to "
        + " and ".join(f"{each.most_tones} with the {name} waveform" for name, each in OUTLINES.items())
        + ".",
        span=(1, _MOST_SAMPLES // _FEWEST_BLOCKS // 2),
        usual=f"1, but with the {WIDE} waveform all for {POOLED} and a few for the paper's chain",
    )
    lag: int = _radio(
        0,
        "From a pilot to its c_sum on the air.",
        unit="blocks",
        span=(1, 1 << 20),
        usual="the least possible",
    )
    sample_rate: float = _radio(
        0.0, "Of the radios.", unit="S/s", span=(2e5, 64e6), usual="the radio's usual rate"
    )
    period: float = _radio(
        0.0,
        "From one block to the next.",
        unit="s",
        span=(0, 1),
        usual="the radio's usual pace, if the slots allow it",
    )
    hackrf_buffer: int = _radio(
        0,
        "The buffer of a modelled HackRF.",
        label="HackRF Buffer",
        unit="samples",
        span=(SMALLEST_BUFFER, HACKRF_BUFFER),
        usual="shrunk, for speed",
    )
    spacing: int = _protocol(
        1,
        "One block in this many is used.",
        unit="blocks",
        span=(1, MAX_SPACING),
        usual=f"one block in {_SECONDS_BETWEEN_USES} s of the radio's time",
    )
    assume_eve: float = _protocol(
        0.0,
        "The correlation between a link and Eve's best reading of it. 0 assumes no such Eve.",
        label="Assumed Eve",
        span=(0, 0.999),
    )
    max_doppler_hz: float = _protocol(
        0.0,
        "The fastest fading, for the ceiling from physics.",
        label="Highest Doppler",
        unit="Hz",
        span=(1e-6, 1e9),
        usual="a walk at the carrier",
    )
    probe_rate: float = _protocol(
        0.0,
        "Blocks a second, for the ceiling from physics.",
        unit="Hz",
        span=(1e-6, 1e9),
        usual="a real radio's own, else no ceiling",
    )
    nodes: int = _probing(len(USUAL.nodes), "The size of the group.", span=(2, MOST_NODES))
    waveform: str = _radio(
        AUTO,
        f"{WIDE} sounds most of the sample rate. {NARROW} sounds a quarter, as release 1 did.",
        choices=(AUTO, *OUTLINES),
        usual=f"{WIDE} for {POOLED} on a radio, else {NARROW}",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.code, ParityMatrix):
            settle(self, code=one_of("code", self.code, CODES))
        self._given: dict[str, Any]
        settle(self, _given=dict(vars(self)))
        self._resolve()
        self._check_together()

    def replace(self, **changes: Any) -> "Settings":
        """A copy with some changes. Whatever was left to the usual value is resolved afresh."""
        if unknown := changes.keys() - self._given.keys():
            raise InputError(f"there is no setting {min(unknown)}")
        return type(self)(**self._given | changes)

    def for_run(self, blocks: int) -> "Settings":
        """For blocks that need no waiting for: long epochs of equal length, so that none is a small rest."""
        longest = self._given["epoch_blocks"] or self._usual_epoch(math.inf)
        epochs = -(-blocks // longest)
        even = -(-blocks // (self._pair * epochs)) * self._pair
        return self.replace(epoch_blocks=min(max(even, _FEWEST_BLOCKS), longest))

    def with_short_epochs(self) -> "Settings":
        """For the soonest keys, unless a length was given."""
        return self.replace(epoch_blocks=self._given["epoch_blocks"] or self._usual_epoch(0))

    def _resolve(self) -> None:
        if self.profile == AUTO:
            settle(self, profile=PAPERS_PROFILE if self.topology == USUAL else POOLED)
        spec, pools = self.spec, PROFILES[self.profile].pools
        if not pools and self.topology != USUAL:
            raise InputError(
                f"the {self.profile} profile adds the two links of a star of three nodes, as the paper does. "
                f"For {self.nodes} nodes, use the {POOLED} profile"
            )
        if self.waveform == AUTO:
            settle(self, waveform=WIDE if pools and not spec.is_ideal else NARROW)
        if not self.tones:
            settle(self, tones=self._usual_probing.tones if pools else self._usual_probing.chain_tones)
        if not self.links:
            settle(self, links=len(self.topology.links) if pools else self.topology.peer_count)
        if pools:
            settle(self, phase4="control")
        if self.feature == AUTO:
            settle(self, feature="iq" if spec.coherent else "amplitude")
        if self.conditioning == AUTO:
            as_in_paper = spec.is_ideal and not pools and (self.feature, self.tones) == ("iq", 1)
            settle(self, conditioning="nominal" if as_in_paper else "fitted")
        if not self.spacing:
            settle(
                self, spacing=min(max(round(_SECONDS_BETWEEN_USES * self.blocks_per_second), 1), MAX_SPACING)
            )
        if not self.epoch_blocks:
            settle(self, epoch_blocks=self._usual_epoch(spec.epoch_blocks))

    def _usual_epoch(self, most: float) -> int:
        usual = max(_USUAL_SAMPLES // (self.tones * self.dims), _USUAL_FEWEST_BLOCKS)
        if most and self.conditioning == "fitted" and not self.on_air:
            # The tones of a room hold few components, and its spectrum takes many blocks to show.
            usual = _USUAL_SAMPLES // self.dims
        probing = self._usual_probing
        if own := probing.epoch_blocks if PROFILES[self.profile].pools else probing.chain_epoch_blocks:
            usual, most = own, math.inf
        longest = min(usual * self.spacing, self._longest_epoch)
        short = _SHORT_EPOCH * self.spacing * self.stride
        return int(min(longest - longest % self._pair or longest, max(most, short)))

    def _check_together(self) -> None:
        whole("epoch_blocks", self.epoch_blocks, _FEWEST_BLOCKS, self._longest_epoch)
        whole("links", self.links, self.topology.peer_count, len(self.topology.links))
        rule = self.rule
        if self.guard and self.initial_error_rate:
            raise InputError("give a guard or an initial error rate, not both")
        if not rule.sifts and (self.guard or self.initial_error_rate):
            raise InputError(
                f"the {self.profile} profile keeps every sample: it takes no guard or initial error rate"
            )
        if self.guard > rule.widest_guard:
            raise InputError(
                f"a guard of {self.guard} drops every sample: with {self.qam_bits} QAM bits, "
                f"the {self.profile} profile takes 0 to {rule.widest_guard}"
            )
        if self.rotates and not rule.rotates:
            able = " or ".join(
                name for name, profile in PROFILES.items() if profile.rotates and not profile.pools
            )
            raise InputError(f"three links need pooled or the {able} profile, not {self.profile}")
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
        # A pooled link publishes no sums, and pays for each epoch's description.
        return _MOST_SAMPLES * 4 ** PROFILES[self.profile].pools // (self.tones * self.dims)

    @property
    def topology(self) -> Topology:
        return Topology.mesh(self.nodes)

    @property
    def spec(self) -> RadioSpec:
        return RADIOS[self.radio]

    @property
    def _usual_probing(self) -> Probing:
        return self.spec.probing[self.waveform]

    @property
    def blocks_per_second(self) -> float:
        """On the real radio. 0 where there is none."""
        if not isinstance(spec := self.spec, HardwareSpec):
            return 0.0
        rate = self.sample_rate or self._usual_probing.sample_rate
        slots = sum(1 + self.airs_sums(node) for node in self.topology.nodes)
        return rate / spec.period(slots, self.waveform, rate, self.period, spec.buffer)

    @property
    def dims(self) -> int:
        """Real samples in one estimate."""
        return 2 if self.feature == "iq" else 1

    @property
    def ring(self) -> Ring:
        return Ring(self.qam_bits)

    @cached_property
    def cells(self) -> Quantiser:
        return _QUANTISERS[self.quantiser](self.ring, self.quantiser_scale)

    @property
    def rule(self) -> Profile:
        return PROFILES[self.profile](self.ring, self.dims, self.selection, self.guard)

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
    def rotates(self) -> bool:
        return self.links > self.topology.peer_count and not PROFILES[self.profile].pools

    @property
    def stride(self) -> int:
        """Blocks in use to one row of a star."""
        return self.star(Topology.leader).stride if self.rotates else 1

    @property
    def by_epoch(self) -> bool:
        """Whether levels are made for a whole epoch at once, and not as the estimates come."""
        return (
            self.conditioning == "fitted" or self.rotates or self.spacing > 1 or self.lag >= self.epoch_blocks
        )

    @property
    def facilitators(self) -> tuple[int, ...]:
        return self.topology.nodes if self.rotates else (self.topology.leader,)

    def star(self, facilitator: int) -> Star:
        return self.topology.star(facilitator, self.rotates)

    def airs_sums(self, node: int) -> bool:
        return self.on_air and node in self.facilitators

    @property
    def links_in_use(self) -> tuple[Link, ...]:
        return self.topology.links[: self.links]

    def ceiling(self, source: str, carrier: float) -> Ceiling:
        """`carrier` is in Hz, or 0. A model's blocks have no rate, unless a Doppler limit asks for one."""
        rate = self.probe_rate
        if not rate and (source == "radio" or self.max_doppler_hz):
            rate = self.blocks_per_second or (self.period and 1 / self.period)
        band = OUTLINES[self.waveform].band_share * (self.sample_rate or self._usual_probing.sample_rate)
        span = math.inf if self.spec.is_ideal else band
        return Ceiling(rate, self.max_doppler_hz or Ceiling.walking_hz(carrier), span)

    def described(self) -> dict[str, Any]:
        """Every setting as a number or text. A user's code stands as its digest."""
        values = {name: getattr(self, name) for name in self._given}
        if isinstance(self.code, ParityMatrix):
            values["code"] = f"alist {self.code.digest[:16]}"
        return values


def names_file(code: object) -> bool:
    """Whether a `code`, as a user gave it, is the name of an alist file."""
    return isinstance(code, str) and code.lower() not in CODES


def checked(settings: object) -> Settings:
    if not isinstance(settings, Settings):
        raise InputError(f"settings must be a Settings, not {settings!r}")
    return settings


def for_rooms(given: dict[str, Any]) -> dict[str, Any]:
    """Settings for a real channel: the wide waveform, and pooled unless they ask for the paper's chain."""
    declared = Settings.declared()
    of_chain = declared["phase4"].checked("phase4", given.get("phase4", "control")) == "air" or any(
        declared[name].of_chain for name in declared.keys() & given
    )
    has_waveform = not RADIOS[declared["radio"].checked("radio", given.get("radio", Settings.radio))].is_ideal
    return {"profile": AUTO if of_chain else POOLED} | ({"waveform": WIDE} if has_waveform else {}) | given
