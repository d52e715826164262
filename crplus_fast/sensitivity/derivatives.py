"""The exact derivatives of the coherent ES, for Poisson defaults.

ES = q + E[(L - q)+] / (1 - level), and the VaR q minimises the right side, so q can be held
fixed. The expectation is linear in the PGF G. A parameter changes G by G times d log G, and
Parseval's identity turns that into one sum over the frequencies of an FFT.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from crplus_fast._typing import Complexes, Floats
from crplus_fast.conventions import tail_of
from crplus_fast.inputs.memberships import sum_by
from crplus_fast.inputs.portfolio import Portfolio
from crplus_fast.methods import fourier
from crplus_fast.methods.solution import sum_before
from crplus_fast.methods.spectrum import Spectrum
from crplus_fast.models.base import Model
from crplus_fast.models.factors import Factors
from crplus_fast.models.pgf import LossPGF
from crplus_fast.models.series import padded
from crplus_fast.risk.distribution import LossDistribution
from crplus_fast.sensitivity.drivers import OF_PORTFOLIO, Driver
from crplus_fast.sensitivity.factor_gradient import Coordinates, coordinates

_CHUNK_CELLS = 1 << 18


def why_unavailable(distribution: LossDistribution) -> str | None:
    """The reason why this distribution has no exact derivatives, if it has none."""
    if distribution.defaults != "poisson":
        return f"they need Poisson defaults, and these are {distribution.defaults.title()}"
    if distribution.approximate:
        return f"the method {distribution.method} is an approximation"
    if coordinates(distribution._problem.pgf.factors) is None:
        return f"the model {distribution.model.name} has its own kind of factors"
    return None


def depends_on_losses(model: Model, sectors: Sequence[str], expected_loss: Floats) -> bool:
    """Whether the model matches its factors to the sectors' expected losses."""
    other = (expected_loss + 1) * np.sqrt(np.arange(2, len(sectors) + 2))
    first, second = (model.factors(sectors, x).covariance() for x in (expected_loss, other))
    return not np.array_equal(first, second)


class Derivatives:
    """The derivatives of the ES at some levels by each driver's multiplier, in currency.

    The distribution must be one for which `why_unavailable` gives no reason.
    """

    def __init__(self, distribution: LossDistribution, levels: Sequence[float]) -> None:
        self._distribution, self._problem = distribution, distribution._problem
        self._given = distribution.portfolio
        self._layers = self._problem.bands.layers
        self._sizes = self._problem.pgf.support
        self._expected_loss = self._problem.pgf.support_rates[1:] @ self._sizes
        found = coordinates(self._problem.pgf.factors)
        assert found is not None
        self._coordinates = found
        self._tails = [_Tail(distribution, level) for level in levels]

    def of(self, driver: Driver) -> Floats | None:
        """One for each level, or None if the ES has no derivative by this driver."""
        if not self._problem.pgf.top:
            return np.full(len(self._tails), self._of_certain_loss(driver))
        if driver.kind in OF_PORTFOLIO:
            if driver.sector is not None and self._borrowers_span_sectors:
                return None
            by_cause = self._by_pd if driver.kind == "pd" else self._by_loss
            if by_cause is None:
                return None
            if driver.sector is None:
                return np.asarray(by_cause.sum(axis=1))
            return by_cause[:, self._given.sectors.index(driver.sector) + 1]

        def factors_at(multiplier: float) -> Factors:
            model = driver.applied_to_model(self._distribution.model, multiplier)
            return model.factors(self._given.sectors, self._expected_loss)

        return self._along(self._coordinates.velocity(factors_at))

    def _of_certain_loss(self, driver: Driver) -> float:
        """The derivative when no loss is random."""
        if driver.kind == "pd" or driver.kind not in OF_PORTFOLIO:
            return 0.0
        if driver.sector is None:
            return self._distribution.certain_loss
        by_cause = self._given.memberships.totals(self._layers.certain_by_row)
        return float(by_cause[self._given.sectors.index(driver.sector) + 1])

    def _along(self, velocity: Floats | None) -> Floats | None:
        """The derivatives when the factors' coordinates move at this velocity."""
        if velocity is None or (start := self._coordinates.leaving_bound(velocity)) is None:
            return None
        if start is self._coordinates:
            return self._gradients @ velocity
        return np.array([tail.gradient(start) @ velocity for tail in self._tails])

    @cached_property
    def _gradients(self) -> Floats:
        return np.array([tail.gradient(self._coordinates) for tail in self._tails])

    @cached_property
    def _through_factors(self) -> Floats:
        """By level and cause: what one more unit of expected loss does through the factors."""
        model, sectors, losses = self._distribution.model, self._given.sectors, self._expected_loss
        found = np.zeros((len(self._tails), len(sectors) + 1))

        def factors_at(k: int, multiplier: float) -> Factors:
            return model.factors(
                sectors, losses * np.where(np.arange(len(losses)) == k, multiplier, 1)
            )

        for k in np.flatnonzero(losses) if depends_on_losses(model, sectors, losses) else ():
            change = self._along(self._coordinates.velocity(partial(factors_at, int(k))))
            found[:, k + 1] = np.nan if change is None else change / losses[k]
        return found

    @cached_property
    def _by_pd(self) -> Floats | None:
        """By level and cause."""
        is_log = self._distribution.conventions.intensity == "log"
        if is_log and self._layers.obligor is not None:
            return None
        tables = [tail.per_default() for tail in self._tails]
        shares = self._problem.bands.allocate_support(self._with_factors(tables))
        found = np.array([x.by_cause for x in shares])
        if is_log:
            # -log(1 - p) grows faster than p, and the excess falls on all of the row's causes.
            pd = self._layers.pd
            growth = np.divide(pd / (1 - pd), -np.log1p(-pd), out=np.ones(len(pd)), where=pd > 0)
            found += [self._layers.memberships.totals(x.by_row * (growth - 1)) for x in shares]
        return found

    @cached_property
    def _by_loss(self) -> Floats:
        """By level and cause: the rows' ES contributions, times their weights."""
        tables = [tail.contributions() for tail in self._tails]
        shares = self._problem.bands.allocate_support(self._with_factors(tables))
        found = np.array([self._layers.memberships.totals(x.by_row) for x in shares])
        if self._layers.certain_loss:
            found += self._given.memberships.totals(self._layers.certain_by_row)
        return found

    def _with_factors(self, tables: list[Floats]) -> list[Floats]:
        pairs = zip(tables, self._through_factors, strict=True)
        return [table + np.outer(slope, self._sizes) for table, slope in pairs]

    @cached_property
    def _borrowers_span_sectors(self) -> bool:
        return _borrowers_span_sectors(self._given)


class _Tail:
    """E[(L - q)+] / (1 - level) at one level's VaR q, in currency."""

    def __init__(self, distribution: LossDistribution, level: float) -> None:
        self._pgf, tail = distribution._problem.pgf, tail_of(level)
        self._scale, self._tail = distribution.loss_unit / tail, tail
        var = distribution.ppf(level)
        self._var = round((var - distribution.certain_loss) / distribution.loss_unit)
        # The part of the outcomes at the VaR that counts towards the ES.
        self._atom = min(max((tail - distribution.sf(var)) / distribution.pmf(var), 0), 1)

    def gradient(self, start: Coordinates) -> Floats:
        """The derivative by each of the factors' coordinates."""
        t, step = self._circle.polynomials[1:], max(1, _CHUNK_CELLS // len(self._pgf.rates))
        parts = (slice(first, first + step) for first in range(0, t.shape[1], step))
        return np.asarray(sum(start.gradient(t[:, part], self._weights[part]) for part in parts))

    def per_default(self) -> Floats:
        """The derivative by the rate of the defaults of cause k in each band nu that is in use.

        One such default raises (L - q)+ by 1 for each j from 1 to nu with L > q - j.
        """
        above, nu = self._weighted[1], self._pgf.support
        near = np.minimum(nu, above.shape[1] - 1)
        summed = np.cumsum(above, axis=1)[:, near] - above[:, :1] + (nu - near)
        return np.asarray(summed * self._scale)

    def contributions(self) -> Floats:
        """The ES contribution of each unit of that rate (Warnung, (12) to (15))."""
        (at, above), nu = self._weighted, self._pgf.support
        near = np.minimum(nu, above.shape[1] - 1)
        return np.asarray(nu * (above + self._atom * at)[:, near] * self._scale)

    @cached_property
    def _circle(self) -> Spectrum:
        """The PGF on the circle that is most accurate at the VaR.

        What a loss has beyond the VaR adds to the ES linearly, so here such losses are cut off.
        """
        rates = self._pgf.rates[:, : self._var + 2].copy()
        rates[:, -1] += self._pgf.rates[:, self._var + 2 :].sum(axis=1)
        pgf = LossPGF(rates, self._pgf.factors)
        circles = fourier.solve(pgf, pgf.grid(self._tail / 100)).spectra
        upward = [circle for circle in circles if circle.theta >= 0]
        return min(upward, key=lambda circle: circle.log_scale - circle.theta * self._var)

    @cached_property
    def _weights(self) -> Complexes:
        """By frequency, what a change of log G there does to the expectation."""
        circle = self._circle
        excess = np.maximum(np.arange(circle.size) - self._var, 0)
        kernel = np.fft.rfft(excess * np.exp(-circle.theta * excess))[circle.frequency].conj()
        # Each frequency stands for its mirror image too, except the first and the last.
        copies = np.where(2 * circle.frequency % circle.size == 0, 1, 2)
        untilt = math.exp(circle.log_scale - circle.theta * self._var)
        return np.asarray(circle.value * kernel * copies * (untilt * self._scale / circle.size))

    @cached_property
    def _weighted(self) -> tuple[Floats, Floats]:
        """E[S_k; L = q - nu] and E[S_k; L > q - nu], by cause and nu. Past q they are 0 and 1."""
        width = min(self._pgf.top, self._var) + 1
        at, _, tail, _ = self._circle.weighted(self._var, width)
        above = np.ones((len(at), width + 1))
        above[:, :width] = tail[:, None] + sum_before(at)
        return padded(at, width + 1), above


def _borrowers_span_sectors(portfolio: Portfolio) -> bool:
    """Whether some borrower's rows differ in their weights, so that a sector's shock splits it."""
    if (borrower := portfolio.borrower_numbers()) is None:
        return False
    members = portfolio.memberships
    rows = members.entry_rows()
    weight = members.spread(np.ones(len(portfolio)))
    _, group = np.unique(
        borrower[rows] * (len(portfolio.sectors) + 1) + members.cause, return_inverse=True
    )
    mean = (
        sum_by(group, weight, int(group.max()) + 1)[group] / np.bincount(borrower)[borrower[rows]]
    )
    return not np.allclose(weight, mean, rtol=1e-12, atol=0)
