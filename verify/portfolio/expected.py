"""The reference's figures for one run, by the most precise route that the budget allows.

Prices are counts of operations, and the clock is never read, so the same request takes the same
route on every machine.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from math import ceil, inf, log10
from typing import Any

import numpy as np

import reference
from crplus_fast._typing import Floats, Progress
from reference.at_scale.arrays import product
from reference.at_scale.arrays.banded import Banded
from reference.at_scale.arrays.circle import WIDEST
from reference.at_scale.arrays.figures import Figures
from reference.at_scale.arrays.inversion import reach
from reference.at_scale.arrays.routes import PRODUCT_BITS, inversion_of, route_of
from reference.at_scale.arrays.timing import series_seconds
from reference.at_scale.request.subject import Subject
from reference.banding import moment
from reference.mixture import DOUBLE_DIGITS
from verify.compare import as_floats
from verify.published import CAPITAL, MEASURES, MOMENTS
from verify.translation import DIGITS

#: The shares of the budget that the series, and the inversion in balls, may take.
_SERIES_SHARE, _BALLS_SHARE = 1 / 20, 1 / 8
#: Rough seconds for one cause at one lattice point of an inversion in plain floats.
_FLOAT_POINT = 8e-7
#: The least price of a lattice point in balls, which is known before they are planned.
_BALL_POINT = 2e-5
#: Rough seconds to read and band one entry of the columns.
_ENTRY = 6e-6
#: Rough seconds for one cut of a beta LGD, in plain floats.
_BETA_CUT = 2e-6
#: The least price of one row in a quadrature, which is known before the rows are banded.
_ROW = 3e-3
#: A quadrature for VaR and ES alone is run whatever the budget, up to so many estimated seconds.
_LONGEST_QUADRATURE = 300
#: The absolute error that a quadrature promises for a probability.
_QUADRATURE_RESOLUTION = 1e-15


@dataclass(eq=False)
class Expected:
    """Figures in money and by input row, with the certain loss added. They are kept once known.

    Attributes
    ----------
    source
        A `reference.LossDistribution`, or an object with its methods.
    method
        How it computes, in words.
    resolution
        The absolute error of a probability. At 0, each is right relative to its own size.
    banded
        The portfolio on its lattice, unless the figures come from a quadrature.
    has_distribution, has_contributions
        False for what would take longer than the budget.
    """

    subject: Subject
    unit: Fraction
    source: Any
    method: str
    resolution: float = 0.0
    banded: Banded | None = None
    has_distribution: bool = True
    has_contributions: bool = True
    _known: dict[Fraction, reference.Contributions] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, subject: Subject, figures: Figures) -> Expected:
        """From one of the routes for large portfolios."""
        banded, route = figures.banded, figures.route
        return cls(subject, banded.rows.unit, figures, route.method, route.resolution, banded)

    @property
    def by_quadrature(self) -> bool:
        """Whether both sides integrate over the factors, and so promise fewer digits."""
        return self.banded is None

    @property
    def kind(self) -> str:
        """Of its route: "quadrature", "product", "inversion" or "series"."""
        if self.banded is None:
            return "quadrature"
        if self.banded.rows.bernoulli:
            return "product"
        return "inversion" if isinstance(self.source, Figures) else "series"

    @cached_property
    def certain_loss(self) -> float:
        return float(self.subject.inputs.certain_loss)

    @cached_property
    def cumulants(self) -> Floats:
        cumulants = as_floats(self.source.cumulants())
        cumulants[0] += self.certain_loss
        return cumulants

    @cached_property
    def unbanded_moments(self) -> Floats:
        """The mean and the variance, unless the figures come from a quadrature."""
        assert self.banded is not None
        (mean, variance), unit = self.banded.unbanded_moments(), float(self.unit)
        return np.array([mean * unit + self.certain_loss, variance * unit**2])

    @cached_property
    def lost_to_pd_cap(self) -> float:
        """For a quadrature."""
        uncapped = sum(moment(x, 1) for x in self.source.banded.polynomials) * self.unit
        return float(uncapped) - float(self.source.mean())

    def value_at_risk(self, level: Fraction) -> float:
        return float(self.source.value_at_risk(level)) + self.certain_loss

    def expected_shortfall(self, level: Fraction) -> float:
        return float(self.source.expected_shortfall(level)) + self.certain_loss

    def shortfall_error(self, level: Fraction) -> float:
        """The relative error of the reference's own ES."""
        if isinstance(self.source, Figures):
            return self.source.shortfall_error(level)
        return 0.0

    def contribution_errors(self, level: Fraction) -> dict[str, float]:
        """The reference's own error in each column, per unit of a line's expected loss."""
        errors = [0.0, 0.0]
        if isinstance(self.source, Figures):
            errors = self.source.contribution_errors(level, self.subject.var_allocation)
        return dict.fromkeys(MOMENTS, 0.0) | dict(zip(MEASURES, errors, strict=True))

    def rows(self, level: Fraction) -> dict[str, Floats]:
        """By column of contributions."""
        found, inputs = self._contributions(level), self.subject.inputs
        return _with_capital({name: inputs.by_row(found, name) for name in (*MOMENTS, *MEASURES)})

    def sectors(self, level: Fraction) -> dict[str, Floats]:
        lines, certain = self._contributions(level).sectors, self.subject.inputs.certain_losses
        found = {name: as_floats(getattr(lines, name)) for name in (*MOMENTS, *MEASURES)}
        for name in ("expected_loss", *MEASURES):
            found[name] = found[name] + certain.astype(float)
        return _with_capital(found)

    def _contributions(self, level: Fraction) -> reference.Contributions:
        if level not in self._known:
            self._known[level] = self.source.contributions(level, self.subject.var_allocation)
        return self._known[level]


def _with_capital(columns: dict[str, Floats]) -> dict[str, Floats]:
    return columns | {CAPITAL: columns["var"] - columns["expected_loss"]}


class OutOfReach(Exception):
    """The reference cannot compute this model's figures within the budget."""


def expected_of(
    subject: Subject, unit: Fraction, terms: int, highest: int, budget: float, progress: Progress
) -> Expected:
    """For at least `terms` lattice points, and as many more as the levels turn out to need.

    `highest` is a guess of the points up to the highest VaR.
    """
    if (model := subject.closed_form) is None:
        return _by_quadrature(subject, unit, terms, highest, budget, progress)
    columns, rules = subject.inputs.modelled, subject.conventions
    banded = Banded(columns, model, unit, rules)
    is_exclusive = banded.rows.bernoulli and columns.borrower is not None
    # More digits would be of no use where the banding itself is in floats.
    is_precise = not subject.inputs.has_summed_betas
    if is_precise and not is_exclusive and series_seconds(banded, terms) <= _SERIES_SHARE * budget:
        series = reference.loss_distribution(
            columns.portfolio(),
            model,
            unit=unit,
            conventions=rules,
            digits=DIGITS,
            progress=progress,
        )
        method = f"the series of the derived PGF, to {DIGITS} digits"
        return Expected(subject, unit, series, method, banded=banded)
    floats: Any = WIDEST
    has_contributions = True
    if banded.rows.bernoulli:
        has_contributions = _seconds(banded, terms) * (1 + 2 * len(subject.levels)) <= budget
    elif (
        is_precise
        and (left := _BALLS_SHARE * budget - _ENTRY * len(columns.row)) > _BALL_POINT * terms
    ):
        in_balls = inversion_of(banded, terms, None, progress)
        if in_balls.seconds(len(subject.levels), by_size=True) <= left:
            floats = None
    found = _expected(subject, banded, terms, floats, progress)
    return replace(found, has_contributions=has_contributions)


def finer(
    subject: Subject, unit: Fraction, levels: Sequence[Fraction], terms: int, progress: Progress
) -> Expected:
    """At a unit that stands in for no banding. Plain floats are ample for that."""
    rules = replace(subject.conventions, rounding="stochastic", shortfall="coherent")
    if rules.quantile == "interpolated":
        # Without a lattice there is nothing to interpolate between.
        rules = replace(rules, quantile="lower")
    subject = replace(
        subject, conventions=rules, levels=tuple(levels), var_allocation="conditional"
    )
    if (model := subject.closed_form) is None:
        # An ES is compared to three digits, and loses as many as its level has nines.
        digits = min(4 + ceil(-log10(1 - max(levels)) - 1e-9), DOUBLE_DIGITS)
        return _by_quadrature(subject, unit, terms, terms, inf, progress, digits)
    banded = Banded(subject.inputs.modelled, model, unit, rules)
    return _expected(subject, banded, terms, np.float64, progress)


def finer_seconds(expected: Expected, terms: int, times: int) -> float:
    """The price of `finer` with contributions, if the lattice is so many `times` finer."""
    if (banded := expected.banded) is None:
        # With fewer digits, it needs half the nodes.
        return float(expected.source.mixture.seconds(terms, times_finer=times)) / 2
    return _seconds(banded, terms, times) * (3 if banded.rows.bernoulli else 1)


def _by_quadrature(
    subject: Subject,
    unit: Fraction,
    terms: int,
    highest: int,
    budget: float,
    progress: Progress,
    digits: int = DOUBLE_DIGITS,
) -> Expected:
    columns, limit = subject.inputs.modelled, max(budget, _LONGEST_QUADRATURE)
    if (seconds := _ROW * len(columns.row)) <= limit:
        source: Any = reference.loss_distribution(
            columns.portfolio(),
            subject.model,
            unit=unit,
            conventions=subject.conventions,
            digits=digits,
            progress=progress,
            defaults=subject.defaults,
            exclusive=None if columns.borrower is None else columns.borrower.tolist(),
        )
        price = source.mixture.seconds
        if (seconds := price(highest, contributions=False)) <= limit:
            shares = price(highest, contributions=True)
            return Expected(
                subject,
                unit,
                source,
                "a quadrature over the factors, with the obligors' PGFs multiplied at each node",
                _QUADRATURE_RESOLUTION,
                has_distribution=shares + price(terms, contributions=False) <= budget,
                has_contributions=shares <= budget,
            )
    raise OutOfReach(f"the reference's quadrature needs a budget of {seconds:,.0f} seconds or more")


def _seconds(banded: Banded, terms: int, times_finer: int = 1) -> float:
    """The price of so many lattice points in plain floats, or by the product."""
    rows, terms = banded.rows, terms * times_finer
    banding = _BETA_CUT * times_finer * rows.random_outcomes[1]
    if not rows.bernoulli:
        return banding + _FLOAT_POINT * terms * sum(len(p.size) > 0 for p in banded.polynomials)
    unit = float(rows.unit) / times_finer
    return banding + product.seconds(rows.columns, unit, terms, PRODUCT_BITS)[0]


def _expected(
    subject: Subject, banded: Banded, terms: int, floats: Any, progress: Progress
) -> Expected:
    def figures(terms: int) -> Figures:
        return Figures(banded, route_of(banded, terms, floats, progress), subject.levels)

    found, highest = figures(terms), max(subject.levels)
    if not found.reaches(highest):
        found = figures(max(terms, reach(banded.factors, banded.polynomials, float(1 - highest))))
    return Expected.of(subject, found)
