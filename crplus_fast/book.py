"""A portfolio banded under a model: everything that comes before the choice of a method."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from . import convolution, methods
from ._typing import Floats, Progress
from .atoms import Atoms
from .banding import Bands, Shares, band
from .compound import CompoundLaw
from .conventions import TAIL, Conventions
from .errors import RowProblems
from .limits import MAX_GRID_POINTS, check_size
from .models import Bernoulli, Model
from .portfolio import Portfolio
from .solution import EPSILON, Solution


@dataclass(frozen=True, eq=False)
class PoissonBook:
    """All figures are in loss units."""

    bands: Bands
    law: CompoundLaw

    @property
    def cumulants(self) -> Floats:
        return self.law.cumulants

    @property
    def largest_total(self) -> float:
        """The largest loss that can happen."""
        return math.inf if self.law.top else 0.0

    @property
    def chance_of_loss(self) -> float:
        """P(L > 0)."""
        return self.law.chance_of_loss

    def grid_points(self) -> float:
        """The length of the grid that a solution needs."""
        return min(self.law.grid(TAIL).length, self.largest_total) if self.law.top else 0

    def solve(self, method: str, tail: float, progress: Progress | None = None) -> Solution:
        return methods.solve(self.law, method, tail, progress)

    def moment_shares(self) -> list[Shares]:
        """E[L_i] and Cov(L_i, L)."""
        rates = self.bands.rates
        nu = np.arange(rates.shape[1], dtype=np.float64)
        systematic = np.append(0, self.law.factors.covariance() @ (rates[1:] @ nu))
        return self.bands.allocate(
            [np.broadcast_to(nu, rates.shape), nu * (nu + systematic[:, None])]
        )


@dataclass(frozen=True, eq=False)
class BernoulliBook(PoissonBook):
    """`law` is the Poisson model at the same rates, whose tail bounds hold here too."""

    atoms: Atoms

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
        if self.law.top == 0:
            return super().solve(method, tail, progress)
        grid = self.law.grid(tail)
        check_size("grid points", min(grid.length, self.largest_total), MAX_GRID_POINTS)
        return convolution.solve(self.atoms, grid, progress)

    def moment_shares(self) -> list[Shares]:
        atoms = self.atoms
        gap = atoms.band - atoms.mean[atoms.row]
        return [atoms.shares(np.ones(len(gap))), atoms.shares(gap)]


def applicable(model: Model, conventions: Conventions | None) -> Conventions:
    """The conventions as they apply: the Bernoulli model takes each PD as it stands."""
    conventions = conventions or Conventions()
    return replace(conventions, intensity="pd") if isinstance(model, Bernoulli) else conventions


def check_sectors(portfolio: Portfolio, model: Model) -> None:
    """Raise `InputError`, naming rows, if the model lacks a sector of the portfolio."""
    known = model.known_sectors()
    if known is None or not (missing := set(portfolio.sectors) - set(known)):
        return
    listed = ", ".join(map(repr, known[:8])) + (", ..." if len(known) > 8 else "")
    members, problems = portfolio.memberships, RowProblems(portfolio.origin)
    rows = np.arange(len(portfolio)) if members.row is None else members.row
    # By row, the first of its sectors that is unknown; 0 if none is.
    unknown = np.zeros(len(portfolio), np.intp)
    bad = np.array([False, *(name in missing for name in portfolio.sectors)])[members.cause]
    unknown[rows[bad][::-1]] = members.cause[bad][::-1]

    def cause(name: str) -> str:
        return f"unknown sector {name!r}; there are variances for {listed or 'no sector'}"

    column = "sector" if "sector" in portfolio.origin.columns else None
    problems.add(unknown > 0, column, lambda row: cause(portfolio.sectors[unknown[row] - 1]))
    problems.raise_any()
    raise portfolio.origin.error(cause(min(missing)))


def prepare(
    portfolio: Portfolio, model: Model, unit: float, conventions: Conventions
) -> PoissonBook:
    """Band the portfolio and bind the model to its sectors. Needs `applicable` conventions."""
    bands = band(portfolio, unit, conventions)
    expected_loss = bands.rates[1:] @ np.arange(bands.rates.shape[1])
    law = CompoundLaw(bands.rates, model.factors(portfolio.sectors, expected_loss))
    if isinstance(model, Bernoulli):
        return BernoulliBook(bands, law, Atoms.of(bands))
    return PoissonBook(bands, law)
