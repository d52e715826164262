"""An identity, and the three answers that SymPy can give about it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from random import Random
from typing import Literal, TypeAlias

import sympy as sp

from reference.derivation import Expr

Verdict: TypeAlias = Literal["proved", "refuted", "undecided"]
Equations: TypeAlias = Iterable[tuple[Expr, Expr]]
ANY_SIZE = "any size"


@dataclass(frozen=True)
class Identity:
    """A claim that each pair from ``equations()`` is equal for all values of its symbols.

    ``scope`` is "any size", or the number of sectors, obligors or terms that the proof covers.
    """

    name: str
    claim: str
    source: str
    scope: str
    equations: Callable[[], Equations]

    def prove(self) -> Verdict:
        """Only "proved" is a pass. What SymPy cannot set up or decide is "undecided"."""
        try:
            verdicts = {decide(sp.S(left) - right) for left, right in self.equations()}
        except (NotImplementedError, sp.PolynomialError, sp.PoleError):
            return "undecided"
        if "refuted" in verdicts:
            return "refuted"
        return "proved" if verdicts == {"proved"} else "undecided"


def decide(difference: Expr) -> Verdict:
    """Proved by exact rewriting to 0, or refuted by a point where the difference is not 0.

    Numerical agreement proves nothing, and no rewriting is forced past its assumptions.
    """
    if sp.expand(difference) == 0:
        return "proved"
    if _has_counterexample(difference):
        return "refuted"
    split = difference.replace(sp.log, lambda x: sp.expand_log(sp.log(sp.factor(x))))
    if sp.cancel(sp.together(split)) == 0 or sp.simplify(split) == 0:
        return "proved"
    return "undecided"


def _has_counterexample(difference: Expr) -> bool:
    """Try one point of small positive values, which lies inside every model's bounds."""
    random = Random(0)
    point = {
        symbol: sp.S(
            random.randint(2, 9) if symbol.is_integer else Fraction(random.randint(9, 99), 499)
        )
        for symbol in sorted(difference.free_symbols, key=str)
    }
    if not all(sp.check_assumptions(value, symbol) for symbol, value in point.items()):
        return False
    try:
        value = difference.subs(point).evalf(15, strict=True)
    except sp.PrecisionExhausted:  # indistinguishable from 0
        return False
    return bool(value.is_Float and value != 0)
