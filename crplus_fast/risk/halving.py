"""How far the figures move when the loss unit is halved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from crplus_fast._typing import Floats
from crplus_fast.conventions import as_typed, tail_of
from crplus_fast.errors import InputError, Notice, NumericalError
from crplus_fast.limits import PastLimitError
from crplus_fast.methods.problem import Problem, prepare
from crplus_fast.methods.reach import cap_above, sketch_to
from crplus_fast.methods.solution import Solution
from crplus_fast.models.series import padded
from crplus_fast.risk.measures import Cut, cut

#: Probabilities are smooth where they differ by less than this from the mean of their neighbours.
_SMOOTH = 1e-3
#: VaR contributions that move by more than this share of the VaR are called noise.
NOISY = 0.05
#: From a VaR of this many units on, the unit is doubled, as halving it would take too long.
_LONGEST_HALVED = 30_000


@dataclass(frozen=True, eq=False)
class Sketch:
    """The figures by level at one loss unit, accurate enough to compare with another unit."""

    problem: Problem
    solution: Solution
    cuts: Mapping[float, Cut]

    @classmethod
    def of(cls, problem: Problem, levels: Sequence[float], cap: int) -> Sketch:
        """`cap` is a guess at a lattice point above the highest VaR."""
        solution = sketch_to(problem, tail_of(max(levels)), cap)
        conventions = problem.task.conventions
        return cls(problem, solution, {x: cut(solution, x, conventions) for x in levels})

    @property
    def unit(self) -> float:
        return self.problem.bands.unit

    @property
    def mean(self) -> float:
        """In units. That of the problem itself may take a quadrature of its own."""
        return float(self.solution.sf.sum()) + self.solution.cut_off

    @property
    def highest_point(self) -> int:
        return max(at.upper for at in self.cuts.values())

    @cached_property
    def contributions(self) -> dict[float, tuple[Floats, Floats]]:
        """By level, the rows' contributions to VaR and to ES, in currency."""
        points = [at.point for at in self.cuts.values()]
        joints = self.solution.joint(self.problem.bands, points)
        found, layers = {}, self.problem.bands.layers
        for (level, at), joint in zip(self.cuts.items(), joints, strict=True):
            at_var, above = joint.at._of_rows(layers), joint.above._of_rows(layers)
            var = at_var * (at.var / max(at.point, 1) / self.solution.pmf[at.point])
            found[level] = var * self.unit, at.tail_mean(at_var, above) * self.unit
        return found


def jump_near(solution: Solution, at: Cut, spread: int) -> float:
    """By what share a conditional ES may be off, because rounding has split an atom at the VaR.

    Such an ES takes the atom whole or not at all, and halving splits it again. The mean excess
    over a threshold changes little where the distribution is smooth, and jumps across an atom.
    """
    sf, excesses = solution.sf, []
    for point in (at.point - spread, at.point, at.point + spread):
        # Past either end of the distribution, the threshold does not matter.
        point = min(max(point, 0), len(sf) - 1)
        if sf[point] > 1e-6 * sf[max(at.point - 1, 0)]:
            excesses.append((float(sf[point:].sum()) + solution.cut_off) / sf[point])
    return float(np.ptp(excesses)) / at.es if excesses and at.es else 0.0


def moved(before: Floats, after: Floats) -> float:
    """The summed absolute change of the rows' contributions, as a share of their total."""
    total = float(before.sum())
    return float(np.abs(after - before).sum()) / total if total else 0.0


def var_moves(sketch: Sketch) -> dict[float, float | None]:
    """By level, how far the VaR contributions move between two units of which one is half.

    A move is None where the other unit cannot be computed.
    """
    levels = tuple(sketch.cuts)
    factor = 2 if sketch.highest_point > _LONGEST_HALVED else Fraction(1, 2)
    unit = float(as_typed(sketch.unit) * factor)
    cap = cap_above(sketch.highest_point / float(factor))
    try:
        other = Sketch.of(prepare(sketch.problem.task, unit), levels, cap).contributions
    except (PastLimitError, NumericalError, InputError):
        return dict.fromkeys(levels)
    return {level: moved(sketch.contributions[level][0], other[level][0]) for level in levels}


def noise_warnings(moves: Mapping[float, float | None]) -> tuple[Notice, ...]:
    """A warning if the VaR contributions at some level depend much on the loss unit."""
    noisy = [
        f"{'an unknown share' if move is None else f'{move:.0%}'} of the VaR at level {level!r}"
        for level, move in moves.items()
        if move is None or move > NOISY
    ]
    if not noisy:
        return ()
    return (
        Notice(
            "noisy-var-contributions",
            "the VaR contributions depend on the loss unit, because few combinations of defaults "
            "add up to exactly the VaR: a unit that differs by a factor of two changes them, "
            f"summed over the rows, by {' and by '.join(noisy)}; use the ES contributions, or the "
            "stable --var-allocation shortfall",
            {"var_allocation": "shortfall"},
        ),
    )


def is_lumpy(problem: Problem, solution: Solution, point: int) -> bool:
    """Whether contributions at `point` depend on single lattice points.

    A default of nu units contributes in proportion to P(L = point - nu) / P(L = point). Where
    those probabilities are smooth, another lattice gives the same ratios.
    """
    if point == 0:
        return False
    below = padded(padded(solution.pmf, point + 2)[::-1], point + 3)
    pmf, bend = below[1:-1], np.abs(np.diff(below, 2)) / 2
    weight = padded(problem.bands.rates[:, : point + 1].sum(axis=0), point + 1) * np.arange(
        point + 1
    )
    return bool(bend[0] > _SMOOTH * pmf[0] or weight @ bend > _SMOOTH * (weight @ pmf))
