"""Which peers a node hears, in which incarnation, and whether their settings are its own."""

import hashlib
from collections import deque
from dataclasses import dataclass
from typing import Any

from ..core.topology import Topology
from .messages import Hello


@dataclass
class _Peer:
    hello: Hello
    refusal: str
    silent_ticks: int = 0


class Membership:
    def __init__(
        self, topology: Topology, node: int, incarnation: bytes, settings: dict[str, Any], patience: int
    ) -> None:
        self._nodes = topology.nodes
        self._node, self._incarnation, self._patience = node, incarnation, patience
        self._settings = {name: str(value) for name, value in settings.items()}
        self._announced = tuple(f"{name}={value}" for name, value in self._settings.items())
        self._peers: dict[int, _Peer] = {}
        self._retired: deque[bytes] = deque(maxlen=16)
        self._beat = 0
        self.heard: tuple[bytes, ...] = ()
        self._take_stock()

    def hello(self, first_unfinished: int, first_incomplete: int) -> Hello:
        self._beat += 1
        return Hello(
            self._incarnation, self._beat, self.heard, self._announced, first_unfinished, first_incomplete
        )

    def admit(self, sender: int, hello: Hello) -> None:
        """Take note of a peer's Hello, unless it is stale."""
        if len(hello.heard) != len(self._nodes) or not hello.incarnation:
            return
        known = self._peers.get(sender)
        if known and known.hello.incarnation == hello.incarnation:
            if hello.beat <= known.hello.beat:
                return
        elif known:
            # A Hello that names our own incarnation cannot be from before our start.
            if hello.heard[self._node - 1] != self._incarnation or hello.incarnation in self._retired:
                return
            self._retired.append(known.hello.incarnation)
        self._peers[sender] = _Peer(hello, self._refusal_of(sender, hello))
        self._take_stock()

    def tick(self) -> None:
        for sender, peer in list(self._peers.items()):
            peer.silent_ticks += 1
            if peer.silent_ticks > self._patience:
                del self._peers[sender]
                self._take_stock()

    @property
    def all_hear_all(self) -> bool:
        return bool(self.meeting) and all(peer.hello.heard == self.heard for peer in self._peers.values())

    @property
    def is_any_ahead(self) -> bool:
        """Whether a peer has had a whole epoch."""
        return any(peer.hello.first_incomplete > 0 for peer in self._peers.values())

    def unheard_by(self, sender: int) -> list[int]:
        """The nodes that this node or a peer does not hear, as far as is known."""
        peer = self._peers.get(sender)
        heard = self.heard if sender == self._node else peer.hello.heard if peer else ()
        return [node for node, incarnation in enumerate(heard, 1) if not incarnation]

    @property
    def on_offer(self) -> range:
        """The blocks whose epochs all peers have complete and unused, as far as they have said."""
        hellos = [peer.hello for peer in self._peers.values()]
        return range(
            max((hello.first_unfinished for hello in hellos), default=0),
            min((hello.first_incomplete for hello in hellos), default=0),
        )

    def _take_stock(self) -> None:
        known = {sender: peer.hello.incarnation for sender, peer in self._peers.items()}
        self.heard = tuple((known | {self._node: self._incarnation}).get(node, b"") for node in self._nodes)
        self.refusal = next((peer.refusal for _, peer in sorted(self._peers.items()) if peer.refusal), "")
        """The settings in which a peer differs, in words, or nothing."""
        complete = all(self.heard) and not self.refusal
        self.meeting = hashlib.sha256(b"".join(self.heard)).digest()[:12] if complete else b""
        """Names the nodes' incarnations. It is empty while a peer is silent or has other settings."""

    def _refusal_of(self, sender: int, hello: Hello) -> str:
        if hello.settings == self._announced:
            return ""
        ours, theirs = self._settings, dict(each.partition("=")[::2] for each in hello.settings)
        differences = [
            f"{name} is {theirs.get(name, 'unset')} there and {ours.get(name, 'unset')} here"
            for name in ours | theirs
            if theirs.get(name) != ours.get(name)
        ]
        if not differences:
            return ""
        return (
            f"node {self._node} refuses node {sender}, whose settings differ: "
            f"{'; '.join(differences[:8])}. Give all nodes the same."
        )
