"""The three recursions, each read off its differential equation for a general index n."""

from collections.abc import Callable
from functools import cache

import sympy as sp

from reference.derivation import Expr
from reference.symbolic.laws import z

n, j = sp.symbols("n j", integer=True, positive=True)
P, Q, A, B = (sp.Function(name)(z) for name in "PQAB")
EXP_EQUATION = P.diff(z) - Q.diff(z) * P  # holds for P = exp(Q), that is Q = log(P)
PANJER_EQUATION = B * P.diff(z) - A * P  # holds where P'/P = A/B


def coefficients(function: Expr) -> Expr:
    """p for P(z), and so on."""
    return sp.IndexedBase(function.func.__name__.lower())


def _times_z(factor: Expr) -> Callable[[Expr], Expr]:
    """The coefficient of z^m in z * factor."""
    if isinstance(factor, sp.Derivative):
        return lambda m: m * coefficients(factor.expr)[m]
    return lambda m: coefficients(factor)[m - 1] if m else sp.S.Zero


@cache
def recursion(equation: Expr, unknown: Expr) -> Expr:
    """The unknown's n-th coefficient, from the power z^n in z * equation = 0 (Cauchy products)."""
    total = sp.S.Zero
    for term in sp.Add.make_args(equation):
        sign, rest = term.as_coeff_Mul()
        first, *others = sorted(sp.Mul.make_args(rest), key=lambda f: (not f.is_Derivative, str(f)))
        left = _times_z(first)
        if not others:
            total += sign * left(n)
            continue
        [right] = map(coefficients, others)
        total += sign * (left(n) * right[0] + sp.Sum(left(j) * right[n - j], (j, 1, n - 1)))
    top = coefficients(unknown)[n]
    known, leading = total.as_independent(top, as_Add=True)
    return sp.Add(*(-term * top / leading for term in sp.Add.make_args(known)))


def unrolled(equation: Expr, unknown: Expr, index: int, series: dict[Expr, list[Expr]]) -> Expr:
    """The recursion's right side at n = index, on the given coefficients of each function."""
    values = {
        coefficients(function)[m]: value
        for function, known in series.items()
        for m, value in enumerate(known)
    }
    return recursion(equation, unknown).subs(n, index).doit().xreplace(values)
