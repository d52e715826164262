"""Minimum-CVaR rebalancing: on scenarios by linear programming, and on the exact ES directly."""

from .result import Allocation, Optimization, Optimum
from .run import minimize_cvar

__all__ = ["Allocation", "Optimization", "Optimum", "minimize_cvar"]
