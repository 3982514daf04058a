"""Syndrome codes and their decoder."""

from .adaptive import MAX_ENTROPY, MAX_FRAME, adaptive_code
from .alist import parse_alist
from .fixed import ParityMatrix, fixed_code, paper_matrix
from .interface import Code, Decoder

__all__ = [
    "MAX_ENTROPY",
    "MAX_FRAME",
    "Code",
    "Decoder",
    "ParityMatrix",
    "adaptive_code",
    "fixed_code",
    "paper_matrix",
    "parse_alist",
]
