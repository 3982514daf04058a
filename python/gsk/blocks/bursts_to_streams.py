"""The block that lets GNU Radio's own channel blocks stand between the nodes."""

from ..phy.frame import Frame
from ..phy.models.open_air import OpenAir
from .streams import StreamWriter, new_stream_number
from .virtual_clock import VirtualClock


class bursts_to_streams(VirtualClock):
    """Gives what each node sends as a continuous stream. Input and output i belong to node i + 1.

    The streams share one clock, so they can be added. The nodes take turns, so one fader on the sum of a
    link's two ends, feeding both their inputs, is a reciprocal channel. The bursts are 20 dB weaker than
    sent, so that fading does not clip them.

    Args:
        frame: the settings that all nodes share. Its `radio` gives the waveform, and no impairments.
    """

    def __init__(self, frame: Frame) -> None:
        air, stream = OpenAir(frame), new_stream_number()
        writers = [StreamWriter(frame.sample_rate, node - 1, stream=stream) for node in frame.topology.nodes]
        super().__init__("gsk_bursts_to_streams", air, writers)

    def _is_filtered(self, port: int) -> bool:
        # Streams that are added up must all have the same filler.
        return True
