"""Solving no further than the highest VaR needs."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from crplus_fast._typing import Progress
from crplus_fast.conventions import TAIL
from crplus_fast.methods.base import CappedSolution, Problem
from crplus_fast.methods.expense import seconds
from crplus_fast.methods.solution import Solution, sum_after
from crplus_fast.models.pgf import LossPGF

#: Further out than this tail, the difference of two means has too few digits for an ES.
LEAST_CAPPED_TAIL = 1e-6
#: A shorter grid than this is solved whole: a cap would save too little time.
SHORTEST_CAPPED_GRID = 50_000
#: Below so many estimated seconds, leaving out the far tail would save too little time.
_QUICK = 0.05
#: The methods that are exact for any portfolio. The others are studied on the whole one.
_EXACT_METHODS = ("auto", "recursion", "fft")


def cap_above(point: float) -> int:
    """A cap for quantiles up to `point`, with room for another banding or a level nearby."""
    return int(1.1 * point) + 16


def sketch_to(problem: Problem, tail: float, cap: int) -> Solution:
    """A sketch that holds for every quantile with at least this tail. `cap` is a first guess."""
    if tail < LEAST_CAPPED_TAIL:
        return problem.solve("auto", TAIL)
    while not (solution := problem.sketch_below(cap)).reaches(tail):
        cap *= 2
    return solution


def solve_to(
    problem: Problem, method: str, tail: float, progress: Progress | None, depth: float = TAIL
) -> Solution:
    """The whole solution or, if a few huge losses make its grid long, one capped past `tail`."""

    def solve(cap: int) -> Solution:
        part = problem.capped(cap)
        return CappedSolution.of(problem, part, part.solve(method, depth, progress))

    if method not in _EXACT_METHODS:
        return problem.solve(method, depth, progress)
    if depth > TAIL:
        # Such a solution costs no more than the sketch that would find a tight cap for it.
        solution = _first_reaching(problem, tail, solve)
        return solution or problem.solve(method, depth, progress)
    cap = useful_cap(problem, tail)
    return problem.solve(method, depth, progress) if cap is None else solve(cap)


def depth_of_measures(problem: Problem, method: str, tail: float) -> float:
    """How far down to solve for the VaR and the ES with this tail."""
    if method not in _EXACT_METHODS or tail < LEAST_CAPPED_TAIL or seconds(problem) < _QUICK:
        return TAIL
    return tail / 2


def useful_cap(problem: Problem, tail: float) -> int | None:
    """A cap just above the quantile with this tail, if that shortens a long grid."""
    # The slack covers the error of a sketch.
    smaller = tail * (1 - 1e-3)
    if tail < LEAST_CAPPED_TAIL:
        return None
    sketch = _first_reaching(problem, smaller, problem.sketch_below)
    return None if sketch is None else cap_above(int(np.argmax(sketch.sf < smaller)))


def _first_reaching(
    problem: Problem, tail: float, solve: Callable[[int], Solution]
) -> Solution | None:
    """Solve below rising caps until one is above the quantile. None if such a cap gains nothing."""
    # The quantile is no less than about the band that single defaults pass as rarely.
    sizes = np.append(0, problem.pgf.support)
    rate_above = sum_after(np.append(0, problem.pgf.support_rates.sum(axis=0)))
    place = int(np.argmax(rate_above <= -math.log1p(-tail)))
    band = int(sizes[place])
    cap = cap_above(max(band, float(rate_above[:place] @ np.diff(sizes)[:place])))
    if not problem.gains_by(cap) or problem.grid_points() < SHORTEST_CAPPED_GRID:
        return None
    # That is mostly too low, and Chernoff's bound on the smaller losses is mostly enough.
    enough = math.inf
    if problem.task.model.defaults == "poisson":
        enough = LossPGF(problem.bands.rates[:, : band + 1], problem.pgf.factors).chernoff(tail)[0]
    cap = max(cap, int(min(enough, 4 * cap, (problem.pgf.top - 1) // 2)))
    while problem.gains_by(cap):
        if (solution := solve(cap)).reaches(tail):
            return solution
        cap *= 2
    return None
