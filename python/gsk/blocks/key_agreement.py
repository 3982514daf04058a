"""The block around a node's session, and the block that stores keys."""

import logging
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pmt

from .. import __version__
from ..core.errors import whole
from ..core.keys import Key
from ..core.randomness import Randomness
from ..core.settings import Settings, checked
from ..protocol import waits
from ..protocol.events import Event, Inspection, Notice, Outcome, Outgoing, Peers
from ..protocol.session import PATIENCE, SESSION_STREAM, Session
from ..protocol.stages import DecodedSums, Quantised
from ..store.key_store import KeyStore
from . import pmt_codec, ports
from .backlog import Backlog
from .guarded import MessageBlock
from .watchdog import Awaited, Wait

_TICK = "tick"
_PORTS = {Key: ports.KEYS, Outcome: ports.REPORT, Peers: ports.PEERS, Inspection: ports.INSPECTION}

_log = logging.getLogger("gsk")


class key_agreement(MessageBlock):
    """From levels to keys: consensus, reconciliation, confirmation, privacy amplification.

    Messages in: `levels`, `sums`, and `control_in` from all peers. Messages out: `control_out` for all
    peers, `keys`, a `report` for each epoch, `peers` when that changes, and `done` for the transmitter.
    A key leaves only once all nodes are known to hold it.

    Args:
        source: "radio", "simulated" or "replayed". It is stored with each key.
        timeout: seconds of silence after which an epoch is abandoned. 0 waits for ever, which suits
            all nodes in one flowgraph.
        shared: further values by name that the nodes must have in common, such as the frequency.
        inspect: also send the node's private levels on `inspection`. Refused on a radio.
        key_dir: the folder of `keys.jsonl`, where a key is stored before the peers hear that it is held.
            With an empty name it is held in memory, and a crash can lose a key that the peers hand out.
        keys: rest after the epoch that brings this many new keys. 0 goes on for ever.
    """

    def __init__(
        self,
        node: int,
        settings: Settings,
        source: str = "simulated",
        seed: int | None = None,
        timeout: int = PATIENCE,
        shared: Mapping[str, Any] | None = None,
        inspect: bool = False,
        key_dir: str | Path = "",
        keys: int = 0,
    ) -> None:
        self._timeout = whole("timeout", timeout, 0, 3600)
        rng = Randomness(seed, checked(settings).topology.node(node), SESSION_STREAM)
        self._session = Session(
            node,
            settings,
            source,
            rng,
            vault=_store_in(key_dir),
            enough=whole("keys", keys, 0),
            shared=with_version(shared),
            patience=self._timeout or PATIENCE,
            inspect=inspect,
        )
        self.finished = threading.Event()
        """Set once the number of `keys` asked for has been settled and sent out."""
        self._done, self._is_over = -1, False
        self._awaited = self._session.awaited
        self._backlogs = {kind: Backlog(self, port) for kind, port in _PORTS.items()}
        self._ticked = threading.Event()
        self._stopping = threading.Event()
        super().__init__("gsk_key_agreement", ports.CONTROL_OUT, ports.DONE, *_PORTS.values())
        self._listen(ports.LEVELS, self._add, Quantised)
        self._listen(ports.SUMS, self._add, DecodedSums)
        self._listen(ports.CONTROL_IN, self._receive)
        self._listen(_TICK, self._tick)

    def start(self) -> bool:
        self._stopping = threading.Event()
        self._post_tick()
        if self._timeout:
            threading.Thread(target=self._keep_ticking, args=(self._stopping,), daemon=True).start()
        return super().start()

    def stop(self) -> bool:
        self._stopping.set()
        return super().stop()

    def _waits(self) -> list[Wait]:
        node, (peers, epoch) = self._session.node, self._awaited
        texts = {Awaited.PEER: peers, Awaited.EPOCH: epoch, Awaited.LEVELS: waits.for_levels(node)}
        return [Wait(kind, node, text) for kind, text in texts.items() if text and not self._is_over]

    def _keep_ticking(self, stopping: threading.Event) -> None:
        while not stopping.wait(1):
            # Time that this node spent busy must not count against its peers.
            if self._ticked.is_set():
                self._post_tick()

    def _post_tick(self) -> None:
        self._ticked.clear()
        self._post_to(_TICK)

    def _tick(self, _: Any) -> None:
        self._emit(self._session.tick())
        self._ticked.set()

    def _add(self, batch: Quantised | DecodedSums) -> None:
        self._emit(self._session.add(batch))

    def _receive(self, message: Any) -> None:
        self._emit(self._session.receive(pmt_codec.from_pdu(message)))

    def _emit(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Outgoing):
                self._publish_bytes(ports.CONTROL_OUT, event.data)
            elif isinstance(event, Notice):
                _log.warning("%s", event.text)
            else:
                if isinstance(event, Peers) and event.refusal:
                    _log.error("%s", event.refusal)
                self._is_over |= isinstance(event, Outcome) and event.last
                if self._backlogs[type(event)].has_room():
                    self._publish(_PORTS[type(event)], event)
        self._awaited = self._session.awaited
        if self._done != self._session.first_unfinished:
            self._done = self._session.first_unfinished
            self.message_port_pub(pmt.intern(ports.DONE), pmt.from_long(self._done))
        if self._session.is_finished:
            self.finished.set()


def with_version(shared: Mapping[str, Any] | None) -> dict[str, Any]:
    """Nodes of different versions refuse each other, as they do over any other difference."""
    return {"gr-gsk": __version__, **(shared or {})}


def _store_in(key_dir: str | Path) -> KeyStore | None:
    if not key_dir:
        return None
    store = KeyStore(Path(key_dir))
    store.check_writable()
    return store


class key_sink(MessageBlock):
    """Stores each key durably, and then passes it on. `keys` in, `keys` out.

    Args:
        key_dir: the folder of `keys.jsonl`. With an empty name, keys are only passed on.
    """

    def __init__(self, key_dir: str | Path = "") -> None:
        self._store = _store_in(key_dir)
        self._backlog = Backlog(self, ports.KEYS)
        super().__init__("gsk_key_sink", ports.KEYS)
        self._listen(ports.KEYS, self._keep, Key)

    def _keep(self, key: Key) -> None:
        if self._store:
            self._store.add([key])
        if self._backlog.has_room():
            self._publish(ports.KEYS, key)
