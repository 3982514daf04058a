"""The three blocks between a node's estimates and its key agreement."""

from ..core.batches import Estimates, HeardSums
from ..core.randomness import Randomness
from ..core.settings import Settings, checked
from ..protocol import stages
from . import ports
from .guarded import MessageBlock


class ring_quantiser(MessageBlock):
    """Judges a node's channel estimates, and quantises them to the ring. `estimates` in, `levels` out."""

    def __init__(self, node: int, settings: Settings, seed: int | None = None) -> None:
        rng = Randomness(seed, checked(settings).topology.node(node), stages.QUANTISER_STREAM)
        self._stage = stages.Quantising(node, settings, rng)
        super().__init__("gsk_ring_quantiser", ports.LEVELS)
        self._listen(ports.ESTIMATES, self._quantise, Estimates)

    def _quantise(self, estimates: Estimates) -> None:
        for batch in self._stage.add(estimates):
            self._publish(ports.LEVELS, batch)


class sum_encoder(MessageBlock):
    """Adds a facilitator's two links in the ring, and maps c_sum to QAM. `levels` in, `symbols` out.

    It stays silent at a node that is no facilitator, and where c_sum travels on the control plane.
    """

    def __init__(self, node: int, settings: Settings) -> None:
        self._node, self._settings = checked(settings).topology.node(node), settings
        super().__init__("gsk_sum_encoder", ports.SYMBOLS)
        self._listen(ports.LEVELS, self._encode, stages.Quantised)

    def _encode(self, batch: stages.Quantised) -> None:
        if self._settings.airs_sums(self._node):
            self._publish(ports.SYMBOLS, stages.encode_sums(self._node, self._settings, batch))


class map_decoder(MessageBlock):
    """Equalises phase 4, and gives the most probable c_sum with its soft value. `heard` in, `sums` out."""

    def __init__(self, settings: Settings) -> None:
        self._settings = checked(settings)
        super().__init__("gsk_map_decoder", ports.SUMS)
        self._listen(ports.HEARD, self._decode, HeardSums)

    def _decode(self, heard: HeardSums) -> None:
        self._publish(ports.SUMS, stages.decode_sums(self._settings, heard))
