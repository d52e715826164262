"""The routes to a Poisson model's probabilities, by name, and the choice among them."""

from __future__ import annotations

import importlib

import numpy as np

from . import fourier, recursion
from ._typing import Progress
from .compound import CompoundLaw, Grid
from .limits import MAX_GRID_POINTS, MAX_OPERATIONS, check_size
from .solution import PoissonSolution, Strided

#: The module whose ``solve(law, grid, progress)`` each explicit method runs.
_MODULES = {
    "recursion": "recursion",
    "fft": "fourier",
    "panjer": "panjer",
    "saddlepoint": "saddlepoint",
}
METHODS = ("auto", *_MODULES)

#: Up to this cost (a few milliseconds) the recursion is used without trying the FFT.
CHEAP_COST = 2e7
#: Up to this cost (about a second) it is used to resolve gaps that the tails do not depend on.
LUMPY_COST = 1e10


def solve(law: CompoundLaw, method: str, tail: float, progress: Progress | None) -> PoissonSolution:
    """Solve by the named method, on the coarsest lattice that holds every band."""
    stride = int(np.gcd.reduce(law.support)) or 1
    if stride > 1:
        law = CompoundLaw(law.rates[:, ::stride], law.factors)
    if law.top == 0:
        return recursion.SeriesSolution("recursion", np.ones(1), 0.0, 0.0, law)
    grid = law.grid(tail)
    check_size("grid points", grid.length * stride, MAX_GRID_POINTS)
    if method == "auto":
        solution = _automatic(law, grid, progress)
    else:
        module = importlib.import_module(f".{_MODULES[method]}", __package__)
        solution = module.solve(law, grid, progress)
    return Strided.of(solution, stride) if stride > 1 else solution


def _automatic(law: CompoundLaw, grid: Grid, progress: Progress | None) -> PoissonSolution:
    """The FFT where its own error estimate shows it to be accurate, and else the recursion."""
    cost = recursion.cost(law, grid.length)
    if cost > CHEAP_COST:
        solution = fourier.solve(law, grid, progress, may_recurse=True)
        if solution.error > fourier.RESOLVED:
            worth = MAX_OPERATIONS
        else:
            worth = 0 if solution.smooth else LUMPY_COST
        if cost > worth:
            return solution
    return recursion.solve(law, grid, progress)
