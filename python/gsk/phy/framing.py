"""The frame that carries a protocol's settings."""

from ..protocol.settings import Settings, checked
from .frame import Frame


def frame_for(settings: Settings, hardware: bool = False) -> Frame:
    """Without `hardware`, a HackRF's buffer is shrunk unless the settings give its size."""
    checked(settings)
    least_lag = settings.epoch_blocks if settings.by_epoch else int(settings.radio != "ideal")
    frame = Frame(
        settings.radio,
        settings.tones,
        (settings.lag or least_lag) if settings.on_air else 0,
        settings.facilitators if settings.on_air else (),
        settings.sample_rate,
        settings.period,
        settings.hackrf_buffer or Frame.buffer,
    )
    return frame.for_hardware() if hardware else frame


def window_for(settings: Settings, frame: Frame) -> int:
    """How many blocks pilots on a virtual clock may run ahead of the key agreement."""
    return frame.delay + 2 * settings.epoch_blocks + frame.batch
