"""The expressions that SymPy derived, evaluated in ball arithmetic at many points at once."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import sympy as sp
from flint import arb, fmpq

from reference import assumptions
from reference.banding import ONE, BandedPortfolio, BandedRow
from reference.certify.balls import Amount, Ball, fraction, rational
from reference.derivation import Expr, FactorLaw
from reference.models import OneFactor, by_sector


@dataclass(frozen=True)
class Factors:
    """A derived factor law, with balls for those of its parameters that are not rational."""

    law: FactorLaw
    parameters: Mapping[Expr, Ball] = field(default_factory=dict)

    def at(self, columns: Sequence[Sequence[Ball]]) -> "Evaluation":
        """``columns[k]`` holds the values of t_k."""
        points = len(columns[0])
        known = {symbol: [ball] * points for symbol, ball in self.parameters.items()}
        return Evaluation(known | dict(zip(self.law.arguments, columns, strict=True)), points)


def factors(model: Any, sectors: Sequence[str], means: Sequence[Amount]) -> Factors:
    """The model's law. Only the one-factor model looks at the causes' expected losses."""
    exact = all(isinstance(mean, fmpq) for mean in means[1:])
    if exact or not isinstance(model, OneFactor):
        # The one row of this book has the given expected losses.
        causes = {k: {1: fraction(mean)} for k, mean in enumerate(means) if k and exact}
        row = BandedRow(1, ONE, {}, causes)
        return Factors(model.factor_law(BandedPortfolio(ONE, tuple(sectors), (row,))))
    losses, rows = means[1:], by_sector(model.covariance, sectors, "variance")
    systematic = sum(
        arb(first) * rational(row[name]) * second
        for first, row in zip(losses, rows, strict=True)
        for second, name in zip(losses, sectors, strict=True)
    )
    if systematic == 0:
        return Factors(assumptions.one_factor(len(sectors), sp.S.Zero))
    if not systematic > 0:
        raise ValueError("the covariance matrix gives no provably positive systematic variance")
    variance = sp.Symbol("v", positive=True)
    law = assumptions.one_factor(len(sectors), variance)
    return Factors(law, {variance: systematic / sum(losses) ** 2})


class Evaluation:
    """Call it with an expression for its values; shared subexpressions are evaluated once.

    Logarithms are principal. That is the PGF's own branch wherever every Re t_k <= 0, since each
    argument then has a real part of at least 1. log(1 + u) goes through log1p, so that a tiny
    variance costs no digits.
    """

    def __init__(self, known: Mapping[Expr, Sequence[Ball]], points: int) -> None:
        self._known, self._points = dict(known), points

    def __call__(self, expression: Expr) -> Sequence[Ball]:
        if expression not in self._known:
            self._known[expression] = self._evaluate(expression)
        return self._known[expression]

    def _evaluate(self, expression: Expr) -> list[Ball]:
        if expression.is_Rational:
            return [arb(fmpq(int(expression.p), int(expression.q)))] * self._points
        if expression.is_Add or expression.is_Mul:
            return self._fold(operator.add if expression.is_Add else operator.mul, expression.args)
        if expression.is_Pow and expression.exp.is_Integer:
            return [x ** int(expression.exp) for x in self(expression.base)]
        if isinstance(expression, sp.log):
            return [u.log1p() for u in self(expression.args[0] - 1)]
        raise NotImplementedError(f"no ball arithmetic for {expression}")

    def _fold(self, combine: Callable[[Ball, Ball], Ball], terms: Sequence[Expr]) -> list[Ball]:
        return list(reduce(lambda a, b: list(map(combine, a, b)), map(self, terms)))
