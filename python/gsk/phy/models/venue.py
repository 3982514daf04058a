"""A room with a group of radios in it: each link's channel when a slot meets it, and the group's capacity."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, Complexes, Floats
from ...core.topology import Link
from ..frame import Frame
from .fading import Channel
from .room import SOUNDINGS, RoomLink


def block_seconds_of(frame: Frame, channel: Channel) -> float:
    """Air time: that of the real radio, whatever its model's buffer. NaN where blocks take no time."""
    if frame.spec.is_ideal and channel.room:
        return frame.period or 1 / SOUNDINGS[channel.room].probe_rate
    return frame.full_size.block_seconds


def _offsets_hz(frame: Frame, channel: Channel) -> Floats:
    if frame.spec.is_ideal and channel.room:
        return SOUNDINGS[channel.room]._replace(tones=frame.tones).offsets_hz
    return frame.burst.tone_frequencies(frame.tones) * frame.sample_rate


class Venue:
    """Instants are given as blocks, and slots within them. Links are given by their index."""

    def __init__(self, frame: Frame, channel: Channel, rng: np.random.Generator) -> None:
        assert channel.room
        self.room, self.block_seconds = channel.scene, block_seconds_of(frame, channel)
        self._offsets_hz = _offsets_hz(frame, channel)
        self._slot_seconds = (
            min(SOUNDINGS[channel.room].slot, self.block_seconds / (frame.nodes + len(frame.facilitators)))
            if frame.spec.is_ideal
            else frame.full_size.schedule.slot / frame.sample_rate
        )
        seed = rng.integers(2**32, size=4).tolist()
        self._links = [RoomLink(self.room, (*seed, *link)) for link in frame.topology.links]

    def echoes(self, link: int, blocks: Array, slots: Floats) -> Complexes:
        """(instants, echoes): the weights of the room's steering."""
        return self._links[link].echoes(self._seconds(blocks, slots), self._offsets_hz)

    def on_tones(self, link: int, blocks: Array, slot: int) -> Complexes:
        """(instants, tones)."""
        return self._links[link].at(self._seconds(blocks, slot), self._offsets_hz)

    def _seconds(self, blocks: Array, slots: Floats | int) -> Floats:
        return np.maximum(blocks * self.block_seconds + slots * self._slot_seconds, 0)


def group_capacity(frame: Frame, channel: Channel, links: Sequence[Link], blocks: int) -> float:
    """Bits of group key that these links hold in the channel's room."""
    seconds, offsets = block_seconds_of(frame, channel), _offsets_hz(frame, channel)
    snrs = dict(zip(frame.topology.links, channel.link_snrs_db(frame.topology).tolist(), strict=True))
    by_snr = {
        snr: replace(channel.scene, snr_db=snr).capacity(offsets, 1 / seconds, blocks * seconds)
        for snr in set(snrs.values())
    }
    # A cut into k parts has to be crossed k - 1 times by each bit (Nitinawarat and others, arXiv:1008.1079).
    return min(
        sum(by_snr[snrs[one, other]] for one, other in links if parts[one - 1] != parts[other - 1])
        / max(parts)
        for parts in _partitions(frame.nodes)
        if max(parts)
    )


def _partitions(nodes: int) -> Iterator[tuple[int, ...]]:
    """Each node's part, numbered from 0 in the order of first use."""
    if nodes == 1:
        yield (0,)
        return
    for earlier in _partitions(nodes - 1):
        yield from ((*earlier, part) for part in range(max(earlier) + 2))
