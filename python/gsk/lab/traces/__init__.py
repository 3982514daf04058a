"""Measured channel traces."""

from .reader import read_trace
from .trace import Trace

__all__ = ["Trace", "read_trace"]
