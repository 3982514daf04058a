"""Monte Carlo sweeps of the real protocol at symbol level."""

from .plan import Plan, Point
from .pools import Pool, dask_pool, local_pool
from .running import run_sweep
from .state import stored_seed
from .table import METRICS, Estimate, Row

__all__ = [
    "METRICS",
    "Estimate",
    "Plan",
    "Point",
    "Pool",
    "Row",
    "dask_pool",
    "local_pool",
    "run_sweep",
    "stored_seed",
]
