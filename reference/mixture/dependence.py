"""Obligors under a model: the variables that drive them, and their PDs given those.

An obligor depends on the common variable y and on one more variable x. Given y, the obligors of
different x are independent.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from itertools import accumulate
from typing import Any

import gmpy2
import numpy as np
import sympy as sp

from reference import derivation
from reference.banding import BandedRow
from reference.derivation import Expr, FactorLaw, Gamma, Variable, with_density
from reference.expansion.series import Scalar, rounded
from reference.inputs.exact import SLACK, context, to_fraction
from reference.mixture.arithmetic import DOUBLE_DIGITS, Array, numbers
from reference.mixture.rules import Rule, gamma_rule, normal_rule
from reference.models.basel import normal_quantile
from reference.models.gaussian import Gaussian

ZERO, ONE = Fraction(0), Fraction(1)
SEVERAL_SECTORS = "Bernoulli defaults under these factors need each obligor in at most one sector"


@dataclass(frozen=True, eq=False)
class Layer:
    """A row of the portfolio, at `index`, as one of an obligor's ways to default."""

    index: int
    row: BandedRow

    @cached_property
    def pd(self) -> Fraction:
        """Raised where the rounding makes a loss likelier than a default."""
        row = self.row
        losing = [sum(bands.values()) / row.weights[k] for k, bands in row.causes.items()]
        return max([row.intensity, *losing])

    def harmless(self, cause: int) -> Fraction:
        """The part of `pd` from this cause whose loss is rounded to 0."""
        return self.pd * self.row.weights[cause] - sum(self.row.causes.get(cause, {}).values())


@dataclass(frozen=True, eq=False)
class Obligor:
    """`layers` exclude each other, and run from the safest to the riskiest."""

    layers: Sequence[Layer]
    asset_correlation: Fraction | None

    @property
    def count(self) -> int:
        return self.layers[0].row.count

    @property
    def largest(self) -> int:
        return max(max(layer.row.bands, default=0) for layer in self.layers)

    @property
    def causes(self) -> set[int]:
        return {k for layer in self.layers if layer.row.causes for k in layer.row.weights}


@dataclass(frozen=True)
class Conditional:
    """An obligor at some nodes.

    `survival` is its probability of no default. The probability of a loss from the cause k of a
    layer is that of the banded row, times ``multipliers[layer, k]``.
    """

    survival: Array
    multipliers: Mapping[tuple[Layer, int], Array]


class Dependence(ABC):
    """Numbers are good to `digits`."""

    digits: int
    #: The step at which the rules mostly settle.
    usual_step: float

    @abstractmethod
    def variable(self, obligor: Obligor) -> Hashable:
        """The name of its x. Raises `ValueError` if it needs several."""

    @abstractmethod
    def common_rule(self, obligors: Sequence[Obligor], step: float) -> Rule:
        """For y."""

    @abstractmethod
    def own_rule(self, obligors: Sequence[Obligor], y: Scalar, step: float) -> Rule:
        """For the x of these obligors, given y."""

    @abstractmethod
    def conditional(self, obligor: Obligor, x: Array, y: Scalar) -> Conditional:
        """At each x."""


@dataclass(frozen=True, eq=False)
class _Linear:
    """constant + own * x + common * y."""

    constant: Fraction = ZERO
    own: Fraction = ZERO
    common: Fraction = ZERO

    def plus(self, weight: Fraction, other: "_Linear") -> "_Linear":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Linear(*(a + weight * b for a, b in pairs))

    def offset(self, y: Scalar) -> Scalar:
        return rounded(self.constant) + (rounded(self.common) * y if self.common else 0)


class GammaDependence(Dependence):
    """The conditional PD is min(1, pd * sum of w_k S_k) (Schmock)."""

    usual_step = 1 / 8

    def __init__(self, law: FactorLaw, digits: int) -> None:
        self.digits = digits
        fixed: dict[Expr, Expr] = {}
        common: dict[Expr, Gamma] = {}
        own = []
        for factor in law.sectors:
            common |= {x.symbol: x for x in _random(factor.common, fixed)}
            own.append(_random(factor.own, fixed))
        values = [sp.expand(factor.value.xreplace(fixed)) for factor in law.sectors]
        used = {s for x in (*values, *(x.mean for xs in own for x in xs)) for s in x.free_symbols}
        shared = [x for symbol, x in common.items() if symbol in used]
        if len(shared) > 1 or any(len(x) > 1 for x in own):
            raise ValueError("Bernoulli defaults need a model with at most one common variable")
        if not any(own):
            # With one variable in all, that is every sector's x, and there is no y.
            own, shared = [shared] * len(own), []
        self._common = shared[0] if shared else None
        self._own = [None, *(x[0] if x else None for x in own)]
        self._factors = [_Linear(ONE), *map(self._linear, values, self._own[1:])]
        self._means = {x: self._linear(x.mean, None) for x in self._own if x}
        self._rate, self._stacked = cache(self._rate_of), cache(self._stacked_rates)

    def variable(self, obligor: Obligor) -> Gamma | None:
        variables = {self._own[k] for k in obligor.causes} - {None}
        if len(variables) > 1:
            raise ValueError(SEVERAL_SECTORS)
        return variables.pop() if variables else None

    def common_rule(self, obligors: Sequence[Obligor], step: float) -> Rule:
        if self._common is None:
            return [(rounded(1), rounded(1))]
        rates = (x for obligor in obligors for x in self._stacked(obligor) if x.common)
        corners = {rounded((1 - x.constant) / x.common) for x in rates}
        mean, scale = (rounded(Fraction(x)) for x in (self._common.mean, self._common.scale))
        return gamma_rule(mean, scale, corners, step, self.digits)

    def own_rule(self, obligors: Sequence[Obligor], y: Scalar, step: float) -> Rule:
        if (own := self.variable(obligors[0])) is None:
            return [(rounded(1), rounded(1))]
        rates = {x for obligor in obligors for x in self._stacked(obligor) if x.own}
        corners = {(1 - x.offset(y)) / rounded(x.own) for x in rates}
        mean = self._means[own].offset(y)
        return gamma_rule(mean, rounded(Fraction(own.scale)), corners, step, self.digits)

    def conditional(self, obligor: Obligor, x: Array, y: Scalar) -> Conditional:
        def at(linear: _Linear) -> Array:
            offset, slope = numbers([linear.offset(y), linear.own], self.digits)
            return offset + slope * x

        multipliers: dict[tuple[Layer, int], Array] = {}
        below = 0 * x
        for layer, stacked in zip(obligor.layers, self._stacked(obligor), strict=True):
            rate = at(self._rate(layer))
            # The layer gets as much of its rate as the safer ones have left of 1.
            kept = np.minimum(rate, 1 - below) / np.where(rate > 0, rate, 1)
            multipliers |= {(layer, k): kept * at(self._factors[k]) for k in layer.row.weights}
            below = np.minimum(at(stacked), 1)
        return Conditional(1 - below, multipliers)

    def _rate_of(self, layer: Layer) -> _Linear:
        total = _Linear()
        for cause, weight in layer.row.weights.items():
            total = total.plus(layer.pd * weight, self._factors[cause])
        return total

    def _stacked_rates(self, obligor: Obligor) -> list[_Linear]:
        """For each layer, its rate and those of the safer ones."""
        return list(accumulate(map(self._rate, obligor.layers), lambda a, b: a.plus(ONE, b)))

    def _linear(self, value: Expr, own: Gamma | None) -> _Linear:
        slopes = [value.coeff(x.symbol) if x else 0 for x in (own, self._common)]
        constant = value.xreplace(dict.fromkeys(value.free_symbols, 0))
        return _Linear(*(Fraction(sp.Rational(x)) for x in (constant, *slopes)))


def _random(variables: Sequence[Variable], fixed: dict[Expr, Expr]) -> list[Gamma]:
    """Those that vary. The others are entered in `fixed`, as their means."""
    random = []
    for x in reversed(variables):
        mean = sp.S(x.mean.xreplace(fixed))
        if x.scale == 0 or mean == 0:
            fixed[x.symbol] = mean
        else:
            random.append(replace(with_density(x), mean=mean))
    return random


class NormalDependence(Dependence):
    """A sector's factor is Z = sqrt(R) y + sqrt(1 - R) e. Here x is Z itself."""

    usual_step = 1 / 16

    def __init__(self, model: Gaussian, digits: int) -> None:
        self.digits, self._model = digits, model
        self._shared = ZERO if model.sector_correlation == 1 else model.sector_correlation
        self._parameters = cache(self._thresholds)

    def variable(self, obligor: Obligor) -> int:
        if self._model.sector_correlation == 1:
            return 0
        if len(obligor.causes - {0}) > 1:
            raise ValueError(SEVERAL_SECTORS)
        return max(obligor.causes)

    def common_rule(self, obligors: Sequence[Obligor], step: float) -> Rule:
        return normal_rule(2 * step, self.digits) if self._shared else [(rounded(0), rounded(1))]

    def own_rule(self, obligors: Sequence[Obligor], y: Scalar, step: float) -> Rule:
        mean = gmpy2.sqrt(rounded(self._shared)) * y
        deviation = gmpy2.sqrt(rounded(1 - self._shared))
        return [(mean + deviation * e, weight) for e, weight in normal_rule(2 * step, self.digits)]

    def conditional(self, obligor: Obligor, x: Array, y: Scalar) -> Conditional:
        correlation, thresholds = self._parameters(obligor)
        multipliers: dict[tuple[Layer, int], Array] = {}
        formula, below = _conditional_pd(self.digits), 0 * x
        for layer, threshold in zip(obligor.layers, thresholds, strict=True):
            upper = formula(threshold, correlation, x)
            ratio = (upper - below) / numbers([layer.pd], self.digits)[0]
            multipliers |= {(layer, k): ratio for k in layer.row.weights}
            below = upper
        # By symmetry, so that a small probability of survival keeps its digits.
        return Conditional(formula(-thresholds[-1], correlation, -x), multipliers)

    def _thresholds(self, obligor: Obligor) -> tuple[Scalar, Array]:
        mp, total, thresholds = context(self.digits + 15), ZERO, []
        for layer in obligor.layers:
            if (total := total + layer.pd) > 1 + SLACK:
                raise ValueError(f"row {layer.index + 1}: rounding scales the pd to above 1")
            thresholds.append(to_fraction(normal_quantile(mp, total)) if total < 1 else gmpy2.inf())
        highest = sum((layer.row.intensity for layer in obligor.layers), ZERO)
        correlation = self._model.correlation(highest, obligor.asset_correlation, mp.dps)
        return numbers([correlation], self.digits)[0], numbers(thresholds, self.digits)


@cache
def _conditional_pd(digits: int) -> Any:
    """The derived formula, for an array of values of Z."""
    symbols = derivation.threshold, derivation.correlation, derivation.Z
    if digits <= DOUBLE_DIGITS:
        return sp.lambdify(symbols, derivation.gaussian_conditional_pd(), "scipy")
    names = {"erfc": np.frompyfunc(gmpy2.erfc, 1, 1), "sqrt": gmpy2.sqrt}
    return sp.lambdify(symbols, derivation.gaussian_conditional_pd(), [names, "math"])
