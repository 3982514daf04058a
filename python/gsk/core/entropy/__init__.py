"""How much entropy a facilitator's samples lack, and how much the paper's consensus reveals."""

from .leak import consensus_leak
from .source import CAUSES, Deficit, SourceEstimator, joint_likeness

__all__ = ["CAUSES", "Deficit", "SourceEstimator", "consensus_leak", "joint_likeness"]
