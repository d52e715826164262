"""A banded portfolio under a factor model: its generating function, cumulants and tail bounds."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from crplus_fast._typing import Floats, Integers
from crplus_fast.models.factors import Factors
from crplus_fast.models.series import SERIES, padded

#: The grid reaches this much further down the tail than is reported, so that the mass beyond it
#: does not show in the last reported tail probability.
GUARD = 1e-11
_CHUNK_CELLS = 1 << 22


@dataclass(frozen=True, eq=False)
class LossPGF:
    """The loss in units, with PGF G(z) = exp(P_0(z)) M(P_1(z), ..., P_K(z)).

    `rates` is as in `banding.Bands`. `known_support` saves a search through a long table.
    """

    rates: Floats
    factors: Factors
    known_support: Integers | None = None
    _bounds: dict[float, tuple[int, float]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def support(self) -> Integers:
        """The bands in use."""
        if self.known_support is not None:
            return self.known_support
        return np.flatnonzero(self.rates.any(axis=0))

    @cached_property
    def support_rates(self) -> Floats:
        return self.rates[:, self.support]

    @property
    def top(self) -> int:
        """The highest band."""
        return int(self.rates.shape[1]) - 1

    def polynomials(self, length: int) -> Floats:
        """The first `length` coefficients of P_0 to P_K."""
        series = padded(self.rates, length).copy()
        series[:, 0] = -self.support_rates.sum(axis=1)
        return series

    def at_tilts(self, theta: Floats) -> Floats:
        """P_k(exp(theta)): a row per cause, a column per theta. Needs theta * top <= 700."""
        step = max(1, _CHUNK_CELLS // max(len(self.support), 1))
        parts = (theta[start : start + step] for start in range(0, len(theta), step))
        with np.errstate(over="ignore"):
            values = [self.support_rates @ np.expm1(np.outer(self.support, x)) for x in parts]
        capped: Floats = np.minimum(np.hstack(values), 1e200)
        return capped

    def cgf(self, theta: Floats) -> Floats:
        """log E[exp(theta L)]; infinite past the factors' singularity."""
        return self.factors.log_pgf(self.at_tilts(theta))

    @cached_property
    def cumulants(self) -> Floats:
        """Orders 1 to 4, in closed form: the series of the CGF, from those of P_k(exp(theta))."""
        factorials = np.array([1.0, 1, 2, 6, 24])
        powers = self.support[:, None].astype(np.float64) ** np.arange(5) / factorials
        series = (self.support_rates[:, None, :] * powers.T).sum(axis=2)
        series[:, 0] = 0
        total: Floats = (series[0] + self.factors.log_mgf(series[1:], SERIES)) * factorials
        return total[1:]

    @cached_property
    def log_no_loss(self) -> float:
        """log P(L = 0)."""
        return float(self.factors.log_pgf(self.polynomials(1))[0])

    @property
    def chance_of_loss(self) -> float:
        """P(L > 0)."""
        return -math.expm1(self.log_no_loss)

    @cached_property
    def tops(self) -> Integers:
        """Each cause's highest band."""
        tops: Integers = np.max((self.support_rates > 0) * self.support, axis=1, initial=0)
        return tops

    def chernoff(self, tail: float) -> tuple[int, float]:
        """A length N > top with P(L >= N) <= tail, and the theta whose bound proves it.

        P(L >= x) <= exp(cgf(theta) - theta x) for every theta > 0, so a rough search is safe.
        """
        if tail not in self._bounds:
            self._bounds[tail] = self._search_bound(tail)
        return self._bounds[tail]

    def _search_bound(self, tail: float) -> tuple[int, float]:
        low, high = 1e-14, min(700 / max(self.top, 1), 700)
        for _ in range(4 if tail > 1e-30 else 6):
            theta = low * (high / low) ** np.linspace(0, 1, 16)
            reach = (self.cgf(theta) - math.log(tail)) / theta
            best = int(np.argmin(reach))
            low, high = theta[max(best - 1, 0)], theta[min(best + 1, 15)]
        return max(int(min(reach[best], 1e18)) + 1, self.top + 1), float(theta[best])

    def grid(self, tail: float) -> Grid:
        """The grid on which tail probabilities down to `tail` keep their relative accuracy."""
        # A portfolio that hardly ever loses anything is measured against its chance of any loss.
        any_loss = self.chance_of_loss
        beyond = max(min(tail, any_loss) * GUARD, 1e-305)
        return Grid(*self.chernoff(beyond), tail, beyond)


@dataclass(frozen=True)
class Grid:
    """Points 0 to `length` - 1, with at most `mass_beyond` past them by the bound at `theta`."""

    length: int
    theta: float
    tail: float
    mass_beyond: float
