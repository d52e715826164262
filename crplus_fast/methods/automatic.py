"""The method ``auto``: the choice between the FFT and the recursion."""

from __future__ import annotations

import math

from crplus_fast._typing import Progress
from crplus_fast.conventions import TAIL
from crplus_fast.limits import MAX_OPERATIONS
from crplus_fast.methods import fourier, recursion
from crplus_fast.methods.solution import PoissonSolution
from crplus_fast.methods.spectrum import NEGLIGIBLE
from crplus_fast.models.pgf import Grid, LossPGF

#: Up to this many operations (a few milliseconds) the recursion is used without trying the FFT.
FEW_OPERATIONS = 2e7
#: Up to this many operations (about a second) it also resolves gaps that no tail depends on.
LUMPY_OPERATIONS = 1e10
#: The cost of the FFT for each sector and grid point, if it needs every frequency.
_FOURIER_CELL = 3000.0


def solve(pgf: LossPGF, grid: Grid, progress: Progress | None) -> PoissonSolution:
    """The FFT where its own error estimate shows it to be accurate, and else the recursion."""
    operations = recursion.operations(pgf, grid.length)
    if operations > max(FEW_OPERATIONS, least_fourier_operations(pgf, grid.length)):
        solution = fourier.solve(pgf, grid, progress, may_recurse=True)
        if solution.error > fourier.RESOLVED:
            worth = MAX_OPERATIONS
        elif solution.smooth or grid.tail > TAIL:
            # A shallow grid serves only VaR and ES, and those do not depend on the gaps.
            worth = 0
        else:
            worth = LUMPY_OPERATIONS
        if operations > worth:
            return solution
    return recursion.solve(pgf, grid, progress)


def least_fourier_operations(pgf: LossPGF, length: int) -> float:
    """What the FFT is sure to cost, in the recursion's multiply-adds.

    The transform averages P(L = 0). Unless that is negligible, no frequency can be left out.
    """
    if pgf.log_no_loss < math.log(NEGLIGIBLE):
        return 0.0
    return _FOURIER_CELL * len(pgf.rates) * length
