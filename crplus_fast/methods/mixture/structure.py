"""A model's factors as two levels: one common factor, and independent factors given that one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from crplus_fast._typing import Floats, Integers
from crplus_fast.errors import NeedsSimulationError, Notice
from crplus_fast.methods.mixture.densities import Constants, Densities, Normals, gammas
from crplus_fast.models.factors import Factors, GammaLoadings, ScaledShapes
from crplus_fast.models.gaussian import NormalFactors

_ONE = np.ones(1)


def needs_simulation(cause: str) -> NeedsSimulationError:
    """The refusal of what the quadrature cannot take."""
    advice = "use `crplus simulate --defaults bernoulli`, which takes every portfolio and model"
    return NeedsSimulationError(Notice("needs-simulation", f"{cause}; {advice}"))


class Factor(ABC):
    """A factor whose distribution may depend on the value y of the common factor."""

    @abstractmethod
    def given(self, y: Floats) -> Densities:
        """Its distribution at each y."""

    @abstractmethod
    def common_at(self, values: Floats) -> Floats:
        """The y at which the sharpest part of its density passes these values, if any."""

    @property
    @abstractmethod
    def is_constant(self) -> bool:
        """Whether it is always 1."""

    @property
    @abstractmethod
    def is_positive(self) -> bool:
        """Whether it multiplies default rates, and so starts at 0."""


@dataclass(frozen=True)
class GammaFactor(Factor):
    """`loading` * y, plus a gamma variable with this `scale` and the mean `mean` + `slope` * y."""

    scale: float
    mean: float = 1.0
    slope: float = 0.0
    loading: float = 0.0

    def given(self, y: Floats) -> Densities:
        return gammas(self.loading * y, self.mean + self.slope * y, self.scale)

    def common_at(self, values: Floats) -> Floats:
        if not (self.loading or self.slope):
            return values[:0]
        fixed = self.mean if self.scale < self.mean / 100 else 0
        return (values - fixed) / (self.loading + self.slope)

    @property
    def is_constant(self) -> bool:
        return isinstance(self.given(_ONE), Constants) and not (self.loading or self.slope)

    @property
    def is_positive(self) -> bool:
        return True


@dataclass(frozen=True)
class NormalFactor(Factor):
    """A standard normal variable with the correlation `loading` to the common one."""

    loading: float = 0.0

    def given(self, y: Floats) -> Densities:
        return Normals(self.loading * y, math.sqrt(1 - self.loading**2))

    def common_at(self, values: Floats) -> Floats:
        return values / self.loading if self.loading else values[:0]

    @property
    def is_constant(self) -> bool:
        return False

    @property
    def is_positive(self) -> bool:
        return False


CONSTANT = GammaFactor(0.0)


@dataclass(frozen=True, eq=False)
class Structure:
    """`factors[group[k]]` drives cause k.

    A cause of group -1 has no factor, and an obligor with no other cause has the last one.
    """

    common: Factor
    factors: tuple[Factor, ...]
    group: Integers


def structure_of(factors: Factors, sectors: int) -> Structure:
    """Raises `InputError` if the factors are not independent given one common factor."""
    if isinstance(factors, NormalFactors):
        if factors.sector_correlation > 1 - 1e-14 or sectors == 0:
            return Structure(CONSTANT, (NormalFactor(),), np.zeros(sectors + 1, np.intp))
        loading = math.sqrt(factors.sector_correlation)
        common = NormalFactor() if loading else CONSTANT
        return Structure(common, (NormalFactor(loading),) * (sectors + 1), np.arange(-1, sectors))
    if isinstance(factors, ScaledShapes):
        by_sector = [GammaFactor(float(x), mean=0.0, slope=1.0) for x in factors.scale]
        return _simplest(GammaFactor(factors.common_variance), by_sector)
    if isinstance(factors, GammaLoadings):
        return _from_loadings(factors)
    raise needs_simulation("the factors of this model have no density to integrate over")


def _from_loadings(factors: GammaLoadings) -> Structure:
    random = factors.common.any(axis=0) & (factors.common_variance > 0)
    if random.sum() > 1:
        raise needs_simulation(
            f"exact Bernoulli defaults need a model with one common factor, and this one has "
            f"{random.sum()}"
        )
    if factors.common[:, ~random].any() and (random.any() or factors.own.any()):
        raise needs_simulation("exact Bernoulli defaults need a common factor that varies")
    by_sector = [
        GammaFactor(float(own * variance), float(own), loading=float(loading))
        for own, variance, loading in zip(
            factors.own, factors.own_variance, factors.common.sum(axis=1), strict=True
        )
    ]
    return _simplest(GammaFactor(float(factors.common_variance[random].sum())), by_sector)


def _simplest(common: GammaFactor, by_sector: list[GammaFactor]) -> Structure:
    """Leave out the outer level where the common factor is constant, or is every sector's."""
    sectors = len(by_sector)
    if all(x.mean == 0 and x.scale * x.slope == 0 for x in by_sector):
        group = np.full(sectors, -1 if common.is_constant else 0)
        return Structure(CONSTANT, (common, CONSTANT), np.append(-1, group))
    if common.is_constant:
        by_sector = [GammaFactor(x.scale) for x in by_sector]
    group = np.where([x.is_constant for x in by_sector], -1, np.arange(sectors))
    return Structure(common, (*by_sector, CONSTANT), np.append(-1, group))
