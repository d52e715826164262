"""The recursion for a polynomial's logarithm, with slots for the parts that two papers misprint."""

from __future__ import annotations

import math
from collections.abc import Callable

POLYNOMIAL = (2, 3, 5, 7)
EXAMPLE = "The coefficient of z^3 in log(2 + 3z + 5z^2 + 7z^3); the true value is SymPy's series."


def logarithm(
    first: Callable[[int], float], product: Callable[[list[float], int, int], float]
) -> float:
    """The last coefficient from c_n = (first(n) - sum_(j<n) (j/n) product(c, j, n)) / a_0."""
    found = [math.log(POLYNOMIAL[0])]
    for n in range(1, len(POLYNOMIAL)):
        total = sum(j / n * product(found, j, n) for j in range(1, n))
        found.append((first(n) - total) / POLYNOMIAL[0])
    return found[-1]


def taylor_logarithm() -> float:
    """The same coefficient by differentiating."""
    import sympy as sp

    z, order = sp.Symbol("z"), len(POLYNOMIAL) - 1
    function = sp.log(sum(a * z**n for n, a in enumerate(POLYNOMIAL)))
    return float(function.diff(z, order).subs(z, 0) / math.factorial(order))
