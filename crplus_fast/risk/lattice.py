"""Probabilities by lattice point, each computed only when it is asked for."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from crplus_fast._typing import Floats
from crplus_fast.conventions import TAIL, Conventions, tail_of
from crplus_fast.errors import Notice, NumericalError
from crplus_fast.limits import PastLimitError
from crplus_fast.methods.base import Problem
from crplus_fast.methods.reach import LEAST_CAPPED_TAIL, solve_to
from crplus_fast.methods.solution import Solution
from crplus_fast.risk.diagnostics import require, self_check
from crplus_fast.risk.measures import cut

#: The depths to which the tail is computed, each only when a query reaches past the last.
_DEPTHS = (TAIL, 1e-24, 1e-48, 1e-96, 1e-192, 1e-290)
#: A tail probability this near to that of a level, in relative terms, may be equal to it.
_NEAR_A_STEP = 1e-7


class OutOfReachError(NumericalError):
    """The far tail needs more work than the limits allow."""


@dataclass(eq=False)
class Lattice:
    """The solutions of a problem, kept once made. Losses are in units.

    The `given` one holds for the quantile with this `tail`, and is accurate down to `depth`.
    """

    problem: Problem
    method: str
    given: Solution
    tail: float
    depth: float
    _whole: dict[float, Solution] = field(default_factory=dict)
    _capped: list[Solution] = field(default_factory=list)

    @cached_property
    def first(self) -> Solution:
        """The shortest solution in which single probabilities are accurate too."""
        return self.given if self.depth == TAIL else self._solve(self.tail, TAIL)

    def for_measures(self, level: float, conventions: Conventions) -> Solution:
        """As `at_level`, where only the VaR and the ES are wanted."""
        given, tail = self.given, tail_of(level)
        if self.depth > TAIL and tail >= self.depth and given.reaches(tail):
            point = cut(given, level, conventions).point
            # Whether a level is on a step of the CDF takes every digit to decide.
            near = np.abs(given.sf[max(point - 1, 0) : point + 1] - tail).min()
            is_deep = conventions.shortfall == "above" and given.sf[point] < self.depth
            if near > _NEAR_A_STEP * tail and not is_deep:
                return given
        return self.at_level(level, conventions)

    def whole(self, depth: float = TAIL) -> Solution:
        """The solution with no cap, accurate until the tail is as small as `depth`."""
        if depth == TAIL and self.first.cap == math.inf:
            return self.first
        if depth not in self._whole:
            self._whole[depth] = self._solve(0.0, depth)
        return self._whole[depth]

    def at_level(self, level: float, conventions: Conventions) -> Solution:
        """The shortest solution that resolves this level: E[L | L > VaR] may lie far out."""
        solution = self._reaching(tail_of(level))
        if conventions.shortfall != "above":
            return solution
        point = cut(solution, level, conventions).point
        if point >= self.problem.largest_total or solution.sf[point] >= LEAST_CAPPED_TAIL:
            return solution
        for depth in _DEPTHS:
            if (solution := self.whole(depth)).sf[point] >= depth:
                break
        return solution

    @cached_property
    def listed(self) -> tuple[Solution, int]:
        """A solution and its number of points to list: all, or those below the cap if it must."""
        try:
            solution = self.whole()
        except OutOfReachError:
            return self.first, int(self.first.cap)
        return solution, int(np.argmax(solution.sf < TAIL)) + 1

    def pmf(self, point: Floats) -> Floats:
        return self._with_left_tail(point, self._far(point, "pmf", 0), summed=False)

    def sf(self, point: Floats) -> Floats:
        return self._far(point, "sf", 1)

    def cdf(self, point: Floats) -> Floats:
        cdf = (self.first if (point < self.first.cap).all() else self.whole()).cdf
        values = np.where(point < 0, 0, cdf[np.clip(point, 0, len(cdf) - 1).astype(np.intp)])
        return self._with_left_tail(point, values, summed=True)

    def _reaching(self, tail: float) -> Solution:
        if tail < LEAST_CAPPED_TAIL:
            return self.whole()
        for solution in (self.first, *self._capped, *self._whole.values()):
            if solution.reaches(tail):
                return solution
        solution = self._solve(tail, TAIL)
        if solution.cap == math.inf:
            self._whole[TAIL] = solution
        else:
            self._capped.append(solution)
        return solution

    def _solve(self, tail: float, depth: float) -> Solution:
        """A checked solution, which may be capped past `tail` unless that is 0."""
        try:
            if tail:
                solution = solve_to(self.problem, self.method, tail, None)
            else:
                solution = self.problem.solve(self.method, depth)
        except PastLimitError as error:
            raise OutOfReachError(
                Notice(
                    "tail-out-of-reach",
                    f"tail probabilities down to {tail or depth:g} need {error}; use a larger loss "
                    "unit",
                )
            ) from None
        if depth == TAIL:
            require(self_check(self.problem, solution), solution)
        return solution

    @cached_property
    def _left_tail(self) -> Floats:
        return self.first.left_tail()

    def _with_left_tail(self, point: Floats, values: Floats, summed: bool) -> Floats:
        """`values`, with those where the CDF is below 1e-12 computed to their own accuracy."""
        out, end = np.array(values, np.float64), np.searchsorted(self.first.cdf, TAIL)
        if (left := (point >= 0) & (point < end)).any():
            column = np.cumsum(self._left_tail[:end]) if summed else self._left_tail
            out[left] = column[np.asarray(point)[left].astype(np.intp)]
        return out

    def _far(self, point: Floats, column: str, below_zero: float) -> Floats:
        """Look up `pmf` or `sf`, each point in the shortest solution that resolves it."""
        out = np.where(point < 0, float(below_zero), 0.0)
        left = (point >= 0) & (point <= self.problem.largest_total - (column == "sf"))
        for step, depth in enumerate((TAIL, *_DEPTHS)):
            if step == 1 and left.any():
                left &= point < self.problem.beyond_reach()
            if not left.any():
                break
            solution = self.whole(depth) if step else self.first
            values = getattr(solution, column)
            end = min(int((solution.sf >= depth).sum()) + (column == "pmf"), solution.cap)
            here = left & (point < (len(values) if depth == _DEPTHS[-1] else end))
            if depth != TAIL and here.any() and solution.method == "fft" and solution.warnings:
                raise NumericalError(solution.warnings[0])
            out[here] = values[point[here].astype(np.intp)]
            left = left & ~here
        return out
