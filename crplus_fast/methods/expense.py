"""How long a distribution would take, and whether exact Bernoulli defaults are affordable.

The estimates come from the sizes of the problem, so they are the same on every machine. Only
`with_deadline` reads the clock.
"""

from __future__ import annotations

import math
import time

from crplus_fast._typing import Progress
from crplus_fast.errors import InputError, Notice, as_flags
from crplus_fast.limits import PastLimitError
from crplus_fast.methods.mixture.problem import MixtureProblem
from crplus_fast.methods.problem import BernoulliProblem, Problem, prepare
from crplus_fast.methods.task import Task

#: The seconds that a distribution may take if it only stands beside the one that was asked for.
TIME_LIMIT = 10.0
#: The multiply-adds of a direct convolution that one core does in a second.
OPERATIONS_PER_SECOND = 3e10
#: A quadrature for VaR and ES alone takes about so many times less than the estimate for all.
_GAIN_OF_MEASURES = 10
#: The time limit that is offered is so many times the estimate, as a machine may be slow.
_MARGIN = 3


def why_unaffordable(
    task: Task, unit: float, time_limit: float = TIME_LIMIT, *, measures_only: bool = False
) -> Notice | None:
    """Why the task cannot be done within `time_limit` seconds, or None if it can.

    `measures_only` is as in `engine.compute`. Raises `InputError` for rows that its kind of
    defaults cannot take.
    """
    try:
        problem = prepare(task, unit)
        needed = seconds(problem)
        if measures_only and isinstance(problem, MixtureProblem):
            needed /= _GAIN_OF_MEASURES
    except PastLimitError:
        needed = math.inf
    if needed <= time_limit:
        return None
    if needed == math.inf:
        text = "at this loss unit it is past the limits of size; give a larger --unit"
        return Notice("unit-too-fine", text)
    return _past_limit(time_limit, needed)


def with_deadline(progress: Progress | None, time_limit: float) -> Progress:
    """A progress callback that raises `InputError` once `time_limit` seconds have passed."""
    start = time.monotonic()

    def report(stage: str, done: int, total: int) -> None:
        if (passed := time.monotonic() - start) > time_limit and done < total:
            raise InputError(_past_limit(time_limit, passed * total / max(done, 1)))
        if progress is not None:
            progress(stage, done, total)

    return report


def _past_limit(time_limit: float, needed: float) -> Notice:
    needed *= _MARGIN
    power = 10.0 ** math.floor(math.log10(needed))
    remedy = {"time_limit": f"{math.ceil(needed / power) * power:g}"}
    text = (
        f"at this loss unit it would take more than the time limit of {time_limit:g} s; give a "
        f"larger --unit, or {as_flags(remedy)}"
    )
    return Notice("past-time-limit", text, remedy)


def seconds(problem: Problem) -> float:
    """Roughly the CPU time of `Problem.solve`. With Poisson defaults, that of the FFT."""
    points = problem.grid_points()
    if isinstance(problem, MixtureProblem):
        return _quadrature_seconds(problem, points)
    if isinstance(problem, BernoulliProblem):
        atoms = problem.atoms
        operations = 8 * points**2 + 3000 * atoms.top.sum() + 5000 * len(atoms.row)
        return float(operations) / OPERATIONS_PER_SECOND
    return 5e-7 * len(problem.pgf.rates) * points


def _quadrature_seconds(problem: MixtureProblem, points: float) -> float:
    groups, total = problem.mixture.groups, 0.0
    for group in groups:
        obligors = sum(len(block.count) for block in group.blocks)
        cells = sum(block.losses.size for block in group.blocks)
        reach = min(points, group.largest_total)
        total += 0.02 + 1e-5 * reach + 3e-5 * obligors + 2e-5 * min(cells, 20 * obligors)
        total += 4e-7 * min(obligors, 100) * reach
    if not problem.mixture.structure.common.is_constant:
        total += 1e-5 * points * len(groups)
    return total
