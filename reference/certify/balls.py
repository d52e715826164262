"""Arb's balls: their working precision, and the passage to and from exact numbers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from typing import Any, TypeAlias

from flint import arb, ctx, fmpq

Ball: TypeAlias = Any  # an arb or an acb
Amount: TypeAlias = Any  # an exact fmpq, or an arb where a logarithm or a beta integral came in


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at ``bits``. FLINT has one context for the whole process, so put it back after."""
    before, ctx.prec = ctx.prec, bits
    try:
        yield
    finally:
        ctx.prec = before


def rational(value: Fraction | int) -> Amount:
    return fmpq(value.numerator, value.denominator)


def fraction(value: Amount) -> Fraction:
    """The value of an fmpq, or of an arb of radius 0."""
    if isinstance(value, fmpq):
        return Fraction(int(value.p), int(value.q))
    mantissa, exponent = map(int, value.man_exp())
    return Fraction(mantissa << exponent) if exponent >= 0 else Fraction(mantissa, 1 << -exponent)


def plus_or_minus(bound: Ball) -> Ball:
    """A ball that holds [-bound, bound]."""
    return arb(0, bound.abs_upper())


def up_to(bound: Ball) -> Ball:
    """A ball that holds [0, bound]."""
    return arb(0).union(bound)


@dataclass(frozen=True)
class Interval:
    """Exact ends between which a figure is proved to lie."""

    lower: Fraction
    upper: Fraction

    @classmethod
    def of(cls, ball: Ball, most: int | None = None) -> "Interval":
        """Around a finite ball that holds a figure known to lie between 0 and ``most``."""
        lower, upper = max(fraction(ball.lower()), Fraction(0)), fraction(ball.upper())
        return cls(lower, upper if most is None else min(upper, Fraction(most)))

    def __contains__(self, value: Fraction | int) -> bool:
        return self.lower <= value <= self.upper

    def __mul__(self, factor: Fraction) -> "Interval":
        """Scaled by a factor that is not negative."""
        return Interval(self.lower * factor, self.upper * factor)

    @property
    def width(self) -> Fraction:
        return self.upper - self.lower

    def decimals(self, digits: int) -> tuple[str, str]:
        """The ends to ``digits`` significant digits, rounded outwards."""
        return _decimal(self.lower, digits, ROUND_FLOOR), _decimal(
            self.upper, digits, ROUND_CEILING
        )


def _decimal(value: Fraction, digits: int, rounding: str) -> str:
    number = Context(digits, rounding).divide(value.numerator, value.denominator)
    return f"{number:f}" if number.adjusted() >= -12 else f"{number:e}"
