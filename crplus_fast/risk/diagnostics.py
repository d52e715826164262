"""What a result says about its own errors."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from crplus_fast.conventions import TAIL
from crplus_fast.errors import Notice, NumericalError
from crplus_fast.methods.base import CappedSolution, Problem
from crplus_fast.methods.solution import ACCURACY, Solution

#: A move of the mean or the standard deviation by banding that is worth a warning.
COARSE_BANDING = 0.05
#: The same for the share of the expected loss that the cap on conditional PDs takes.
NOTABLE_PD_CAP = 0.01
#: An FFT whose mean is this far off has not just lost digits, but has missed the losses.
_MISSED_MEAN = 1e-4


@dataclass(frozen=True)
class SelfCheck:
    """The computed probabilities, compared with the closed forms.

    Attributes
    ----------
    passed
        Whether every error is within the tolerance.
    mass_error, mean_error, variance_error
        The relative errors of the total probability, the mean and the variance.
    tolerance
        The accuracy that the library promises.
    """

    passed: bool
    mass_error: float
    mean_error: float
    variance_error: float
    tolerance: float


@dataclass(frozen=True)
class Diagnostics:
    """The errors of one loss distribution.

    Attributes
    ----------
    grid_points, mass_beyond_grid
        The lattice points computed, and Chernoff's bound on the probability past them.
    round_off
        An estimate of the worst relative error of a tail probability down to `smallest_tail`. For
        the saddlepoint, the error of the approximation.
    banding_mean_error, banding_variance_error
        The banded model's figure over the figure with no loss rounded, less 1.
    unit_halving_change
        For an automatic loss unit, the largest relative move in ES from halving it.
    self_check
        The first moments of the probabilities, compared with their closed forms.
    unit_target_met
        For an automatic loss unit, whether halving it indicates that VaR and ES are within 0.1% of
        the unbanded model, and the ES contributions within 0.5%. None for a given unit, and for
        an interpolated VaR on the losses' own lattice.
    loss_cap
        None, unless a few huge exposures would have made the grid long. Then each default's loss
        was cut to this amount, above the highest VaR, and what was cut off was added to ES and
        its contributions in closed form. No figure changes by that. The grid and the self-check
        are those of the capped losses.
    quadrature_error
        For Bernoulli defaults under factors, an estimate of the worst relative error of a tail
        probability down to 1e-9, or to `smallest_tail` if that is larger. Else None.
    lost_to_pd_cap
        For those, what capping the conditional PDs at 1 takes off the expected loss, in currency.
    smallest_tail
        How far down the tail was computed: 1e-12, or half of the highest level's tail for a
        model in a comparison. Asking for more computes more, but does not change these figures.
    """

    grid_points: int
    mass_beyond_grid: float
    round_off: float
    banding_mean_error: float
    banding_variance_error: float
    unit_halving_change: float | None
    self_check: SelfCheck
    unit_target_met: bool | None = None
    loss_cap: float | None = None
    quadrature_error: float | None = None
    lost_to_pd_cap: float | None = None
    smallest_tail: float = TAIL


def self_check(problem: Problem, solution: Solution) -> SelfCheck:
    """Compare the first moments of the probabilities with the closed forms."""
    if isinstance(solution, CappedSolution):
        problem = solution.part
    mean, variance = map(float, problem.cumulants[:2])
    pmf, points = solution.pmf, np.arange(len(solution.pmf))
    mass_error = abs(float(pmf.sum()) - 1)
    mean_error = abs(relative(float((points * pmf).sum()), mean))
    variance_error = abs(relative(float((np.square(points - mean) * pmf).sum()), variance))
    passed = all(error <= ACCURACY for error in (mass_error, mean_error, variance_error))
    return SelfCheck(passed, mass_error, mean_error, variance_error, ACCURACY)


def require(check: SelfCheck, solution: Solution) -> None:
    """Raise `NumericalError` if the check failed, and the solution does not say why."""
    # A warning excuses lost digits, but not an FFT that has missed the losses altogether.
    excused = solution.warnings and (solution.method != "fft" or check.mean_error < _MISSED_MEAN)
    if not (check.passed or excused):
        remedies = [] if solution.method == "recursion" else [{"method": "recursion"}]
        raise NumericalError(
            Notice(
                "failed-self-check",
                f"the probabilities by the method {solution.method!r} miss their closed forms: the "
                f"total by {check.mass_error:.1e}, the mean by {check.mean_error:.1e} and the "
                f"variance by {check.variance_error:.1e}; try the method 'recursion' or another "
                "unit",
                *remedies,
            )
        )


def banding_warnings(diagnostics: Diagnostics, unit: float) -> list[Notice]:
    """A warning if rounding to a given unit moved the mean or the standard deviation far."""
    mean = diagnostics.banding_mean_error
    deviation = math.sqrt(1 + diagnostics.banding_variance_error) - 1
    if max(abs(mean), abs(deviation)) <= COARSE_BANDING:
        return []
    return [
        Notice(
            "coarse-unit",
            f"the loss unit {unit:g} is coarse for this portfolio: rounding to it moves the "
            f"expected loss by {mean:+z,.1%} and the standard deviation by {deviation:+z,.1%}; use "
            "a smaller unit, or the automatic one",
        )
    ]


def pd_cap_warnings(lost: float | None, mean: float) -> list[Notice]:
    """A warning if capping the conditional PDs took much off the expected loss, leaving `mean`."""
    if not lost or lost <= NOTABLE_PD_CAP * (mean + lost):
        return []
    return [
        Notice(
            "capped-conditional-pds",
            f"capping the conditional PDs at 1 lowers the expected loss by {lost:,.2f} "
            f"({lost / (mean + lost):.1%}), so the model no longer has the portfolio's PDs; the "
            "Gaussian model keeps them",
        )
    ]


def relative(value: float, exact: float) -> float:
    """value / exact - 1. Against an exact 0, any value counts as 100% off."""
    if exact == 0:
        return 0.0 if value == 0 else math.copysign(1, value)
    return value / exact - 1
