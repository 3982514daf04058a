"""The simulated air as a block."""

import dataclasses

from ..phy.frame import Frame
from ..phy.models.fading import Channel
from ..phy.parts import make_air
from .streams import StreamWriter
from .virtual_clock import VirtualClock


class three_node_channel(VirtualClock):
    """Reciprocal fading, noise and the frame's radios. Input and output i belong to node i + 1.

    Despite its name it has ports for all the frame's nodes, from two to eight.
    It takes timed bursts and gives tagged samples as a radio does, on a virtual clock: the air waits for the
    nodes, so the result does not depend on the load of the computer.

    Args:
        frame: the settings that all nodes share. Its `radio` selects the model.
        channel: the SNR, and the fading or the room.
        seed: fixes every value. None takes the randomness from the operating system.
    """

    def __init__(self, frame: Frame, channel: Channel, seed: int | None = None) -> None:
        air = make_air(frame, channel, seed)
        writers = [StreamWriter(frame.sample_rate, node - 1, node) for node in frame.topology.nodes]
        super().__init__("gsk_three_node_channel", air, writers)

    def set_snr_db(self, snr_db: float | tuple[float, ...] | None) -> None:
        """Change the SNR of all links, or of each, while running."""
        self._change(snr_db=snr_db)

    def set_doppler(self, doppler: float | None) -> None:
        """Change the Doppler rate, in cycles per block, while running. None gives independent blocks."""
        self._change(doppler=doppler)

    def _change(self, **settings: object) -> None:
        fading = self._air.fading
        channel = dataclasses.replace(fading.channel, **settings)  # type: ignore[arg-type]
        channel.link_snrs_db(self._air.frame.topology)
        fading.channel = channel
