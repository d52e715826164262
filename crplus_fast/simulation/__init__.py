"""Monte Carlo simulation of the banded model, with Poisson or Bernoulli defaults."""

from .intervals import Estimate
from .result import Capping, Simulation
from .run import MAX_SCENARIOS, simulate

__all__ = ["MAX_SCENARIOS", "Capping", "Estimate", "Simulation", "simulate"]
