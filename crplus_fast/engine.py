"""From a portfolio and a model to a checked loss distribution."""

from __future__ import annotations

from collections.abc import Iterable

from crplus_fast import loss_unit
from crplus_fast._typing import Progress
from crplus_fast.conventions import LEVELS, TAIL, Conventions, as_levels, check_choice, tail_of
from crplus_fast.inputs.portfolio import Portfolio
from crplus_fast.limits import PastLimitError
from crplus_fast.methods.catalogue import METHODS
from crplus_fast.methods.problem import problem_type
from crplus_fast.methods.reach import depth_of_measures, solve_to
from crplus_fast.methods.task import Task
from crplus_fast.models.catalogue import Model
from crplus_fast.risk.diagnostics import require, self_check
from crplus_fast.risk.distribution import LossDistribution


def loss_distribution(
    portfolio: Portfolio,
    model: Model | None = None,
    *,
    unit: float | None = None,
    conventions: Conventions | None = None,
    method: str = "auto",
    levels: float | Iterable[float] = LEVELS,
    progress: Progress | None = None,
    defaults: str | None = None,
) -> LossDistribution:
    """Compute the distribution of a portfolio's loss.

    Parameters
    ----------
    portfolio : Portfolio
        The obligors.
    model : Model, optional
        By default `CreditRiskPlus`, with the variances that the portfolio's `pd_sd` implies.
    unit : float, optional
        The loss unit in currency. By default a round number, at which VaR and ES at each of
        `levels` are estimated to be within 0.1% of the unbanded model, and the ES contributions
        within 0.5% in summed absolute error. A warning says so if no workable unit achieves that.
    conventions : Conventions, optional
        How losses are rounded, and how VaR and ES are defined.
    method : str
        ``recursion`` keeps every probability's relative accuracy, at a cost quadratic in the
        grid. ``fft`` is fast, and accurate where the distribution has no gaps. ``auto`` takes
        the FFT where it is cheaper and its error estimate allows, and else the recursion.
        ``panjer`` is the unstable recursion of 1997 and ``saddlepoint`` an approximation. These
        are the methods of Poisson defaults; Bernoulli defaults have one of their own.
    levels : float or iterable of float
        The confidence levels that the automatic unit serves. Any level can be asked for later.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    defaults : {"poisson", "bernoulli"}, optional
        The distribution of an obligor's number of defaults, given the factors. By default, the
        model's own.

    Returns
    -------
    LossDistribution
        The probabilities, with the risk measures and contributions that follow from them.

    Raises
    ------
    InputError
        For bad input, or a unit too fine to work with; the message then names one that works.
    NumericalError
        If the probabilities disagree with the closed-form moments, or the method broke down.

    Examples
    --------
    >>> import crplus_fast as cr
    >>> portfolio = cr.Portfolio([100, 200, 500], [0.02, 0.01, 0.005], count=100)
    >>> distribution = cr.loss_distribution(portfolio, cr.CreditRiskPlus({"all": 0.5}))
    >>> round(distribution.mean(), 2)
    650.0
    >>> distribution.value_at_risk([0.99, 0.999])
    array([2800., 4000.])
    """
    task = Task.of(portfolio, model, unit, conventions, defaults)
    return compute(task, method, levels, progress)


def compute(
    task: Task,
    method: str = "auto",
    levels: float | Iterable[float] = LEVELS,
    progress: Progress | None = None,
    *,
    measures_only: bool = False,
) -> LossDistribution:
    """Band at the given or the automatic unit, solve, and check the probabilities.

    `measures_only` is for one of many variants, of which VaR and ES at `levels` are wanted. They
    are as accurate as ever, but the far tail is left until someone asks for it.
    """
    check_choice("method", method, METHODS)
    notes = problem_type(task).method_notes(method)
    levels = as_levels(levels) or LEVELS
    tail = tail_of(max(levels))
    try:
        choice = loss_unit.choose(task, levels, progress)
        problem = choice.problem
        depth = depth_of_measures(problem, method, tail) if measures_only else TAIL
        solution = solve_to(problem, method, tail, progress, depth)
        if depth > TAIL and (solution.warnings or not self_check(problem, solution).passed):
            depth, solution = TAIL, solve_to(problem, method, tail, progress)
    except PastLimitError as error:
        raise loss_unit.too_fine(task, error) from None
    result = LossDistribution(
        task.model,
        task.conventions,
        _problem=problem,
        _asked_method=method,
        _first=solution,
        _depth=depth,
        _notes=choice.notes + notes,
        _halving_change=choice.change,
        _target_met=choice.target_met,
        _var_moves=dict(choice.var_moves),
        _levels=levels,
        _unbanded_moments=choice.unbanded_moments,
    )
    require(result._self_check, solution)
    return result
