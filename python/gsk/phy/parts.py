"""Chooses the sender, the receiver and the air for a frame's radio."""

from ..core.errors import InputError
from .flows import Outbox, Run
from .frame import Frame
from .ideal import IdealAir, IdealReceiver, IdealSender
from .models.air import Air
from .models.fading import Channel
from .models.modelled_air import ModelledAir
from .rx.receiver import Receiver
from .sender import Sender


def make_sender(run: Run, outbox: Outbox) -> IdealSender | Sender:
    return IdealSender(run, outbox) if run.frame.spec.is_ideal else Sender(run, outbox)


def make_receiver(run: Run) -> IdealReceiver | Receiver:
    return IdealReceiver(run) if run.frame.spec.is_ideal else Receiver(run)


def make_air(frame: Frame, channel: Channel, seed: int | None = None) -> Air:
    """The simulated air. Without a seed its randomness comes from the operating system."""
    if not isinstance(frame, Frame) or not isinstance(channel, Channel):
        raise InputError("the air needs a Frame and a Channel")
    return IdealAir(frame, channel, seed) if frame.spec.is_ideal else ModelledAir(frame, channel, seed)
