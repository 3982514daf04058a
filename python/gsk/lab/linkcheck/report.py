"""The result of a link check."""

import math
from dataclasses import asdict
from typing import Any

from ...core.batches import LINKS, peers_of
from ...phy import waveform
from ...phy.framing import frame_for
from ...phy.status import Status
from ...protocol.settings import Settings
from ...protocol.stars import link_of
from .advice import Advice, Adviser, Links
from .exchange import Exchange
from .measures import Link, Reception, measure_link

VERSION = 1


def report_of(exchange: Exchange, settings: Settings, hardware: bool, radio_problem: str) -> dict[str, Any]:
    """What `--json` prints. Without both peers, it holds what this node heard by itself."""
    frame, nodes = frame_for(settings, hardware), dict(sorted(exchange.disclosures.items()))
    ideal, status = frame.radio == "ideal", exchange.status
    reason = _reason(exchange, radio_problem)
    if reason:
        links, nodes = _own_ends(status) if status else {}, {}
        advice = [Advice("silence", True, status.problem)] if status and status.problem else []
    else:
        links = {link: measure_link(link, nodes, 1.0 if ideal else waveform.POWER) for link in LINKS}
        advice = Adviser(settings, frame, hardware).advise(links, nodes)
    seconds = math.nan if ideal else frame.schedule.period / frame.sample_rate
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
            "advice": [asdict(each) for each in advice],
        }
    )


def _reason(exchange: Exchange, radio_problem: str) -> str:
    if exchange.is_complete:
        silent = not any(each.blocks for each in exchange.disclosures.values())
        return f"no samples came: {radio_problem or 'check the radios, or raise --wait'}." if silent else ""
    if exchange.refusal:
        return exchange.refusal
    missing = exchange.absent or [
        peer for peer in peers_of(exchange.node) if peer not in exchange.disclosures
    ]
    return (
        f"no {'answer' if exchange.absent else 'readings'} came from node {' and '.join(map(str, missing))}. "
        "Start gsk linkcheck on all three nodes within --wait seconds, and check addresses and firewalls."
    )


def _own_ends(status: Status) -> Links:
    links = {}
    for column, peer in enumerate(peers_of(status.node)):
        heard = status.heard[column] / max(status.heard[column] + status.lost[column], 1)
        end = Reception(heard, status.level_dbfs[column], status.snr_db[column], status.offset_hz[column])
        links[link_of(status.node, peer)] = Link({status.node: end})
    return links


def _described(link: Link, block_seconds: float, settings: Settings) -> dict[str, Any]:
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
    }


def _plain(value: Any) -> Any:
    """As JSON takes it."""
    if isinstance(value, dict):
        return {str(name): _plain(each) for name, each in value.items()}
    if isinstance(value, float):
        return float(f"{value:.5g}") if math.isfinite(value) else None
    return value
