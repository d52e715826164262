"""The loss distribution, and everything that is read off it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from crplus_fast._typing import Floats
from crplus_fast.banding.rounding import ROUND_OFF
from crplus_fast.conventions import (
    LEVELS,
    TAIL,
    Conventions,
    as_levels,
    as_typed,
    check_choice,
    tail_of,
)
from crplus_fast.display import Columns, Summary, Tabular, axes_or_new
from crplus_fast.errors import InputError, Notice
from crplus_fast.inputs.columns import floats
from crplus_fast.inputs.layers import defaulted_warnings
from crplus_fast.inputs.portfolio import Portfolio
from crplus_fast.methods.base import CappedSolution
from crplus_fast.methods.problem import Problem
from crplus_fast.methods.solution import PoissonSolution, Solution
from crplus_fast.models.base import Model
from crplus_fast.plain import document
from crplus_fast.risk import halving, impossible, plots
from crplus_fast.risk.contributions import VAR_ALLOCATIONS, Contributions, allocate
from crplus_fast.risk.diagnostics import (
    Diagnostics,
    SelfCheck,
    banding_warnings,
    pd_cap_warnings,
    relative,
    self_check,
)
from crplus_fast.risk.lattice import Lattice
from crplus_fast.risk.measures import Cut, cut

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class LossDistribution(Tabular):
    """The distribution of a portfolio's loss, made by `loss_distribution`, in its currency.

    `pmf`, `cdf`, `sf`, `ppf`, `mean` and `std` mean what they do in `scipy.stats`. As there, an
    array of losses or levels gives an array of the same shape. Both tails are accurate in
    relative terms: asking below 1e-12 in either computes more.

    The method "quadrature" is an exception. Its probabilities below 1e-12 have an absolute error,
    of about 1e-17, and its moments come from a separate quadrature, not from a closed form.

    Attributes
    ----------
    model
        The model of the defaults.
    conventions
        The conventions that were applied.
    """

    model: Model
    conventions: Conventions
    _problem: Problem
    _asked_method: str
    _first: Solution
    _depth: float = TAIL
    _notes: tuple[Notice, ...] = ()
    _halving_change: float | None = None
    _target_met: bool | None = None
    _var_moves: dict[float, float | None] = field(default_factory=dict)
    _levels: tuple[float, ...] = LEVELS
    _unbanded_moments: tuple[float, float] | None = None

    @property
    def portfolio(self) -> Portfolio:
        """The portfolio as it was given."""
        return self._problem.task.portfolio

    @property
    def loss_unit(self) -> float:
        """The spacing of the lattice, in currency."""
        return self._problem.bands.unit

    @property
    def defaults(self) -> str:
        """The distribution of a default, given the factors: "poisson" or "bernoulli"."""
        return self._problem.defaults

    @property
    def method(self) -> str:
        """The method that gave the probabilities; never "auto"."""
        return self._first.method

    @property
    def approximate(self) -> bool:
        """Whether the method approximates the banded model, beyond round-off."""
        return self.method == "saddlepoint"

    @property
    def certain_loss(self) -> float:
        """The loss of the rows that are booked as defaulted. Every figure includes it."""
        return self._problem.task.layers.certain_loss

    @cached_property
    def largest_loss(self) -> float:
        """What is lost, with no rounding, if every obligor that can default does so once.

        It is infinite if a row holds the expected defaults of a pool, whose size is unknown.
        """
        return float(impossible.largest_by_row(self.portfolio).sum())

    @property
    def losses(self) -> Floats:
        """The lattice, from its first point to the first whose tail is below 1e-12.

        With a `Diagnostics.loss_cap` that is computed on first use, which can take many seconds.
        If it is past the limits, the lattice ends below the cap: see `listing_warnings`.
        """
        unit = as_typed(self.loss_unit)
        points = np.arange(self._lattice.listed[1], dtype=np.float64)
        if unit.denominator > 2**53:
            return points * self.loss_unit + self.certain_loss
        return points * float(unit.numerator) / unit.denominator + self.certain_loss

    @property
    def probabilities(self) -> Floats:
        """P(L = loss) at each of `losses`."""
        solution, points = self._lattice.listed
        return solution.pmf[:points].copy()

    @property
    def tails(self) -> Floats:
        """P(L > loss) at each of `losses`."""
        solution, points = self._lattice.listed
        return solution.sf[:points].copy()

    def mean(self) -> float:
        """The expected loss of the banded model, in closed form."""
        return self.cumulants()[0]

    def std(self) -> float:
        """The standard deviation of the banded model, in closed form."""
        return math.sqrt(self._problem.cumulants[1]) * self.loss_unit

    def cumulants(self) -> tuple[float, ...]:
        """The cumulants of orders 1 to 4 of the banded model, in closed form."""
        mean, *higher = (self._problem.cumulants * self.loss_unit ** np.arange(1.0, 5)).tolist()
        return mean + self.certain_loss, *higher

    def factor_covariance(self) -> Floats:
        """The covariance matrix of the sector factors, in the order of ``portfolio.sectors``."""
        if self.model.has_factors and self.model.defaults != "poisson":
            raise InputError(f"the model {self.model.name} has no factors that scale the PDs")
        return self._problem.pgf.factors.covariance()

    @overload
    def pmf(self, loss: float) -> float: ...
    @overload
    def pmf(self, loss: ArrayLike) -> Floats | float: ...
    def pmf(self, loss: ArrayLike) -> Floats | float:
        """P(L = loss), which is 0 off the lattice.

        Parameters
        ----------
        loss : float or array_like
            In currency.
        """
        point, on_lattice = self._points(loss)
        return _scalar_or_array(self._lattice.pmf(np.where(on_lattice, point, -1)))

    @overload
    def sf(self, loss: float) -> float: ...
    @overload
    def sf(self, loss: ArrayLike) -> Floats | float: ...
    def sf(self, loss: ArrayLike) -> Floats | float:
        """P(L > loss).

        Parameters
        ----------
        loss : float or array_like
            In currency.
        """
        return _scalar_or_array(self._lattice.sf(self._points(loss)[0]))

    @overload
    def cdf(self, loss: float) -> float: ...
    @overload
    def cdf(self, loss: ArrayLike) -> Floats | float: ...
    def cdf(self, loss: ArrayLike) -> Floats | float:
        """P(L <= loss).

        Parameters
        ----------
        loss : float or array_like
            In currency.
        """
        return _scalar_or_array(self._lattice.cdf(self._points(loss)[0]))

    @overload
    def ppf(self, level: float) -> float: ...
    @overload
    def ppf(self, level: ArrayLike) -> Floats | float: ...
    def ppf(self, level: ArrayLike) -> Floats | float:
        """The least loss with `cdf` >= level, whatever the quantile convention.

        Parameters
        ----------
        level : float or array_like
            The confidence level, such as 0.999.
        """
        return self._by_level(level, lambda at: at.lower)

    @overload
    def value_at_risk(self, level: float) -> float: ...
    @overload
    def value_at_risk(self, level: ArrayLike) -> Floats | float: ...
    def value_at_risk(self, level: ArrayLike) -> Floats | float:
        """The VaR under the quantile convention, gross of expected loss.

        Parameters
        ----------
        level : float or array_like
            The confidence level, such as 0.999.
        """
        return self._by_level(level, lambda at: at.var)

    @overload
    def expected_shortfall(self, level: float) -> float: ...
    @overload
    def expected_shortfall(self, level: ArrayLike) -> Floats | float: ...
    def expected_shortfall(self, level: ArrayLike) -> Floats | float:
        """The ES under the shortfall convention, gross of expected loss.

        Parameters
        ----------
        level : float or array_like
            The confidence level, such as 0.999.
        """
        return self._by_level(level, lambda at: at.es)

    @overload
    def economic_capital(self, level: float) -> float: ...
    @overload
    def economic_capital(self, level: ArrayLike) -> Floats | float: ...
    def economic_capital(self, level: ArrayLike) -> Floats | float:
        """The VaR less the expected loss.

        Parameters
        ----------
        level : float or array_like
            The confidence level, such as 0.999.
        """
        return self.value_at_risk(level) - self.mean()

    def var_above_largest_loss(self, level: float) -> bool:
        """Whether the VaR is impossible, because it is above `largest_loss`.

        Parameters
        ----------
        level : float
            The confidence level.
        """
        return impossible.exceeds(self.value_at_risk(level), self.largest_loss)

    def factor_means(self, level: float) -> dict[str, float] | None:
        """By sector, its factor's mean over the worst 1 - `level` of the outcomes.

        The atom at the VaR is weighted as for the coherent ES. None under Bernoulli defaults.

        Parameters
        ----------
        level : float
            The confidence level.
        """
        solution = self._lattice.at_level(level, self.conventions)
        at = cut(solution, level, Conventions())
        # Below a cap, the weighted PGFs are those of the capped portfolio.
        inner = solution.inner if isinstance(solution, CappedSolution) else solution
        if self.defaults != "poisson" or not isinstance(inner, PoissonSolution):
            return None
        weighted = inner.weighted(at.point)
        means = at.tail_mean(weighted.at[1:, 0], weighted.tail[1:])
        return dict(zip(self.portfolio.sectors, means.tolist(), strict=True))

    def contributions(
        self, levels: float | Iterable[float] = LEVELS, *, var_allocation: str = "conditional"
    ) -> Contributions:
        """Each row's exact share of expected loss, standard deviation, and VaR and ES by level.

        Parameters
        ----------
        levels : float or iterable of float
            The confidence levels.
        var_allocation : {"conditional", "shortfall", "standard-deviation"}
            ``conditional`` is E[L_i | L = VaR]. With a few large exposures it depends on the loss
            unit; that is measured, and a warning says so. ``shortfall`` is stable: it gives the
            contributions to the coherent ES at the lower level where that ES equals the VaR.
            ``standard-deviation`` is the rule of CSFP (1997): each row gets its expected loss, and
            of the capital its share of the standard deviation.

        Returns
        -------
        Contributions
            One line for each row of the portfolio.
        """
        check_choice("VaR allocation", var_allocation, VAR_ALLOCATIONS)
        levels = as_levels(levels)
        solutions = [self._lattice.at_level(level, self.conventions) for level in levels]
        solution = max(solutions, key=lambda s: (s.cap, len(s.pmf)), default=self._first)
        cuts = {level: cut(solution, level, self.conventions) for level in levels}
        found = allocate(self._problem, solution, cuts, var_allocation)
        if var_allocation != "conditional" or self.approximate:
            return found
        lumpy = {
            x: at for x, at in cuts.items() if halving.is_lumpy(self._problem, solution, at.point)
        }
        unknown = {level: at for level, at in lumpy.items() if level not in self._var_moves}
        if unknown and not self._is_unrounded:
            sketch = halving.Sketch(self._problem, solution, unknown)
            self._var_moves.update(halving.var_moves(sketch))
        moves = {level: self._var_moves[level] for level in lumpy if level in self._var_moves}
        warnings = found.warnings + halving.noise_warnings(moves)
        return replace(found, var_halving_change=moves, warnings=warnings)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """What banding, truncation and round-off cost, and the check against the closed forms."""
        problem, first = self._problem, self._first
        mean, variance = self._unbanded_moments or problem.unbanded_moments(problem.task)
        return Diagnostics(
            grid_points=len(first.pmf),
            mass_beyond_grid=first.mass_beyond,
            round_off=first.error,
            banding_mean_error=relative(self.mean(), mean + self.certain_loss),
            banding_variance_error=relative(self.cumulants()[1], variance),
            unit_halving_change=self._halving_change,
            self_check=self._self_check,
            unit_target_met=self._target_met,
            loss_cap=None if first.cap == math.inf else self._money(first.cap),
            quadrature_error=first.quadrature_error,
            lost_to_pd_cap=self._lost_to_pd_cap,
            smallest_tail=self._depth,
        )

    def warnings(self, levels: float | Iterable[float] = ()) -> tuple[Notice, ...]:
        """What a reader should be told about this result, and about its figures at some levels.

        Parameters
        ----------
        levels : float or iterable of float
            The confidence levels whose figures are used.
        """
        found = [*self._notes, *self._first.warnings, *defaulted_warnings(self.portfolio)]
        found += pd_cap_warnings(self._lost_to_pd_cap, self.mean())
        if self._halving_change is None:
            found += banding_warnings(self.diagnostics, self.loss_unit)
        for level in as_levels(levels):
            at = self._cut(level)
            found += self._lattice.for_measures(level, self.conventions).warnings
            figures = {"VaR": self._money(at.var), "ES": self._money(at.es)}
            found += impossible.total_warnings(
                level, figures, self.largest_loss, self.portfolio, self.defaults
            )
            if at.lower != at.upper:
                found.append(
                    Notice(
                        "level-on-a-step",
                        f"the CDF equals the level {level!r} to within round-off and was taken to "
                        f"meet it exactly; a change in the last digits could put the VaR anywhere "
                        f"from {self._money(at.lower):,.2f} to {self._money(at.upper):,.2f}",
                    )
                )
        return tuple(dict.fromkeys(found))

    def listing_warnings(self) -> tuple[Notice, ...]:
        """What a reader of `losses`, `probabilities` and `tails` should be told besides."""
        solution, points = self._lattice.listed
        if solution.cap == math.inf:
            return () if solution is self._lattice.first else solution.warnings
        return (
            Notice(
                "listing-cut-short",
                f"the distribution is listed only up to {self._money(points - 1):,.2f}, where the "
                f"tail is {solution.sf[points - 1]:.3g}, because the rest is past the limits at "
                "this loss unit; the ES includes it, and a larger unit lists it",
            ),
        )

    def to_dict(self, levels: float | Iterable[float] = LEVELS) -> dict[str, Any]:
        """The result as plain values: the core of ``crplus run --json``.

        Parameters
        ----------
        levels : float or iterable of float
            The confidence levels to give figures for.
        """
        levels = as_levels(levels)
        return document(
            model=self.model.name,
            parameters=self.model.parameters(),
            defaults=self.defaults,
            method=self.method,
            approximate=self.approximate,
            loss_unit=self.loss_unit,
            conventions=asdict(self.conventions),
            total_exposure=self.portfolio.total_exposure,
            largest_loss=self.largest_loss if math.isfinite(self.largest_loss) else None,
            certain_loss=self.certain_loss,
            expected_loss=self.mean(),
            standard_deviation=self.std(),
            cumulants=list(self.cumulants()),
            levels=[
                {
                    "level": level,
                    "var": self.value_at_risk(level),
                    "es": self.expected_shortfall(level),
                    "economic_capital": self.economic_capital(level),
                    "var_above_largest_loss": self.var_above_largest_loss(level),
                }
                for level in levels
            ],
            diagnostics=asdict(self.diagnostics),
            warnings=list(self.warnings(levels)),
        )

    def to_frame(self) -> pl.DataFrame:
        """`losses`, `probabilities` and `tails` as a polars frame."""
        import polars as pl

        return pl.DataFrame(self._columns())

    def plot(
        self,
        ax: Axes | None = None,
        *,
        kind: str = "density",
        levels: float | Iterable[float] | None = None,
    ) -> Axes:
        """Draw one of the report's two figures.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        kind : {"density", "tail"}
            The probability of each loss, or that of losing more, on a log scale.
        levels : float or iterable of float, optional
            The two highest have their VaR and ES marked. By default, those of the computation.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        check_choice("kind of plot", kind, tuple(plots.KINDS))
        measures = [
            plots.Measures(x, self.value_at_risk(x), self.expected_shortfall(x))
            for x in (self._levels if levels is None else as_levels(levels))
        ]
        axes = axes_or_new(ax)
        plots.KINDS[kind](axes, self._outlines, measures)
        axes.legend(frameon=True, edgecolor="none")
        return axes

    def _headline(self) -> str:
        return (
            f"{self.model.name} by {self.method}, unit {self.loss_unit:g}, "
            f"mean {self.mean():,.2f}, std {self.std():,.2f}"
        )

    def _summary(self) -> Summary:
        table = {
            "level": self._levels,
            "VaR": self.value_at_risk(self._levels),
            "ES": self.expected_shortfall(self._levels),
            "economic capital": self.economic_capital(self._levels),
        }
        return Summary(self._headline(), table, self.warnings(self._levels))

    def _columns(self) -> Columns:
        return {"loss": self.losses, "probability": self.probabilities, "tail": self.tails}

    @cached_property
    def _lattice(self) -> Lattice:
        tail = tail_of(max(self._levels))
        return Lattice(self._problem, self._asked_method, self._first, tail, self._depth)

    @property
    def _solution(self) -> Solution:
        return self._lattice.whole()

    @cached_property
    def _outlines(self) -> plots.Outlines:
        return plots.Outlines(self._problem, self._first)

    @cached_property
    def _self_check(self) -> SelfCheck:
        return self_check(self._problem, self._first)

    @property
    def _lost_to_pd_cap(self) -> float | None:
        lost = self._problem.lost_to_pd_cap
        return None if lost is None else float(lost * self.loss_unit)

    @property
    def _is_unrounded(self) -> bool:
        """Whether every loss lies on the lattice, so that a finer one changes nothing."""
        facts = self.diagnostics
        return max(abs(facts.banding_mean_error), abs(facts.banding_variance_error)) < 1e-13

    def _money(self, units: float) -> float:
        """The total loss at this lattice point."""
        return float(as_typed(self.loss_unit) * Fraction(units) + as_typed(self.certain_loss))

    def _cut(self, level: float) -> Cut:
        return cut(self._lattice.for_measures(level, self.conventions), level, self.conventions)

    def _by_level(self, level: ArrayLike, figure: Callable[[Cut], float]) -> Floats | float:
        levels = floats(level, "level")
        found = [self._money(figure(self._cut(x))) for x in levels.ravel().tolist()]
        return _scalar_or_array(np.reshape(found, levels.shape))

    def _points(self, loss: ArrayLike) -> tuple[Floats, Any]:
        """The lattice point at or below each loss, and whether the loss is that point."""
        shift = self.certain_loss / self.loss_unit
        x = np.clip(floats(loss, "loss") / self.loss_unit - shift, -1, 1e18)
        if np.isnan(x).any():
            raise InputError("a loss is NaN")
        slack = (np.abs(x) + shift) * ROUND_OFF
        point = np.floor(x + slack)
        return point, x - point <= slack


def _scalar_or_array(values: Floats) -> Floats | float:
    return values if values.ndim else float(values)
