"""Chooses the sender, the receiver and the air for a frame's radio."""

from .air import Air
from .fading import Channel
from .flows import Outbox, Run
from .frame import Frame
from .ideal import IdealAir, IdealReceiver, IdealSender


def make_sender(run: Run, outbox: Outbox) -> IdealSender:
    return IdealSender(run, outbox)


def make_receiver(run: Run) -> IdealReceiver:
    return IdealReceiver(run)


def make_air(frame: Frame, channel: Channel, seed: int | None = None) -> Air:
    """The simulated air. Without a seed its randomness comes from the operating system."""
    return IdealAir(frame, channel, seed)
