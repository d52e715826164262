"""Quadrature rules for E[f(X)]. Numbers are floats of the caller's gmpy2 context.

Each is the trapezoid rule in some variable, or Gauss's rule with an order in proportion to
1 / `step`. So its error about squares when `step` is halved.
"""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from math import asinh, ceil, log, pi
from typing import TypeAlias

import flint
import gmpy2

from reference.expansion.series import Scalar, rounded

Rule: TypeAlias = list[tuple[Scalar, Scalar]]  # nodes and their weights

#: The tails of a variable are left out this many digits beyond those asked for.
TAIL_DIGITS = 13
#: Gauss's rule serves an interval whose ends differ by at most this factor.
_GAUSS_RATIO = 16


def normal_rule(step: float, digits: int) -> Rule:
    """For a standard normal X and an f that is smooth everywhere."""
    last = ceil((2 * log(10) * (digits + TAIL_DIGITS)) ** 0.5 / step)
    nodes = [gmpy2.mpfr(step) * index for index in range(-last, last + 1)]
    norm = step / gmpy2.sqrt(2 * gmpy2.const_pi())
    return [(x, norm * gmpy2.exp(-x * x / 2)) for x in nodes]


def gamma_rule(
    mean: Scalar, scale: Scalar, corners: Iterable[Scalar], step: float, digits: int
) -> Rule:
    """For a gamma X and an f that is smooth between the `corners`.

    An interval near 0, where the density may be singular, has a tanh-sinh rule, whose nodes crowd
    towards its ends. A density of small shape has mass closer to 0 than any node, and that mass is
    placed at 0. The other intervals have Gauss's rule.
    """
    if not mean or scale < mean / 10 ** (2 * digits):
        return [(mean, rounded(1))]
    shape, depth = mean / scale, log(10) * (digits + TAIL_DIGITS)
    spread, far = gmpy2.sqrt(shape), gmpy2.sqrt(2 * depth * shape)
    low, high = max(shape - far, rounded(0)), shape + far + depth + 10
    cuts = [shape - 3 * spread, shape + 3 * spread + 3, *(x / scale for x in corners)]
    # More digits need more nodes. So spaced, the first two steps mostly agree.
    spacing, log_norm = step * 7 / digits, gmpy2.lngamma(shape)

    def log_density(x: Scalar) -> Scalar:
        return (shape - 1) * gmpy2.log(x) - x - log_norm

    rule = []
    for a, b in pairwise(sorted({low, high, *(x for x in cuts if low < x < high)})):
        if b > _GAUSS_RATIO * a:
            unit = _tanh_sinh(spacing, digits)
        else:
            # A short interval needs few nodes, and so does one that is nearly left out.
            length = float((b - a) / min(a, max(spread, 1)))
            likely = float(log_density(min(max(shape - 1, a), b)) + gmpy2.log(b - a))
            share = min(1.1 + likely / depth, 1)
            unit = _gauss(max(ceil(share * (0.15 + 0.4 * length**0.5) / spacing), 1), digits)
        for place, weight in unit:
            x = a + (b - a) * place
            rule.append((scale * x, (b - a) * weight * gmpy2.exp(log_density(x))))
    if shape < 1:
        first = min(x for x, _ in rule if x)
        rule.append((first, 1 - sum(weight for _, weight in rule)))
    return rule


@cache
def _gauss(order: int, digits: int) -> Rule:
    """Gauss and Legendre's rule on (0, 1)."""
    rule = []
    with flint.ctx.workdps(digits + 20):
        for index in range(order):
            root = flint.arb.legendre_p_root(order, index, weight=True)
            x, weight = (gmpy2.mpfr(value.str(digits + 15, radius=False)) for value in root)
            rule.append(((1 - x) / 2, weight / 2))
    return rule


@cache
def _tanh_sinh(step: float, digits: int) -> Rule:
    """On (0, 1): x = 1 / (1 + exp(-pi sinh u))."""
    last, rule = ceil(asinh(log(10) * (digits + 5) / pi) / step), []
    for index in range(-last, last + 1):
        u = gmpy2.mpfr(step) * index
        fall = gmpy2.exp(-gmpy2.const_pi() * gmpy2.sinh(u))
        slope = gmpy2.const_pi() * gmpy2.cosh(u) * fall / (1 + fall) ** 2
        rule.append((1 / (1 + fall), slope * step))
    return rule
