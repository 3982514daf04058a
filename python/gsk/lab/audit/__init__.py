"""Eve's attacks on a recorded run, held against what the ledger charged."""

from .recording import Recording, record_simulation, record_trace
from .verdict import Audit, audit

__all__ = ["Audit", "Recording", "audit", "record_simulation", "record_trace"]
