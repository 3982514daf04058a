"""What a running node tells its operator: log lines, a status line and JSON-lines metrics."""

import logging
import math
import time
from dataclasses import asdict
from typing import Any

from ..blocks import ports
from ..blocks.guarded import MessageBlock
from ..core.keys import KEY_BITS, Key
from ..core.topology import USUAL, Topology
from ..formats.metrics import Metrics
from ..phy.rx.collector import Status
from ..protocol.events import Outcome, Peers

_RATE_SECONDS = 60
_SILENT_SECONDS = 30
"""A receiver reports every few seconds, also while it hears nobody."""
_log = logging.getLogger("gsk")


class NodeWatch(MessageBlock):
    """Listens to a node's ports. Another thread calls `report` for the status."""

    PORTS = (ports.STATUS, ports.PEERS, ports.REPORT, ports.KEYS)

    def __init__(self, node: int, metrics: Metrics, topology: Topology = USUAL) -> None:
        self._node, self._metrics, self._others = node, metrics, topology.peers(node)
        self._status: Status | None = None
        self._started = time.monotonic()
        self._last_status = self._started
        self._history = [(self._started, 0)]
        self._mismatch = math.nan
        self._epochs = self._abandoned = 0
        self._said = ("", -math.inf)
        self.peers = Peers(0, " and ".join(map(str, self._others)), "")
        self.keys = 0
        self.barren = 0
        """Epochs in a row that ran to their end and gave no secret bits."""
        self.reason = ""
        super().__init__("gsk_node_watch")
        self._listen(ports.STATUS, self._on_status, Status)
        self._listen(ports.PEERS, self._on_peers, Peers)
        self._listen(ports.REPORT, self._on_outcome, Outcome)
        self._listen(ports.KEYS, self._on_key, Key)

    def report(self, radio_problem: str) -> None:
        status, peers = self._status, self.peers
        links = [f"{min(self._node, peer)}-{max(self._node, peer)}" for peer in self._others]
        snrs = [_rounded(snr, 1) for snr in (status.snr_db if status else [math.nan] * len(links))]
        problems = [
            peers.refusal and "a peer's settings differ",
            peers.missing and f"waiting for node {peers.missing}",
            radio_problem or self._silence(),
        ]
        values: dict[str, Any] = {
            "peers": peers.heard,
            "snr_db": dict(zip(links, snrs, strict=True)),
            "blocks": int(status.heard[0] + status.lost[0]) if status else 0,
            "mismatch": _rounded(self._mismatch, 4),
            "epochs": self._epochs,
            "abandoned": self._abandoned,
            "keys": self.keys,
            "key_bits_per_second": round(self._key_rate(), 2),
            **{name: getattr(status, name, 0) for name in ("late", "overflows", "clipped")},
            "problem": "; ".join(filter(None, problems)),
        }
        self._metrics.write("status", values)
        _log.info("node %d: %s", self._node, _status_line(values))

    def _silence(self) -> str:
        # When a radio's stream ends, GNU Radio ends the blocks behind it without a word.
        seconds = time.monotonic() - self._last_status
        if seconds < _SILENT_SECONDS:
            return ""
        return f"no samples for {seconds:.0f} s: check the radio, and restart the node"

    def _key_rate(self) -> float:
        """Over the last minute, or since the last but one report that saw new keys if that is longer ago."""
        now, history = time.monotonic(), self._history
        if self.keys != history[-1][1]:
            history.append((now, self.keys))
        while len(history) > 2 and history[1][0] < now - _RATE_SECONDS:
            del history[0]
        return KEY_BITS * (self.keys - history[0][1]) / max(now - history[0][0], 1e-3)

    def _on_status(self, status: Status) -> None:
        self._status, self._last_status = status, time.monotonic()

    def _on_peers(self, peers: Peers) -> None:
        if peers.heard < self.peers.heard:
            _log.warning("node %d no longer hears node %s", self._node, peers.missing)
        elif self.peers.missing and not peers.missing:
            _log.info("node %d hears all its peers", self._node)
        self.peers = peers

    def _on_key(self, _: Key) -> None:
        self.keys += 1

    def _on_outcome(self, outcome: Outcome) -> None:
        self._epochs += 1
        self._abandoned += outcome.abandoned
        if not outcome.abandoned:
            self._mismatch, self.reason = outcome.mismatch, outcome.reason
            self.barren = 0 if outcome.secret_bits else self.barren + 1
        names = (
            "first_block",
            "blocks",
            "secret_bits",
            "keys",
            "abandoned",
            "debt",
            "assumed_eve",
            "ceiling",
        )
        self._metrics.write(
            "epoch",
            {name: getattr(outcome, name) for name in names}
            | {"mismatch": _rounded(outcome.mismatch, 4), "ledger": asdict(outcome.ledger)}
            | {"reason": outcome.reason or None},
        )
        text = f"no key: {outcome.reason}" if outcome.reason else outcome.warning
        if text and (text != self._said[0] or time.monotonic() - self._said[1] > _RATE_SECONDS):
            self._said = (text, time.monotonic())
            _log.warning("node %d, from block %d: %s", self._node, outcome.first_block, text)


def _status_line(values: dict[str, Any]) -> str:
    def shown(value: float | None) -> str:
        return "-" if value is None else f"{value:g}"

    snrs = ", ".join(f"h{link.replace('-', '')} {shown(snr)}" for link, snr in values["snr_db"].items())
    parts = [
        f"peers {values['peers']}/{len(values['snr_db'])}",
        f"SNR {snrs} dB",
        f"{values['blocks']:,} blocks",
        f"mismatch {shown(values['mismatch'])}",
        f"{values['keys']:,} keys, {values['key_bits_per_second']:.4g} bit/s",
        values["problem"],
    ]
    return " | ".join(filter(None, parts))


def _rounded(value: float, digits: int) -> float | None:
    return round(float(value), digits) if math.isfinite(value) else None
