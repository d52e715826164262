"""The mean over the factors of the product of the obligors' generating functions."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from math import ceil, factorial
from typing import Any, TypeAlias

import gmpy2
import numpy as np

from reference.banding import BandedPortfolio, Bands, Progress, moment, quiet
from reference.expansion.coefficients import floats
from reference.inputs.exact import GUARD_DIGITS, SLACK, Real, context, to_fraction, to_real
from reference.mixture.arithmetic import (
    DOUBLE_DIGITS,
    MOST_COPIES,
    Array,
    Polynomials,
    numbers,
)
from reference.mixture.dependence import (
    Dependence,
    GammaDependence,
    Layer,
    NormalDependence,
    Obligor,
)
from reference.mixture.products import Group, Loss, Member
from reference.mixture.rules import TAIL_DIGITS
from reference.models.assumptions import Model
from reference.models.gaussian import Gaussian

#: From a loss's bands to the coefficients of its generating function.
Encoding: TypeAlias = Callable[[Bands], Bands]
#: What `all_but_one` gives, added up over all the nodes.
Rests: TypeAlias = dict[Loss, Array]

FIRST_STEP, HALVINGS = 1 / 4, 7
#: Rough seconds for a multiply-add of each kind, and to set up one obligor for one pass.
_DOUBLE, _MULTIPLE_PRECISION, _MEMBER = 3e-10, 3e-7, 1.5e-4
#: Starting on a row of coefficients costs as much as so many of them.
_ROW_NUMBERS = 800
#: In products over all the nodes: the work for the probabilities, and for the contributions.
_PASSES, _CONTRIBUTION_PASSES = 3, 9
_SERIES = Polynomials(5, keeps_tail=False)


def _pgf(bands: Bands) -> Bands:
    """In powers of z."""
    return bands


def _mgf(bands: Bands) -> Bands:
    """At z = exp(s), in powers of s up to the fourth."""
    return {order: moment(bands, order) / factorial(order) for order in range(5)}


class Mixture:
    """The probabilities and the moments of Bernoulli defaults under factors.

    The step of the quadrature is halved until two results agree to two thirds of `digits`, as each
    halving about squares the error. Tail probabilities are compared relatively down to 1e-12.

    Parameters
    ----------
    banded : BandedPortfolio
        Banded for Bernoulli defaults.
    model : Model
        With at most one common variable.
    digits : int
        The precision. Up to 12 digits the work is done in doubles, some hundred times faster.
    asset_correlations : sequence
        By row, for the Gaussian model.
    exclusive : sequence or None
        By row, a label. Rows with one label are the layers of a borrower, the riskiest first.
    """

    def __init__(
        self,
        banded: BandedPortfolio,
        model: Model,
        digits: int,
        asset_correlations: Sequence[Fraction | None],
        exclusive: Sequence[Hashable] | None = None,
    ) -> None:
        self.digits, self._banded, self._mp = digits, banded, context(digits + 15)
        self._dependence: Dependence = (
            NormalDependence(model, digits)
            if isinstance(model, Gaussian)
            else GammaDependence(model.factor_law(banded), digits)
        )
        self._obligors = _obligors(banded, asset_correlations, exclusive)
        groups = defaultdict(list)
        for obligor in self._obligors:
            groups[self._dependence.variable(obligor)].append(obligor)
        self._groups = list(groups.values())
        self.largest = sum(x.count * x.largest for x in self._obligors)
        # By number of terms, the step at which they have settled.
        self._steps: dict[int, float] = {}
        self._rests: dict[int, Rests] = {}
        self._encodings: dict[Hashable, list[tuple[int, Any]]] = {}
        self._rules: dict[Hashable, list[Array]] = {}
        # With `digits` of a tail of 1e-12, so much may be left out of each product.
        [self._negligible] = numbers([Fraction(1, 10 ** (digits + TAIL_DIGITS))], digits)
        self.loss = _Loss(self)

    def seconds(self, terms: int, contributions: bool = True, times_finer: int = 1) -> float:
        """Roughly the CPU time up to a loss of `terms` units, with contributions at two levels.

        With `times_finer`, it is that of the same losses on a finer lattice.
        """
        terms, step = min(2 * terms, self.largest) * times_finer + 1, self._dependence.usual_step
        per_number = _DOUBLE if self.digits <= DOUBLE_DIGITS else _MULTIPLE_PRECISION
        passes, seconds = _PASSES + (_CONTRIBUTION_PASSES if contributions else 0), 0.0
        with floats(self._mp):
            common = self._dependence.common_rule(self._obligors, step)
            for group in self._groups:
                nodes = len(self._dependence.own_rule(group, common[len(common) // 2][0], step))
                length, work = 0, 0.0
                for x in group:
                    length = min(length + x.count * x.largest * times_finer, terms)
                    bands = 1 + sum(len(layer.row.bands) for layer in x.layers)
                    work += bands * min(x.count, MOST_COPIES) * (length + _ROW_NUMBERS)
                    work += length**2 if x.count > MOST_COPIES else 0
                sums = terms * length if len(self._groups) > 1 else 0
                seconds += (nodes * work + sums) * per_number + len(group) * _MEMBER
        return seconds * passes * len(common)

    def probabilities(self, terms: int) -> list[Real]:
        """P(L = n) for n below `terms`, and then P(L >= terms)."""

        def tails(pmf: Array) -> Array:
            return np.cumsum(pmf[::-1]) + numbers([Fraction(1, 10**12)], self.digits)

        step = min(self._steps.values(), default=FIRST_STEP)
        pmf, self._steps[terms] = self._settled(Polynomials(terms), _pgf, tails, step)
        mp = context(self.digits + GUARD_DIGITS)
        return [to_real(mp, _fraction(x)) for x in pmf]

    def rests(
        self, points: Sequence[int], progress: Progress
    ) -> Iterator[tuple[int, int, "_Rest"]]:
        """(row, cause, the others' loss), at each of the `points` less each of the row's losses.

        Each probability has the default's multiplier in it.
        """
        self.loss.at(max(points))
        found: dict[tuple[int, int], dict[int, Array]] = defaultdict(dict)
        for point in points:
            if point not in self._rests:
                [chance] = numbers([to_fraction(self.loss.at(point))], self.digits)
                negligible = max(chance / 10**self.digits, self._negligible)
                step = max(step for terms, step in self._steps.items() if terms > point)
                ring = Polynomials(point + 1)
                self._rests[point] = self._rests_at(ring, _pgf, step, negligible, progress)
            for (index, cause, loss), pair in self._rests[point].items():
                found[index, cause][point - loss] = pair
        for (index, cause), pairs in found.items():
            yield index, cause, _Rest(pairs, self._mp)

    @cached_property
    def cumulants(self) -> tuple[Fraction, ...]:
        """Orders 1 to 4. They follow from the raw moments, and lose digits if the mean is large."""
        m1, m2, m3, m4 = (
            factorial(n) * _fraction(x) for n, x in enumerate(self._moments[0][1:5], start=1)
        )
        second = m2 - m1**2 if m2 - m1**2 > m2 / 10**self.digits else Fraction(0)
        third = m3 - 3 * m1 * m2 + 2 * m1**3
        return m1, second, third, m4 - 4 * m1 * m3 - 3 * m2**2 + 12 * m1**2 * m2 - 6 * m1**4

    def parts(self) -> Iterator[tuple[int, int, Fraction, Fraction]]:
        """(row, cause, E[L_ik], Cov(L_ik, L)) for the loss L_ik of a row by one cause."""
        rests = self._moment_rests
        for index, cause in (key[:2] for key in rests if key[2] == 1):
            # With the point 2, the powers 2 and 1 leave the rest's coefficients 0 and 1.
            mass, others = (_fraction(rests[index, cause, power][0]) for power in (2, 1))
            row = self._banded.rows[index]
            first, second = (row.count * moment(row.causes[cause], n) for n in (1, 2))
            mean = first * mass
            yield index, cause, mean, second * mass + first * others - mean * self.cumulants[0]

    def factor_covariance(self, first: Any, second: Any) -> Fraction:
        """Not available: under a cap or a threshold, default correlations do not follow from it."""
        raise ValueError("default correlations are derived for Poisson defaults only")

    @cached_property
    def _moments(self) -> tuple[Array, float]:
        return self._settled(_SERIES, _mgf, lambda series: series[:5], FIRST_STEP)

    @cached_property
    def _moment_rests(self) -> Rests:
        return self._rests_at(Polynomials(3, keeps_tail=False), _mgf, self._moments[1], 0, quiet)

    def _settled(
        self, ring: Polynomials, encoding: Encoding, measure: Callable[[Array], Array], step: float
    ) -> tuple[Array, float]:
        """The mean of the generating function, and the step at which its `measure` has settled."""
        with floats(self._mp):
            [tolerance] = numbers([Fraction(1, 10 ** ceil(2 * self.digits / 3))], self.digits)
            step = min(2 * step, FIRST_STEP)
            coarse = self._mean(ring, encoding, step)
            while (step := step / 2) >= FIRST_STEP / 2**HALVINGS:
                fine = self._mean(ring, encoding, step)
                if (abs(measure(fine) - measure(coarse)) <= tolerance * measure(fine)).all():
                    return fine, step
                coarse = fine
        raise ArithmeticError(f"the quadrature did not settle to {self.digits} digits")

    def _mean(self, ring: Polynomials, encoding: Encoding, step: float) -> Array:
        total = ring.padded(numbers([0], self.digits))
        # A coefficient of the MGF is no probability, and can outgrow its weight.
        negligible = self._negligible if encoding is _pgf else 0
        for y, weight in self._dependence.common_rule(self._obligors, step):
            groups = (self._at_nodes(x, y, encoding, step) for x in self._groups)
            means = (group.mean(ring, negligible) for group in groups)
            total += _multiplied(ring, numbers([weight], self.digits), means)
        return total

    def _rests_at(
        self,
        ring: Polynomials,
        encoding: Encoding,
        step: float,
        negligible: Any,
        progress: Progress,
    ) -> Rests:
        rests: Rests = defaultdict(int)
        with floats(self._mp):
            rule = self._dependence.common_rule(self._obligors, step)
            for done, (y, weight) in enumerate(rule):
                groups = [self._at_nodes(x, y, encoding, step) for x in self._groups]
                means = [x.mean(ring, negligible) for x in groups] if len(groups) > 1 else []
                for place, group in enumerate(groups):
                    others = means[:place] + means[place + 1 :]
                    outside = _multiplied(ring, numbers([weight], self.digits), others)
                    for loss, pair in group.all_but_one(ring, outside, negligible):
                        rests[loss] += pair
                    count = len(groups)
                    progress("reference contributions", done * count + place + 1, len(rule) * count)
        return dict(rests)

    def _at_nodes(self, group: Sequence[Obligor], y: Any, encoding: Encoding, step: float) -> Group:
        if (key := (group[0], y, step)) not in self._rules:
            rule = self._dependence.own_rule(group, y, step)
            self._rules[key] = [numbers(values, self.digits) for values in zip(*rule, strict=True)]
        nodes, weights = self._rules[key]
        return Group(weights, [self._member(obligor, nodes, y, encoding) for obligor in group])

    def _member(self, obligor: Obligor, nodes: Array, y: Any, encoding: Encoding) -> Member:
        given = self._dependence.conditional(obligor, nodes, y)
        function: dict[int, Array] = defaultdict(int, {0: given.survival.copy()})
        multipliers = {}
        for (layer, cause), multiplier in given.multipliers.items():
            for power, value in self._encoded(layer, cause, encoding):
                function[power] += multiplier * value
            if cause in layer.row.causes:
                multipliers[layer.index, cause] = multiplier
        return Member(obligor.count, function, multipliers)

    def _encoded(self, layer: Layer, cause: int, encoding: Encoding) -> list[tuple[int, Any]]:
        key = layer, cause, encoding
        if key not in self._encodings:
            bands = encoding({0: layer.harmless(cause), **layer.row.causes.get(cause, {})})
            self._encodings[key] = list(
                zip(bands, numbers(bands.values(), self.digits), strict=True)
            )
        return self._encodings[key]


def _multiplied(ring: Polynomials, first: Array, others: Iterable[Array]) -> Array:
    for other in others:
        first = ring.product(first[None], other[None])[0]
    return ring.padded(first)


def _obligors(
    banded: BandedPortfolio,
    correlations: Sequence[Fraction | None],
    exclusive: Sequence[Hashable] | None,
) -> list[Obligor]:
    """Those that can lose something, the smallest first: their products are the shortest."""
    layers = defaultdict(list)
    for index, row in reversed(list(enumerate(banded.rows))):
        if row.intensity and row.count:
            layers[index if exclusive is None else exclusive[index]].append(Layer(index, row))
    obligors = [Obligor(x, correlations[x[0].index]) for x in layers.values()]
    for obligor in obligors:
        if sum(sum(x.row.bands.values()) for x in obligor.layers) > 1 + SLACK:
            raise ValueError(f"row {obligor.layers[0].index + 1}: the borrower's pd is above 1")
    return sorted((x for x in obligors if x.largest), key=lambda x: x.largest)


def _fraction(value: Any) -> Fraction:
    return Fraction(*map(int, gmpy2.mpq(value).as_integer_ratio()))


class _Rest:
    """By loss, the probability of that and of a larger one. They need not add up to 1."""

    def __init__(self, pairs: dict[int, Array], mp: Any) -> None:
        self._pairs, self._mp = pairs, mp

    def at(self, n: int) -> Real:
        return to_real(self._mp, _fraction(self._pairs[n][0]))

    def above(self, n: int) -> Real:
        return to_real(self._mp, _fraction(self._pairs[n][1]))


class _Loss:
    """The distribution of the total loss. It is computed afresh whenever its terms run out."""

    def __init__(self, mixture: Mixture) -> None:
        self.largest: float = mixture.largest
        self._mixture = mixture
        self._pmf: list[Real] = []
        self._tails: list[Real] = []

    def at(self, n: int) -> Real:
        self._reach(n)
        return self._pmf[n] if 0 <= n <= self.largest else 0 * self._pmf[0]

    def above(self, n: int) -> Real:
        self._reach(n)
        zero = 0 * self._pmf[0]
        if n < 0:
            return zero + 1
        return self._tails[n] if n < self.largest else zero

    def up_to(self, n: int) -> Real:
        return 1 - self.above(n)

    def _reach(self, n: int) -> None:
        if self._pmf and not len(self._pmf) <= n <= self.largest:
            return
        mean, variance = self._mixture.cumulants[:2]
        terms = max(int(mean + 8 * variance**0.5), 2 * min(n, int(self.largest)), 16)
        *self._pmf, tail = self._mixture.probabilities(min(terms, int(self.largest)) + 1)
        self._tails = []
        for probability in reversed(self._pmf):
            self._tails.append(tail)
            tail += probability
        self._tails.reverse()
