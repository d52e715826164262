"""The exact ES as a function of the group weights, with a plane that lies below it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crplus_fast._typing import Floats, Integers
from crplus_fast.banding.atoms import no_loss
from crplus_fast.banding.bands import Bands
from crplus_fast.conventions import TAIL, tail_of
from crplus_fast.engine import compute
from crplus_fast.inputs.memberships import sum_by
from crplus_fast.methods.base import CappedSolution
from crplus_fast.methods.convolution import BernoulliSolution
from crplus_fast.methods.problem import Problem, prepare
from crplus_fast.methods.reach import useful_cap
from crplus_fast.methods.solution import PoissonSolution, Solution, sum_before
from crplus_fast.methods.task import Task
from crplus_fast.risk.distribution import LossDistribution
from crplus_fast.risk.measures import Cut, cut

#: A group at weight 0 is kept at this weight for its gradient, which is a ratio to the weight.
_LEAST_WEIGHT = 1e-12

#: By layer, cause and band: the mean of the tail's density Z, given one such default.
Density = Callable[[Integers, Integers, Integers], Floats]


@dataclass(frozen=True, eq=False)
class Shortfall:
    """ES(x), the coherent shortfall of sum_g x_g L_g. Needs stochastic rounding."""

    task: Task
    group: Integers
    level: float
    method: str

    @property
    def unit(self) -> float:
        assert self.task.unit is not None
        return self.task.unit

    def rebalanced(self, weights: Floats) -> Task:
        task, portfolio = self.task, self.task.portfolio
        portfolio = portfolio.replace(exposure=portfolio.exposure * weights[self.group])
        return Task.of(portfolio, task.model, task.unit, task.conventions)

    def distribution(self, weights: Floats) -> LossDistribution:
        """What `crplus run` gives for the rebalanced portfolio."""
        return compute(self.rebalanced(weights), self.method, self.level)

    def __call__(self, weights: Floats) -> tuple[float, Floats]:
        """The banded ES at these weights, and a plane c with c . y <= ES(y) for every y >= 0.

        ES(y) is the largest E[Z sum_g y_g L_g] over densities 0 <= Z <= 1 / tail, so any one Z
        gives a plane c_g = E[Z L_g]. With Z the tail at these weights, c_g is the group's ES
        contribution per unit of weight: the gradient, or at a kink a subgradient.

        The L_g in c are the losses before banding. The plane then lies below the unbanded ES, and
        so below the banded ES at any unit, since stochastic rounding is a mean-preserving spread.
        """
        weights = np.maximum(weights, _LEAST_WEIGHT)
        problem = prepare(self.rebalanced(weights), self.unit)
        cap = useful_cap(problem, tail_of(self.level))
        part = problem if cap is None else problem.capped(cap)
        solution = part.solve(self.method, max(tail_of(self.level) / 100, TAIL))
        es, by_layer = self._shares(problem, part, solution)
        layers = problem.bands.layers
        # All rows of a borrower are in one group.
        by_group = sum_by(self.group[layers.safest_row], by_layer * self.unit, len(weights))
        by_group += sum_by(self.group, layers.certain_by_row, len(weights))
        return es * self.unit + layers.certain_loss, np.maximum(by_group / weights, 0)

    def _shares(self, problem: Problem, part: Problem, solution: Solution) -> tuple[float, Floats]:
        """The ES and each layer's E[Z L_i], in units, from the `solution` of the capped `part`."""
        whole = solution if part is problem else CappedSolution.of(problem, part, solution)
        at, top = cut(whole, self.level, self.task.conventions), part.pgf.top
        if isinstance(solution, BernoulliSolution):
            density = _bernoulli_density(solution, at, top)
        else:
            assert isinstance(solution, PoissonSolution)
            density = _poisson_density(solution, at, top)
        return at.es, _unbanded_shares(problem.bands, density)


def _poisson_density(solution: PoissonSolution, at: Cut, top: int) -> Density:
    """E[S_k Z(L + nu)] (Warnung, (14) and (15))."""
    weighted = solution.weighted(at.point)
    table = at.tail_mean(weighted.at, weighted.tail[:, None] + sum_before(weighted.at))
    return lambda _, cause, band: table[cause, np.minimum(band, top)]


def _bernoulli_density(solution: BernoulliSolution, at: Cut, top: int) -> Density:
    atoms, width = solution.tree.atoms, top + 1
    layer = atoms.row if atoms.source is None else atoms.source
    by_atom = at.tail_mean(*solution.given_atom([at.point])[0])
    # Z has the mean 1, which settles its mean where an obligor loses nothing.
    rest = 1 - sum_by(atoms.row, atoms.probability * by_atom, len(atoms.count))
    spared = np.maximum(rest, 0) / np.maximum(no_loss(atoms.chance), 1e-300)
    keys, first = np.unique(np.append(layer * width + atoms.band, layer * width), return_index=True)
    values = np.minimum(np.append(by_atom, spared[atoms.row])[first], at.weight_above_var)

    def density(layers: Integers, _: Integers, band: Integers) -> Floats:
        place = np.searchsorted(keys, layers * width + np.minimum(band, top))
        return np.asarray(values[np.minimum(place, len(keys) - 1)])

    return density


def _unbanded_shares(bands: Bands, density: Density) -> Floats:
    """By layer, E[Z L_i] in units."""
    by_layer = np.zeros(len(bands.layers))
    for entries in bands.entries():
        assert entries.above is not None
        layer = entries.row
        if isinstance(layer, slice):
            layer = layer.start + np.arange(len(entries.cell))
        cause, band = np.divmod(entries.cell, bands.width)
        rate = entries.rate + entries.above
        loss = band + entries.above / np.where(rate > 0, rate, 1)
        lower, upper = (density(layer, cause, band + shift) for shift in (0, 1))
        np.add.at(by_layer, layer, loss * (entries.rate * lower + entries.above * upper))
    return by_layer
