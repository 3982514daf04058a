"""The result of a link check: its report, and what to change."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from ...core.radio_specs.base import GAINS, Gains
from ...core.settings import Settings
from ...core.topology import Topology, link_of
from ...phy.frame import Frame, frame_for
from ...phy.rx.acquisition import MAX_OFFSET
from ...phy.rx.collector import Status
from .exchange import Exchange
from .gains import FEW, GOOD_LEVEL_DBFS, GOOD_SNR_DB, next_gains
from .measures import Disclosure, LinkMeasures, Reception, measure_link

Links = dict[tuple[int, int], LinkMeasures]

_WEAK_SNR_DB, _USELESS_SNR_DB = 15, 5
_UNEVEN_DB = 10
_MANY = 0.25
_LONG_GAP_SECONDS = 0.005
"""Over less, nothing in a room moves enough to part a link's two readings."""
_FAST_CYCLES = 0.02
"""Of the Doppler shift within that gap."""
_BLURRED, _TOO_BLURRED = 0.03, 0.1
"""How far a moving channel leaves the likeness of the amplitudes under what noise allows."""


@dataclass(frozen=True)
class Advice:
    topic: str
    needed: bool
    """Without it, expect no key."""
    text: str


class Adviser:
    """`frame` is that of making keys. `hardware` tells real radios from the simulated air."""

    def __init__(self, settings: Settings, frame: Frame, hardware: bool) -> None:
        self._settings, self._frame, self._hardware = settings, frame, hardware

    def advise(self, links: Links, nodes: dict[int, Disclosure]) -> list[Advice]:
        """What is needed comes first. A link that the settings do not use gets no advice."""
        used = {name: links[name] for name in self._settings.links_in_use}
        advice = [each for node in nodes for each in self._on_node(node, nodes[node], links)]
        sound = {}
        for name, link in used.items():
            found = [each for node in name for each in self._on_reception(name, node, link, nodes[node])]
            if not any(each.needed for each in found):
                found += self._on_channel(name, link)
            if not any(each.needed for each in found):
                sound[name] = link
            advice += found
        if sound:
            advice += [*self._on_feature(sound), *self._on_pace(sound)]
        return sorted(advice, key=lambda each: not each.needed)

    def _on_node(self, node: int, own: Disclosure, links: Links) -> Iterator[Advice]:
        blocks = max(own.blocks, 1)
        if (share := own.clipped_share) > FEW:
            levels = [link.ends[node].level_dbfs for name, link in links.items() if node in name]
            excess = max([6, *(level - GOOD_LEVEL_DBFS for level in levels if math.isfinite(level))])
            yield Advice(
                "clipping",
                share > _MANY,
                f"node {node} lost {own.clipped} bursts to clipping. Lower its rx_gain by {excess:.0f} dB.",
            )
        if (share := max(own.late, own.overflows) / blocks) > FEW:
            yield Advice(
                "host",
                share > _MANY,
                f"node {node} had {own.late} late bursts and {own.overflows} overflows in {blocks} blocks. "
                "Lower sample_rate, raise period, or free its computer of other work.",
            )

    def _on_reception(
        self, name: tuple[int, int], node: int, link: LinkMeasures, own: Disclosure
    ) -> Iterator[Advice]:
        peer = sum(name) - node
        end, far = link.ends[node], link.ends[peer]
        if end.heard < 0.5:
            yield Advice("silence", True, self._against_silence(node, peer, end, own))
            return
        if end.snr_db < _WEAK_SNR_DB:
            yield Advice(
                "snr",
                end.snr_db < _USELESS_SNR_DB,
                f"node {node} hears node {peer} at an SNR of {end.snr_db:.0f} dB. "
                + self._against_noise(node, peer, end, own),
            )
        if far.snr_db - end.snr_db > _UNEVEN_DB:
            yield Advice(
                "antenna",
                False,
                f"{_named(name)} is {far.snr_db - end.snr_db:.0f} dB weaker at node {node} than at node "
                f"{peer}. Compare their gains, and check that each has its antenna on {self._port}.",
            )
        limit = MAX_OFFSET * self._frame.sample_rate
        if abs(end.offset_hz) > 0.75 * limit and node > peer:
            yield Advice(
                "offset",
                False,
                f"the carriers of {_named(name)} are {abs(end.offset_hz):.0f} Hz apart, and beyond "
                f"{limit:.0f} Hz the link is lost. Raise sample_rate, or lower frequency.",
            )

    def _against_silence(self, node: int, peer: int, end: Reception, own: Disclosure) -> str:
        fact = f"node {node} heard {end.heard:.0%} of node {peer}'s pilots."
        if "Hz from node" in own.problem or "other settings" in own.problem:
            return f"{fact} It says: {own.problem}"
        if own.clipped > _MANY * own.blocks:
            return f"{fact} Its receiver clips: lower its rx_gain."
        order = "" if peer == 1 else f" Node {peer} sends only while it hears node 1, so mend that first."
        return (
            f"{fact}{order} Check that both have an antenna on {self._port}. Then raise tx_gain at node "
            f"{peer} by 10 dB at a time, or move the two closer."
        )

    def _against_noise(self, node: int, peer: int, end: Reception, own: Disclosure) -> str:
        lacking = GOOD_SNR_DB - end.snr_db
        if not self._hardware:
            return f"Raise snr_db in the air's file by {lacking:.0f} dB."
        if own.noise_dbfs < self._frame.hardware.faint_floor_dbfs:
            return f"Its noise floor is only {own.noise_dbfs:.0f} dBFS: raise its rx_gain by 10 dB first."
        excess = end.level_dbfs + lacking - GOOD_LEVEL_DBFS
        room = f", and lower rx_gain at node {node} by {excess:.0f} dB" if excess > 3 else ""
        return f"Raise tx_gain at node {peer} by {lacking:.0f} dB, if you may{room}. Or move the two closer."

    def _on_channel(self, name: tuple[int, int], link: LinkMeasures) -> Iterator[Advice]:
        if math.isnan(link.amplitude):
            yield Advice(
                "blocks",
                True,
                f"the two ends of {_named(name)} share only {link.blocks} readings. "
                "Run the check again, with a longer --wait.",
            )
        elif link.fading_db <= self._settings.min_fading_db or link.amplitude_limit < 0.3:
            yield Advice(
                "still",
                True,
                f"{_named(name)} is still: beyond noise, it fades by {link.fading_db:.1f} dB. "
                "Move the radios or what is around them, and block the line of sight.",
            )
        elif math.isinf(link.coherence_blocks):
            yield Advice(
                "too_often",
                True,
                f"{_named(name)} stays alike for too much of the check to tell how long. "
                "Add movement, or raise --blocks and check again.",
            )
        elif self._is_too_fast(link):
            seconds = self._frame.full_size.block_seconds
            yield Advice(
                "too_fast",
                link.amplitude < link.amplitude_limit - _TOO_BLURRED,
                f"{_named(name)} fades at {'about' if link.coherence_blocks else 'over'} "
                f"{link.doppler / seconds:.2g} Hz, and its ends measure it "
                f"{1e3 * link.gap_blocks * seconds:.0f} ms apart. Brought to one instant, their amplitudes "
                f"agree to {link.amplitude:.2f}, where noise allows {link.amplitude_limit:.2f}. "
                "Move more slowly, raise sample_rate, or lower frequency.",
            )
        elif link.amplitude < link.amplitude_limit - 0.1:
            fast = (
                " The channel may also change between the two pilots: move more slowly, or raise sample_rate."
                if link.coherence_blocks < 2
                else ""
            )
            yield Advice(
                "reciprocity",
                link.amplitude < 0.7,
                f"the amplitudes of {_named(name)} agree to {link.amplitude:.2f}, where noise allows "
                f"{link.amplitude_limit:.2f}. Check that each radio sends and receives through one antenna "
                f"on {self._port}, with no amplifier in between, and that the band is free.{fast}",
            )

    def _is_too_fast(self, link: LinkMeasures) -> bool:
        return (
            link.gap_blocks * self._frame.full_size.block_seconds > _LONG_GAP_SECONDS
            and link.doppler * link.gap_blocks > _FAST_CYCLES
            and link.amplitude < link.amplitude_limit - _BLURRED
        )

    def _on_feature(self, links: Links) -> Iterator[Advice]:
        spec = self._frame.spec
        turned = [name for name, link in links.items() if link.phase < 0.7]
        if self._settings.feature == "iq" and turned:
            cure = "Check the 10 MHz cables, or set" if spec.coherent and not spec.is_ideal else "Set"
            yield Advice(
                "feature",
                True,
                f'phase is not reciprocal on {_named(*turned)}. {cure} feature = "amplitude".',
            )
        elif self._settings.feature != "iq" and not turned and spec.coherent:
            yield Advice("feature", False, 'phase is reciprocal. Set feature = "iq" for more key.')

    def _on_pace(self, links: Links) -> Iterator[Advice]:
        """Probing often costs nothing, since the front end averages what repeats."""
        if not any(link.coherence_blocks for link in links.values()):
            if self._is_stretched:
                yield Advice(
                    "too_seldom",
                    False,
                    "the channel is probed too seldom: no block is like the one before. "
                    f"Set period = {self._frame.block_seconds / 4:.2g}, and check again.",
                )
        elif self._settings.conditioning == "nominal":
            yield Advice(
                "too_often",
                True,
                "the channel stays alike from block to block, and nominal conditioning takes each as new. "
                'Set conditioning = "fitted".',
            )

    @property
    def _is_stretched(self) -> bool:
        if not self._hardware:
            return False
        schedule = self._frame.schedule
        return schedule.period > len(schedule.senders) * schedule.slot

    @property
    def _port(self) -> str:
        return "its port" if self._frame.spec.is_ideal else f"the {self._frame.hardware.antenna_port} port"


def _named(*links: tuple[int, int]) -> str:
    return " and ".join(f"link {one}-{other}" for one, other in links)


VERSION = 1


def report_of(exchange: Exchange, settings: Settings, hardware: bool, radio_problem: str) -> dict[str, Any]:
    """What `--json` prints. Without all peers, it holds what this node heard by itself."""
    frame, nodes = frame_for(settings, hardware), dict(sorted(exchange.disclosures.items()))
    status = exchange.status
    reason = _reason(exchange, radio_problem)
    if reason:
        links, nodes = _own_ends(status, exchange.topology) if status else {}, {}
        advice = [Advice("silence", True, status.problem)] if status and status.problem else []
    else:
        links = _measured(exchange, frame)
        advice = Adviser(settings, frame, hardware).advise(links, nodes)
    seconds = frame.full_size.block_seconds
    counts = ("noise_dbfs", "blocks", "clipped", "late", "overflows")
    return _plain(
        {
            "version": VERSION,
            "node": exchange.node,
            "source": "radio" if hardware else "simulated",
            "fit": not reason and not any(each.needed for each in advice),
            "reason": reason or None,
            "block_seconds": seconds,
            "links": {f"{a}-{b}": _described(link, seconds, settings) for (a, b), link in links.items()},
            "nodes": {node: {name: getattr(own, name) for name in counts} for node, own in nodes.items()},
            "gains": {node: gain_settings(own.gains) for node, own in nodes.items() if own.gains},
            "advice": [asdict(each) for each in advice],
        }
    )


def _measured(exchange: Exchange, frame: Frame) -> Links:
    full, nodes = frame.full_size, exchange.disclosures
    power, slot = (
        (1.0, 0.0) if frame.spec.is_ideal else (frame.burst.power, full.schedule.slot / full.schedule.period)
    )
    return {link: measure_link(link, nodes, power, slot) for link in exchange.topology.links}


def gain_settings(gains: Gains) -> dict[str, float]:
    return {name: gain.db for name, gain in zip(GAINS, gains, strict=True)}


def better_gains(exchange: Exchange, settings: Settings) -> Gains | None:
    """This node's for another check, or None where no node would change its own."""
    if _reason(exchange, ""):
        return None
    frame, nodes = frame_for(settings, hardware=True), exchange.disclosures
    links = {name: link for name, link in _measured(exchange, frame).items() if name in settings.links_in_use}
    found = next_gains(links, nodes, frame.hardware.faint_floor_dbfs)
    return found[exchange.node] if any(found[node] != nodes[node].gains for node in found) else None


def _reason(exchange: Exchange, radio_problem: str) -> str:
    if exchange.is_complete:
        silent = not any(each.blocks for each in exchange.disclosures.values())
        return f"no samples came: {radio_problem or 'check the radios, or raise --wait'}." if silent else ""
    if exchange.refusal:
        return exchange.refusal
    missing = exchange.absent or [
        peer for peer in exchange.topology.peers(exchange.node) if peer not in exchange.disclosures
    ]
    return (
        f"no {'answer' if exchange.absent else 'readings'} came from node {' and '.join(map(str, missing))}. "
        "Start gsk linkcheck on all nodes within --wait seconds, and check addresses and firewalls."
    )


def _own_ends(status: Status, topology: Topology) -> Links:
    links = {}
    for column, peer in enumerate(topology.peers(status.node)):
        heard = status.heard[column] / max(status.heard[column] + status.lost[column], 1)
        end = Reception(heard, status.level_dbfs[column], status.snr_db[column], status.offset_hz[column])
        links[link_of(status.node, peer)] = LinkMeasures({status.node: end})
    return links


def _described(link: LinkMeasures, block_seconds: float, settings: Settings) -> dict[str, Any]:
    """A coherence time out of the check's range is given as the bound that it passed."""
    coherence, relation = link.coherence_blocks, "about"
    if math.isnan(coherence) or link.fading_db <= settings.min_fading_db:
        coherence, relation = math.nan, ""
    elif not coherence:
        coherence, relation = 1, "under"
    elif math.isinf(coherence):
        coherence, relation = link.blocks // 8, "over"
    return {
        "at": {node: asdict(end) for node, end in link.ends.items()},
        "blocks": link.blocks,
        "amplitude_reciprocity": link.amplitude,
        "amplitude_limit": link.amplitude_limit,
        "phase_reciprocity": link.phase,
        "fading_db": link.fading_db,
        "coherence_is": relation or None,
        "coherence_blocks": coherence,
        "coherence_seconds": coherence * block_seconds,
        "doppler_hz": link.doppler / block_seconds if relation else math.nan,
        "gap_seconds": link.gap_blocks * block_seconds,
    }


def _plain(value: Any) -> Any:
    """As JSON takes it."""
    if isinstance(value, dict):
        return {str(name): _plain(each) for name, each in value.items()}
    if isinstance(value, float):
        return float(f"{value:.5g}") if math.isfinite(value) else None
    return value
