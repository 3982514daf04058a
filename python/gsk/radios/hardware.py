"""What opening any real radio involves."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..core.checks import real
from ..core.errors import GskError, InputError
from ..phy.frame import Frame


def check_frame(frame: Frame, *radios: str) -> None:
    if not isinstance(frame, Frame) or frame.radio not in radios:
        raise InputError(f"this radio needs a Frame whose radio is {' or '.join(radios)}, not {frame!r}")


def check_serial(serial: str, radio: str) -> str:
    """Without a serial number, a driver would transmit on whichever radio it found first."""
    command = "hackrf_info" if radio == "hackrf" else "uhd_find_devices"
    if not isinstance(serial, str) or not (serial.isascii() and serial.isalnum()):
        raise InputError(f"serial must be the letters and digits that {command} shows, not {serial!r}")
    return serial


def check_frequency(frequency: float | None, radio: str) -> float:
    if not frequency:
        raise InputError("frequency has no default. Give one, in Hz, on which you may transmit.")
    return real("frequency in Hz", frequency, 1e6, 6e9 if radio == "hackrf" else 1e11)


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
