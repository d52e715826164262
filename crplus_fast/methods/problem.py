"""A portfolio banded under a model, with one class for each kind of default."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from crplus_fast._typing import Floats, Progress
from crplus_fast.banding.atoms import Atoms
from crplus_fast.banding.bands import Bands, Shares, band
from crplus_fast.banding.unbanded import bernoulli_moments, poisson_moments
from crplus_fast.errors import InputError, Notice
from crplus_fast.limits import EPSILON, MAX_GRID_POINTS, check_size
from crplus_fast.methods import automatic, catalogue, convolution, recursion
from crplus_fast.methods.base import Problem as Problem
from crplus_fast.methods.base import needs_poisson
from crplus_fast.methods.folded import Folded, unfolded
from crplus_fast.methods.mixture.problem import MixtureProblem
from crplus_fast.methods.solution import Solution
from crplus_fast.methods.task import Task
from crplus_fast.models.base import Model
from crplus_fast.models.factors import GammaLoadings
from crplus_fast.models.pgf import LossPGF

#: Where any loss is rarer than this, the 1e-10 that an untilted FFT may be off by is too much.
_RARE_LOSS = 1e-6


@dataclass(frozen=True, eq=False)
class PoissonProblem(Problem):
    """Poisson defaults, given the factors."""

    defaults = "poisson"
    longest_grid = 2_000_000

    @classmethod
    def serves(cls, model: Model, defaults: str) -> bool:
        return defaults == model.defaults == cls.defaults

    @classmethod
    def of(cls, task: Task, bands: Bands, pgf: LossPGF) -> Self:
        return cls(task, bands, pgf)

    @classmethod
    def unbanded_moments(cls, task: Task) -> tuple[float, float]:
        return poisson_moments(task.layers, task.model, task.conventions.intensity)

    @property
    def cumulants(self) -> Floats:
        return self.pgf.cumulants

    @property
    def largest_total(self) -> float:
        return math.inf if self.pgf.top else 0.0

    @property
    def chance_of_loss(self) -> float:
        return self.pgf.chance_of_loss

    def solve(self, method: str, tail: float, progress: Progress | None = None) -> Solution:
        factors = self.pgf.factors
        if not (isinstance(factors, GammaLoadings) and factors.is_signed):
            return catalogue.solve(self.pgf, method, tail, progress)
        pgf = unfolded(self.bands, factors, self.task.conventions)
        return Folded.of(catalogue.solve(pgf, method, tail, progress), factors)

    def sketch(self) -> Solution:
        # A tail of 1 asks for no tilts.
        return self.solve("fft" if self.chance_of_loss > _RARE_LOSS else "recursion", 1.0)

    def sketch_below(self, cap: int) -> Solution:
        part = self.capped(cap) if self.gains_by(cap) else self
        fourier = automatic.least_fourier_operations(part.pgf, part.pgf.grid(1.0).length) / 3
        if recursion.operations(self.pgf, cap) < fourier and not self.pgf.factors.is_signed:
            return recursion.solve_below(self.pgf, cap)
        return super().sketch_below(cap)

    def mean_shares(self) -> Shares:
        return self.bands.allocate_support([self._sizes])[0]

    def moment_shares(self) -> list[Shares]:
        nu, support = self._sizes, self.bands.support
        means = self.bands.rates[1:, support] @ nu[0]
        systematic = np.append(0, self.pgf.factors.covariance() @ means)
        return self.bands.allocate_support([nu, nu * (nu + systematic[:, None])])

    @property
    def _sizes(self) -> Floats:
        """For each cause, the bands in use."""
        return np.tile(self.bands.support.astype(np.float64), (len(self.bands.rates), 1))


@dataclass(frozen=True, eq=False)
class BernoulliProblem(Problem):
    """Independent obligors that default at most once."""

    defaults = "bernoulli"
    longest_grid = 400_000
    most_row_bands = 1e8

    atoms: Atoms

    @classmethod
    def serves(cls, model: Model, defaults: str) -> bool:
        return defaults == cls.defaults and not model.has_factors

    @classmethod
    def of(cls, task: Task, bands: Bands, pgf: LossPGF) -> Self:
        return cls(task, bands, pgf, Atoms.of(bands))

    @classmethod
    def unbanded_moments(cls, task: Task) -> tuple[float, float]:
        return bernoulli_moments(task.layers)

    @classmethod
    def method_notes(cls, method: str) -> tuple[Notice, ...]:
        if method in ("auto", "recursion"):
            return ()
        if method == "fft":
            return (
                Notice(
                    "unused-method",
                    "the Bernoulli model was computed by direct convolution, not by FFT",
                ),
            )
        raise needs_poisson(method)

    @property
    def cumulants(self) -> Floats:
        return self.atoms.cumulants

    @property
    def largest_total(self) -> float:
        return float(self.atoms.top @ self.atoms.count)

    @property
    def chance_of_loss(self) -> float:
        chance = np.minimum(self.atoms.moment(0), 1 - EPSILON)
        return -math.expm1(float(self.atoms.count @ np.log1p(-chance)))

    def solve(self, method: str, tail: float, progress: Progress | None = None) -> Solution:
        if self.pgf.top == 0:
            return catalogue.solve(self.pgf, method, tail, progress)
        grid = self.pgf.grid(tail)
        check_size("grid points", min(grid.length, self.largest_total), MAX_GRID_POINTS)
        return convolution.solve(self.atoms, grid, progress)

    def sketch(self) -> Solution:
        return self.solve("auto", 1.0)

    def moment_shares(self) -> list[Shares]:
        atoms = self.atoms
        gap = atoms.band - atoms.mean[atoms.row]
        return [atoms.shares(np.ones(len(gap))), atoms.shares(gap)]


#: The first of these that serves a model and its defaults computes it.
PROBLEMS: tuple[type[Problem], ...] = (PoissonProblem, BernoulliProblem, MixtureProblem)


def problem_type(task: Task) -> type[Problem]:
    """The class that computes the task's model with its defaults."""
    for kind in PROBLEMS:
        if kind.serves(task.model, task.defaults):
            return kind
    raise InputError(
        f"the model {task.model.name} cannot be computed with {task.defaults.title()} defaults; "
        "leave the defaults to the model, or choose another model"
    )


def prepare(task: Task, unit: float) -> Problem:
    """Band the portfolio at `unit`, and bind the model to its sectors."""
    return bind(task, band(task.layers, unit, task.conventions))


def bind(task: Task, bands: Bands) -> Problem:
    """The task's model on a portfolio that is already banded."""
    return problem_type(task).of(replace(task, unit=bands.unit), bands, pgf_of(task, bands))


def pgf_of(task: Task, bands: Bands) -> LossPGF:
    """The bands' polynomials, with the factors of the task's model."""
    expected_loss = bands.rates[1:, bands.support] @ bands.support
    factors = task.model.factors(task.layers.sectors, expected_loss)
    return LossPGF(bands.rates, factors, bands.support)
