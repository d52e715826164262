"""Evaluate a SymPy expression on power series, computing coefficients only when asked.

Coefficients are gmpy2 numbers: exact rationals, or floats of the context that the caller has
entered. For n coefficients each operation costs n times the number of non-zero terms in its
argument (for a quotient, its denominator). On the derived PGFs every sum in the three recursions
has terms of one sign, so no digits cancel.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import count
from operator import mul
from typing import Any, TypeAlias

import gmpy2
import sympy as sp

from reference.derivation import Expr

Scalar: TypeAlias = Any  # gmpy2.mpq or gmpy2.mpfr


class Series:
    """A power series that remembers the coefficients drawn so far."""

    def __init__(self, coefficients: Iterator[Scalar]) -> None:
        self._source = coefficients
        self._known: list[Scalar] = []

    def __getitem__(self, n: int) -> Scalar:
        while len(self._known) <= n:
            self._known.append(next(self._source))
        return self._known[n]


class Convolution:
    """sum of a_j b_(n-j) over j = 1, ..., n, skipping the j with a_j = 0."""

    def __init__(self) -> None:
        self._values: list[Scalar] = []
        self._offsets: list[int] = []

    def __call__(self, a_n: Scalar, b: list[Scalar]) -> Scalar:
        """Take the newest a_n. As ``b`` holds b_0, ..., b_(n-1), b[-j] is b_(n-j)."""
        if a_n:
            self._values.append(a_n)
            self._offsets.append(-len(b))
        return sum(map(mul, self._values, map(b.__getitem__, self._offsets)), 0 * a_n)


def exp(q: Series) -> Iterator[Scalar]:
    """p = exp(q). From p' = q' p: n p_n = sum_j j q_j p_(n-j)."""
    p = [gmpy2.exp(q[0]) if q[0] else q[0] + 1]
    convolve = Convolution()
    for n in count(1):
        yield p[-1]
        p.append(convolve(n * q[n], p) / n)


def quotient(a: Series, b: Series) -> Iterator[Scalar]:
    """r = a / b. From b r = a: b_0 r_n = a_n - sum_j b_j r_(n-j)."""
    r = [a[0] / b[0]]
    convolve = Convolution()
    for n in count(1):
        yield r[-1]
        r.append((a[n] - convolve(b[n], r)) / b[0])


def log1p(x: Series) -> Iterator[Scalar]:
    """q = log(1 + x), from z q' = z x' / (1 + x). A tiny x keeps its digits."""
    yield gmpy2.log1p(x[0]) if x[0] else x[0]
    slope = Series(
        quotient(
            Series(n * x[n] for n in count()),
            Series(x[n] if n else 1 + x[0] for n in count()),
        )
    )
    for n in count(1):
        yield slope[n] / n


def rational(value: Fraction | int) -> Scalar:
    return gmpy2.mpq(value.numerator, value.denominator)


def rounded(value: Fraction | int) -> Scalar:
    return gmpy2.mpfr(rational(value))


class Evaluator:
    """Walks expression trees; a subexpression shared between them is expanded once."""

    def __init__(
        self,
        polynomials: Mapping[Expr, Mapping[int, Fraction]],
        number: Callable[[Fraction | int], Scalar] = rational,
    ) -> None:
        """``polynomials`` gives each symbol's coefficients by power."""
        self._number = number
        self._series = {symbol: self._polynomial(terms) for symbol, terms in polynomials.items()}

    def bind(self, symbol: Expr, series: Series) -> None:
        self._series[symbol] = series

    def __call__(self, expression: Expr) -> Series:
        if expression not in self._series:
            self._series[expression] = self._expand(expression)
        return self._series[expression]

    def _polynomial(self, terms: Mapping[int, Fraction]) -> Series:
        zero = self._number(0)
        return Series(self._number(terms[n]) if n in terms else zero for n in count())

    def _expand(self, expression: Expr) -> Series:
        if expression.is_Rational:
            return self._polynomial({0: Fraction(expression.p, expression.q)})
        if expression.is_Add or expression.as_coeff_Mul()[0] != 1:
            return self._combination([term.as_coeff_Mul() for term in sp.Add.make_args(expression)])
        if isinstance(expression, sp.exp):
            return Series(exp(self(expression.args[0])))
        if isinstance(expression, sp.log):
            return Series(log1p(self(expression.args[0] - 1)))
        divisors = [f.base for f in sp.Mul.make_args(expression) if f.is_Pow and f.exp == -1]
        if not divisors:
            raise NotImplementedError(f"no series rule for {expression}")
        # Dividing by the simplest last lets the sectors share the costly quotient.
        divisor = min(divisors, key=lambda d: (d.has(sp.log), len(d.free_symbols)))
        rest = sp.Mul(*(f for f in sp.Mul.make_args(expression) if f != 1 / divisor))
        return Series(quotient(self(rest), self(divisor)))

    def _combination(self, terms: Sequence[tuple[Expr, Expr]]) -> Series:
        weights = [self._number(Fraction(weight.p, weight.q)) for weight, _ in terms]
        parts = [self(part) for _, part in terms]
        return Series(sum(map(mul, weights, [part[n] for part in parts])) for n in count())
