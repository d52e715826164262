"""Enclose the Bernoulli model's law by multiplying the obligors' PGFs in whole numbers.

Coefficients are multiples of 2^-bits and are always rounded down. None is negative, so each
computed coefficient is a lower bound, and what is missing from all of them together is bounded
alongside. Coefficients below 2^-bits vanish, which keeps the polynomials short. The measures
E[L_k z^L] of the contributions follow by the product rule. Powers from ``terms`` on are cut off,
which changes no lower coefficient.

Cost: a balanced tree of polynomial products, and two more for each bit of a row's count.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, fmpq, fmpz_poly

from reference.certify.balls import Amount, Ball, up_to
from reference.certify.budget import slowdown
from reference.certify.cells import Bands, Member, mean_loss
from reference.certify.columns import Columns
from reference.certify.law import EnclosedLaw, PartialMeans
from reference.derivation import bernoulli_pgf, t

# Rough seconds on one ordinary core.
MEMBER, PRODUCT, COEFFICIENT = 6e-5, 8e-6, 2e-6


@dataclass(frozen=True, slots=True)
class Part:
    """Lower bounds on the PGF of some obligors' loss and on each E[L_k z^L], times 2^bits.

    ``deficit`` bounds the sum of what the PGF's coefficients lack, ``loss_deficit`` the same for
    any one cause, and ``mean`` is at least E[L] (which is not scaled).
    """

    pgf: Any
    losses: dict[int, Any]
    deficit: int
    loss_deficit: int
    mean: float


def rounded_away(deficit: int, bits: int) -> Ball:
    """Holds what rounding down took from a sum of coefficients."""
    return up_to(arb(deficit) / arb(2) ** bits)


def member_pgf(causes: dict[int, Bands], form: Sequence[int]) -> Bands:
    """The derived PGF, whose coefficients in t are ``form``, at t = sum of p (z^size - 1)."""
    constant, slope = form
    pgf: Bands = {0: fmpq(constant)}
    for bands in causes.values():
        for size, p in bands.items():
            pgf[size] = pgf.get(size, 0) + slope * p
            pgf[0] -= slope * p
    return pgf


def derived_form() -> list[int]:
    return [int(c) for c in reversed(sp.Poly(bernoulli_pgf(), t).all_coeffs())]


class Product:
    """The product of members' PGFs to ``terms`` terms, in multiples of 2^-``bits``."""

    def __init__(self, terms: int, bits: int, *, contributions: bool) -> None:
        self._terms, self._bits, self._contributions = terms, bits, contributions
        self._one = fmpz_poly([1 << bits])
        self._form = derived_form()

    def enclose(self, members: Iterable[Member], causes: int) -> EnclosedLaw:
        means, largest = [arb(0)] * causes, 0
        stack: list[Part] = []
        for done, (count, losses) in enumerate(members, start=1):
            largest += count * max(map(max, losses.values()))
            for cause, bands in losses.items():
                means[cause] += count * mean_loss(bands)
            stack.append(self._power(self._member(losses), count))
            for _ in range((done & -done).bit_length() - 1):
                stack.append(self._multiply(stack.pop(), stack.pop()))
        while len(stack) > 1:
            stack.append(self._multiply(stack.pop(), stack.pop()))
        whole = stack[0] if stack else Part(self._one, {}, 0, 0, 0.0)

        def partial_means(points: Sequence[int]) -> PartialMeans:
            found = {n: [arb(0)] * causes for n in points}
            for cause, measure in whole.losses.items():
                for n, value in zip(
                    points, self._sums(measure, whole.loss_deficit, points), strict=True
                ):
                    found[n][cause] = value
            return found

        cdf = self._sums(whole.pgf, whole.deficit, range(self._terms))
        method = f"the product of the obligors' PGFs, in multiples of 2^-{self._bits}"
        return EnclosedLaw(cdf, means, largest, partial_means, method)

    def _sums(self, measure: Any, deficit: int, points: Sequence[int]) -> list[Ball]:
        sums = list(accumulate(measure[n] for n in range(max(points) + 1)))
        one, missing = arb(2) ** self._bits, rounded_away(deficit, self._bits)
        return [sums[n] / one + missing for n in points]

    def _member(self, causes: dict[int, Bands]) -> Part:
        pgf, deficit = self._round_down(member_pgf(causes, self._form))
        losses, loss_deficit, mean = {}, 0, 0.0
        for cause, bands in causes.items() if self._contributions else ():
            losses[cause], lost = self._round_down({size: size * p for size, p in bands.items()})
            loss_deficit = max(loss_deficit, lost)
            mean += float(arb(mean_loss(bands)).upper())
        return Part(pgf, losses, deficit, loss_deficit, mean)

    def _round_down(self, bands: Bands) -> tuple[Any, int]:
        polynomial, deficit = fmpz_poly(), 0
        for size, value in bands.items():
            if size < self._terms:
                low, high = self._ends(value)
                polynomial[size] = low
                deficit += int(high - low)
        return polynomial, deficit

    def _ends(self, value: Amount) -> tuple[Any, Any]:
        scaled = value * self._one[0]
        if isinstance(scaled, fmpq):
            return scaled.floor(), scaled.ceil()
        return max(scaled.lower().floor().fmpz(), 0), scaled.upper().ceil().fmpz()

    def _multiply(self, a: Part, b: Part) -> Part:
        """With true values A = a + d and B = b + e, AB - ab <= dB + Ae, and a PGF has mass 1."""
        terms = self._terms
        exact = a.pgf.mul_low(b.pgf, terms)
        losses = {cause: measure.mul_low(b.pgf, terms) for cause, measure in a.losses.items()}
        for cause, measure in b.losses.items():
            term = measure.mul_low(a.pgf, terms)
            losses[cause] = losses[cause] + term if cause in losses else term
        inherited = a.loss_deficit + b.loss_deficit
        inherited += a.deficit * _above(b.mean) + b.deficit * _above(a.mean)
        return Part(
            exact // self._one,
            {cause: measure // self._one for cause, measure in losses.items()},
            a.deficit + b.deficit + len(exact),
            inherited + max(map(len, losses.values()), default=0),
            a.mean + b.mean,
        )

    def _power(self, member: Part, count: int) -> Part:
        power = member
        for bit in bin(count)[3:]:
            power = self._multiply(power, power)
            if bit == "1":
                power = self._multiply(power, member)
        return power


def _above(mean: float) -> int:
    """A whole number above a sum of positive floats, whatever its round-off."""
    return 2 * int(mean) + 2


def plan(columns: Columns, unit: float, terms: int, bits: int) -> tuple[list[int], float, float]:
    """An order of the rows that keeps products short, and the seconds for G and for the rest."""
    entries = [[c] if isinstance(c, int) else [k for k, _ in c] or [0] for c in columns.causes]
    size = np.minimum(np.array(columns.exposure, float) / unit + 1, terms)
    order = np.lexsort((size, [causes[0] for causes in entries]))
    count = np.ones(len(order)) if columns.count is None else np.array(columns.count, float)
    pd = np.array(columns.pd, float)
    causes = np.array([float(len(c)) for c in entries])[order]
    # Of each part: the largest loss, its mean and variance, and the largest single loss.
    sums = np.array([count * size, count * pd * size, count * pd * size**2])[:, order]
    size, products = size[order], 2 * np.log2(np.maximum(count[order], 1)) + 0.1
    plain = weighted = 0.0
    while len(order):
        reach = sums[1] + np.sqrt(1.4 * bits * sums[2]) + bits / 16 * size
        length = np.minimum(np.minimum(sums[0], reach), terms)
        cost = products * (PRODUCT + COEFFICIENT * slowdown(2 * bits) * length)
        plain += cost.sum()
        weighted += 2 * (cost * causes).sum()
        if len(size) == 1:
            break
        pairs = np.arange(0, len(size), 2)
        sums, size = np.add.reduceat(sums, pairs, axis=1), np.maximum.reduceat(size, pairs)
        spread = (len(columns.sectors) + 1) / len(pairs) / 2
        causes, products = np.maximum(np.maximum.reduceat(causes, pairs), spread), np.ones(1)
    return order.tolist(), plain + MEMBER * len(order), weighted
