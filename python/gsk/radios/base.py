"""What opening any real radio involves."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..core.errors import GskError, InputError
from ..core.radio_specs import RADIOS
from ..core.radio_specs.base import Device, HardwareSpec
from ..phy.frame import Frame


def check_frame(frame: Frame, device: Device) -> str:
    """The radio's name for messages."""
    able = [
        name
        for name, spec in RADIOS.items()
        if isinstance(spec, HardwareSpec) and spec.device is type(device)
    ]
    if not isinstance(frame, Frame) or frame.radio not in able:
        raise InputError(f"this radio needs a Frame whose radio is {' or '.join(able)}, not {frame!r}")
    return f"{frame.hardware.title} {device.serial}"


def load_driver(module: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise GskError(f"cannot import {module} ({error}). Install the package {package}.") from error


@contextmanager
def driver_errors(failure: str, cure: str) -> Iterator[None]:
    """Word what a C++ driver throws."""
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:
        raise GskError(f"{failure}: {' '.join(str(error).split())}. {cure}") from error
