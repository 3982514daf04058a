"""The gains to try next, from what a link check measured. All nodes work out the same."""

import math

from ...core.radio_specs.base import Gains
from ...core.topology import Link
from .measures import Disclosure, LinkMeasures

GOOD_SNR_DB = 25
GOOD_LEVEL_DBFS = -24
"""A burst peaks up to 12 dB above its level, and fading adds to that."""
FEW = 0.02
"""The share of bursts that may be lost to one cause."""

_SPARE_SNR_DB = 10
_LOUDEST_NOISE_DBFS = -32
_BLIND_STEP_DB = 10
_LEAST_STEP_DB = 4


def next_gains(
    links: dict[Link, LinkMeasures], nodes: dict[int, Disclosure], faint_floor_dbfs: float
) -> dict[int, Gains]:
    """Each node's weakest link sets its transmit gain, and its strongest one its receive gain."""
    now = {node: own.gains for node, own in nodes.items() if own.gains}
    if len(now) < len(nodes):
        return {}
    clips = {node for node, own in nodes.items() if own.clipped_share > FEW}
    ways = {(sum(name) - node, node): link.ends[node] for name, link in links.items() for node in name}
    heard = {way: end for way, end in ways.items() if end.heard >= 0.5}
    sending = {}
    for node, gains in now.items():
        lacking = [GOOD_SNR_DB - end.snr_db for (sender, _), end in heard.items() if sender == node]
        # Clipping hides a node's pilots too, and a node that clips on node 1's does not send.
        lacking += [_BLIND_STEP_DB for way in ways.keys() - heard if way[0] == node and not clips & set(way)]
        most = max(lacking, default=0)
        sending[node] = gains.tx.moved(_worthwhile(most if most > 0 else min(most + _SPARE_SNR_DB, 0)))
    raised = {node: sending[node].db - now[node].tx.db for node in now}
    found = {}
    for node, gains in now.items():
        levels = [end.level_dbfs + raised[sender] for (sender, at), end in heard.items() if at == node]
        noise = nodes[node].noise_dbfs
        change = GOOD_LEVEL_DBFS - max(levels) if levels else _BLIND_STEP_DB * (noise < faint_floor_dbfs)
        if math.isfinite(noise):
            change = min(change, _LOUDEST_NOISE_DBFS - noise)
        if node in clips:
            change = min(change, -_BLIND_STEP_DB)
        found[node] = Gains(sending[node], gains.rx.moved(_worthwhile(change)))
    return found


def _worthwhile(change_db: float) -> int:
    return round(change_db) if abs(change_db) >= _LEAST_STEP_DB else 0
