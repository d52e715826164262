"""The estimates that are read off a simulation."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import cycle
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crplus_fast._typing import Floats, Progress
from crplus_fast.banding.rounding import ROUND_OFF
from crplus_fast.conventions import LEVELS, Conventions, as_levels, as_typed, tail_of
from crplus_fast.display import (
    BLUE,
    GREEN,
    ORANGE,
    PALE,
    PURPLE,
    Columns,
    Summary,
    Tabular,
    axes_or_new,
)
from crplus_fast.engine import compute
from crplus_fast.errors import InputError, NeedsSimulationError, Notice
from crplus_fast.inputs.columns import floats
from crplus_fast.inputs.layers import defaulted_warnings
from crplus_fast.inputs.portfolio import Portfolio
from crplus_fast.methods.mixture.outcomes import Outcomes
from crplus_fast.methods.problem import BernoulliProblem, Problem
from crplus_fast.models.catalogue import Model
from crplus_fast.models.gaussian import NormalFactors
from crplus_fast.plain import document, plain
from crplus_fast.risk.distribution import LossDistribution
from crplus_fast.simulation.contributions import (
    NEAR_VAR,
    Allocation,
    Measures,
    SimulatedContributions,
)
from crplus_fast.simulation.intervals import FEWEST_HITS, Estimate, positive_mean, probability
from crplus_fast.simulation.scenarios import Sampler
from crplus_fast.simulation.tally import Tally, mean_of

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

#: Losses too rare to be drawn may hold this share of the variance before means are in doubt.
_UNSEEN_VARIANCE = 0.1
ONLY_BERNOULLI = (
    "contributions are simulated for Bernoulli defaults only; `crplus run` gives those of Poisson "
    "defaults exactly"
)

#: An array whose entries are of the class `Estimate`.
Estimates: TypeAlias = NDArray[np.object_]


@dataclass(frozen=True)
class Capping:
    """How often a conditional PD had to be capped at 1.

    Attributes
    ----------
    scenarios
        The number of drawn scenarios in which any PD was capped.
    probability
        The probability of that under the model.
    obligors
        The mean number of obligors that are capped in a scenario.
    """

    scenarios: int
    probability: Estimate
    obligors: Estimate


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Tabular):
    """A simulated loss distribution, made by `simulate`. Money is in the portfolio's currency.

    The methods are those of `LossDistribution`, but each figure is an `Estimate`.

    Attributes
    ----------
    model, conventions
        As they were applied.
    defaults
        "poisson" or "bernoulli".
    seed
        Of the random numbers.
    confidence
        Of every interval.
    """

    model: Model
    conventions: Conventions
    defaults: str
    seed: int
    confidence: float
    _problem: Problem
    _sampler: Sampler
    _tally: Tally
    _notes: tuple[Notice, ...] = ()
    _levels: tuple[float, ...] = LEVELS
    _workers: int = 1

    @property
    def portfolio(self) -> Portfolio:
        """The portfolio as it was given."""
        return self._problem.task.portfolio

    @property
    def certain_loss(self) -> float:
        """The loss on the rows that are booked as defaulted. It is part of every loss."""
        return self._problem.task.layers.certain_loss

    @property
    def scenarios(self) -> int:
        """How many were drawn."""
        return self._tally.scenarios

    @property
    def loss_unit(self) -> float:
        """The spacing of the loss lattice."""
        return self._problem.bands.unit

    @property
    def twist(self) -> float:
        """The twist theta, per unit of currency; 0 without importance sampling."""
        return self._sampler.defaults.theta / self.loss_unit

    @property
    def capping(self) -> Capping | None:
        """None with Poisson defaults and in the Gaussian model, which need no cap."""
        if self.defaults == "poisson" or isinstance(self._problem.pgf.factors, NormalFactors):
            return None
        tally = self._tally
        chance = self._probability(tally.capped, self._sampler.heaviest(0))
        many, many_squares = tally.capped_obligors
        mean = positive_mean(*mean_of(many, many_squares, self.scenarios), self.confidence)
        most = chance.high * float(self._problem.bands.layers.count.sum())
        obligors = Estimate(mean.value, mean.low, min(mean.high, most), mean.reliable)
        return Capping(int(tally.capped[0]), chance, obligors)

    def mean(self) -> Estimate:
        """The expected loss."""
        if self._certain:
            return self._money(*[self._problem.cumulants[0]] * 3)
        mean = positive_mean(*self._tally.ratio(self._tally.points), self.confidence)
        return self._average(mean.value, mean.low, mean.high, mean.reliable)

    def std(self) -> Estimate:
        """The standard deviation of the loss."""
        if self._certain:
            return Estimate(0.0, 0.0, 0.0)
        tally = self._tally
        squares = (tally.points - tally.ratio(tally.points)[0]) ** 2
        found = positive_mean(*tally.ratio(squares), self.confidence)
        value, low, high = map(math.sqrt, (found.value, found.low, found.high))
        return self._average(value, low, high, found.reliable, shifted=False)

    @overload
    def sf(self, loss: float) -> Estimate: ...
    @overload
    def sf(self, loss: ArrayLike) -> Estimates | Estimate: ...
    def sf(self, loss: ArrayLike) -> Estimates | Estimate:
        """P(L > loss).

        Parameters
        ----------
        loss : float or array_like
            An amount in the portfolio's currency. An array gives an array of estimates.
        """
        return _each(self._sf, loss, "loss")

    def _sf(self, loss: float) -> Estimate:
        if math.isnan(loss):
            raise InputError("a loss is NaN")
        x = min(max((loss - self.certain_loss) / self.loss_unit, -1), 1e18)
        slack = (abs(x) + self.certain_loss / self.loss_unit) * ROUND_OFF
        point = math.floor(x + slack)
        found = self._tail(point)
        if found.value and self._misses_tail(point):
            return Estimate(found.value, found.low, 1.0, False)
        return found

    def _misses_tail(self, point: int) -> bool:
        """Where a twist of Bernoulli defaults cannot bound the excess, it has missed some tail."""
        if not self.twist or self.defaults != "bernoulli":
            return False
        excess = self._tally.mean(np.maximum(self._tally.points - point, 0))
        return not positive_mean(*excess, self.confidence).reliable

    @overload
    def value_at_risk(self, level: float) -> Estimate: ...
    @overload
    def value_at_risk(self, level: ArrayLike) -> Estimates | Estimate: ...
    def value_at_risk(self, level: ArrayLike) -> Estimates | Estimate:
        """The VaR under the quantile convention. Its interval inverts those of `sf`.

        Parameters
        ----------
        level : float or array_like
            The confidence level of the risk measure, such as 0.999. An array gives an array of
            estimates.
        """
        return _each(self._value_at_risk, level, "level")

    def _value_at_risk(self, level: float) -> Estimate:
        point, var, low, high = self._quantile(level)
        low = max(low - (self.conventions.quantile == "interpolated"), 0)
        if self._misses_tail(point):
            return self._money(var, low, self._problem.largest_total, False)
        return self._money(var, low, high, math.isfinite(high))

    @overload
    def expected_shortfall(self, level: float) -> Estimate: ...
    @overload
    def expected_shortfall(self, level: ArrayLike) -> Estimates | Estimate: ...
    def expected_shortfall(self, level: ArrayLike) -> Estimates | Estimate:
        """The ES under the shortfall convention.

        Parameters
        ----------
        level : float or array_like
            The confidence level of the risk measure, such as 0.999. An array gives an array of
            estimates.
        """
        return _each(self._expected_shortfall, level, "level")

    def _expected_shortfall(self, level: float) -> Estimate:
        point, var, low, high = self._quantile(level)
        if self.conventions.shortfall == "coherent":
            # ES is least at the VaR in v + E[(L - v)+] / tail, so the VaR's error is second order.
            tail = tail_of(level)
            mean = self._tally.mean(np.maximum(self._tally.points - point, 0) / tail)
            excess = positive_mean(*mean, self.confidence)
            least = point + excess.low if excess.reliable else low
            return self._average(point + excess.value, least, point + excess.high, excess.reliable)
        # These jump with the VaR, so the interval spans those at both ends of the VaR's.
        strict = self.conventions.shortfall == "above"
        interpolated = self.conventions.quantile == "interpolated"
        first = self._mean_from(low, strict and not interpolated)
        last = self._mean_from(high, strict)
        value = self._mean_from(point, strict and var == point).value
        return self._average(value, first.low, last.high, last.reliable)

    def economic_capital(self, level: float) -> Estimate:
        """The VaR less the expected loss. Its interval spans the ends of both of theirs.

        Parameters
        ----------
        level : float
            The confidence level of the VaR.
        """
        var, mean = self._value_at_risk(level), self.mean()
        # Where the sample cannot bound the mean, that of the banded PDs before any cap does.
        most = self._problem.pgf.rates.sum(axis=0) @ np.arange(self._problem.pgf.rates.shape[1])
        low = var.low - min(mean.high, max(most * self.loss_unit + self.certain_loss, mean.value))
        return Estimate(var.value - mean.value, float(low), var.high - mean.low, var.reliable)

    def variance_reduction(self, level: float) -> float | None:
        """How many plain scenarios one of these is worth, for the tail probability at the VaR.

        None where too few scenarios lie beyond the VaR to tell.

        Parameters
        ----------
        level : float
            The confidence level of the VaR.
        """
        point = self._quantile(level)[0]
        _, total, squares = self._tally.beyond[:, point]
        chance, variance = mean_of(total, squares, self.scenarios)
        if not (variance > 0 and self._tail(point).reliable):
            return None
        return chance * (1 - chance) / self.scenarios / variance

    def contributions(
        self, levels: float | Iterable[float] = LEVELS, progress: Progress | None = None
    ) -> SimulatedContributions:
        """Each row's share of the estimates, for Bernoulli defaults.

        The same scenarios are drawn again, so this takes about as long as the simulation did.

        Parameters
        ----------
        levels : float or iterable of float
            The confidence levels of VaR and ES.
        progress : callable, optional
            Called as ``progress(stage, done, total)``.

        Returns
        -------
        SimulatedContributions
            By row, with an interval for each ES contribution.
        """
        problem, levels = self._problem, as_levels(levels)
        if not isinstance(problem, BernoulliProblem):
            raise InputError(ONLY_BERNOULLI)
        outcomes, atoms = Outcomes.of(problem.bands.layers), problem.atoms
        allocation = Allocation(
            outcomes,
            atoms.part_shares,
            atoms.top * atoms.count,
            self.model.defaults == "poisson",
            self._tally,
            {level: self._measures(level) for level in levels},
            self.loss_unit,
            self.confidence,
        )
        sampler = replace(self._sampler, keeps_events=True)
        blocks = sampler.stream(self.scenarios, self.seed, None, self._workers, progress)
        warnings = [
            Notice(
                "rough-contributions",
                f"only {beyond:,} scenarios lie beyond the VaR at level {level!r}, so its "
                "contributions are rough; see their intervals, and draw more scenarios",
            )
            for level in levels
            if (beyond := self._beyond_var(level)) < NEAR_VAR
            and self._tail(self._quantile(level)[0]).high
        ]
        return allocation.of(blocks, warnings)

    def exact(
        self, method: str = "auto", progress: Progress | None = None
    ) -> LossDistribution | None:
        """The distribution that was simulated, from `loss_distribution` at the same loss unit.

        Parameters
        ----------
        method : str
            As in `loss_distribution`.
        progress : callable, optional
            Called as ``progress(stage, done, total)``.

        Returns
        -------
        LossDistribution or None
            None where only a simulation can give it: for Bernoulli defaults with rows in several
            sectors, or under several common factors.
        """
        try:
            return compute(self._problem.task, method, self._levels, progress)
        except NeedsSimulationError:
            return None

    def warnings(self, levels: float | Iterable[float] = ()) -> tuple[Notice, ...]:
        """What a reader should be told about this result, and about its figures at `levels`.

        Parameters
        ----------
        levels : float or iterable of float
            The confidence levels of the risk measures.
        """
        found = [*self._notes, *defaulted_warnings(self.portfolio)]
        advice, remedies = "draw more scenarios", []
        if not self.twist:
            advice += " or use importance sampling"
            remedies.append({"importance_sampling": True})
        if self.twist and self._sampler.plain_share * self.scenarios < 10 * FEWEST_HITS:
            found.append(
                Notice(
                    "few-plain-scenarios",
                    "few or no scenarios are untwisted, so the intervals of the moments and of "
                    "levels well below the aim may be too narrow",
                )
            )
        if self._unseen > _UNSEEN_VARIANCE:
            found.append(
                Notice(
                    "few-scenarios",
                    f"losses too rare to be drawn {FEWEST_HITS:g} times hold {self._unseen:.0%} of "
                    f"the variance, so no mean can be bounded from above; {advice}",
                    *remedies,
                )
            )
        elif not (self.mean().reliable and self.std().reliable):
            found.append(
                Notice(
                    "few-scenarios",
                    f"too few scenarios carry the moments to bound them from above; {advice}",
                    *remedies,
                )
            )
        for level in as_levels(levels):
            if not self.expected_shortfall(level).reliable:
                found.append(
                    Notice(
                        "few-scenarios",
                        f"{self._beyond_var(level):,} scenarios lie beyond the VaR at level "
                        f"{level!r}, too few to bound the ES from above; {advice}",
                        *remedies,
                    )
                )
        return tuple(found)

    def to_dict(self, levels: float | Iterable[float] = LEVELS) -> dict[str, Any]:
        """The result as plain values: the core of ``crplus simulate --json``.

        Parameters
        ----------
        levels : float or iterable of float
            The confidence levels of the risk measures.
        """
        levels = as_levels(levels)
        twist = {"twist": self.twist, "plain_share": self._sampler.plain_share}
        return document(
            model=self.model.name,
            parameters=self.model.parameters(),
            defaults=self.defaults,
            loss_unit=self.loss_unit,
            conventions=asdict(self.conventions),
            scenarios=self.scenarios,
            seed=self.seed,
            confidence=self.confidence,
            importance_sampling=twist if self.twist else None,
            certain_loss=self.certain_loss,
            expected_loss=self.mean().to_dict(),
            standard_deviation=self.std().to_dict(),
            levels=[
                {
                    "level": level,
                    "var": self.value_at_risk(level).to_dict(),
                    "es": self.expected_shortfall(level).to_dict(),
                    "economic_capital": self.economic_capital(level).to_dict(),
                    "scenarios_beyond": self._beyond_var(level),
                    "variance_reduction": self.variance_reduction(level) if self.twist else None,
                }
                for level in levels
            ],
            capping=plain(self.capping),
            warnings=list(self.warnings(levels)),
        )

    def to_frame(self) -> pl.DataFrame:
        """A row per loss drawn: `loss`, `scenarios`, `probability` and `tail`, as estimated."""
        import polars as pl

        tally, unit = self._tally, as_typed(self.loss_unit)
        seen = np.flatnonzero(tally.hits)
        return pl.DataFrame(
            {
                "loss": seen * float(unit.numerator) / float(unit.denominator) + self.certain_loss,
                "scenarios": tally.hits[seen].astype(np.int64),
                "probability": tally.weight[seen] / self.scenarios,
                "tail": tally.tail[seen],
            }
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimated tail probabilities with their intervals, and the VaRs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        tally, axes = self._tally, axes_or_new(ax)
        deepest = tail_of(max(self._levels)) / 100
        last = max(int(np.count_nonzero(tally.tail >= deepest)), 1)
        points = np.unique(np.linspace(0, last, 300).astype(np.intp))
        tails = [self._tail(int(point)) for point in points]
        losses = points * self.loss_unit + self.certain_loss
        value, low, high = np.array([(x.value, x.low, x.high) for x in tails]).T
        label = f"{100 * self.confidence:.12g}% interval"
        axes.fill_between(losses, low, high, step="post", color=PALE, linewidth=0, label=label)
        axes.step(losses, value, where="post", color=BLUE, linewidth=1, label="Estimate")
        for level, colour in zip(self._levels, cycle((ORANGE, GREEN, PURPLE))):
            var = self.value_at_risk(level).value
            axes.axvline(var, color=colour, linewidth=1, label=f"VaR {100 * level:.12g}%")
        # With the limits first, a tail that is 0 throughout can take the log scale too.
        axes.set_ylim(deepest, 1.2)
        axes.set(yscale="log", xlabel="Loss", ylabel="P(L > loss)")
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.locator_params("x", nbins=4)
        axes.legend(loc="lower left", frameon=False)
        return axes

    def _headline(self) -> str:
        return (
            f"{self.model.name} with {self.defaults.capitalize()} defaults, "
            f"{self.scenarios:,} scenarios, seed {self.seed}"
        )

    def _summary(self) -> Summary:
        figures = {"Expected loss": self.mean(), "Standard deviation": self.std()}
        for level in self._levels:
            figures[f"VaR {100 * level:.12g}%"] = self.value_at_risk(level)
            figures[f"ES {100 * level:.12g}%"] = self.expected_shortfall(level)
            figures[f"Capital {100 * level:.12g}%"] = self.economic_capital(level)
        table: dict[str, list[Any]] = {"figure": list(figures)}
        for name in ("value", "low", "high", "reliable"):
            table[name] = [getattr(estimate, name) for estimate in figures.values()]
        return Summary(self._headline(), table, self.warnings(self._levels))

    def _columns(self) -> Columns:
        return self.to_frame().to_dict()

    def _measures(self, level: float) -> Measures:
        (point, var, _, _), tally = self._quantile(level), self._tally
        es = (self.expected_shortfall(level).value - self.certain_loss) / self.loss_unit
        beyond, at = float(tally.beyond[1, point]), float(tally.weight[point])
        if self.conventions.shortfall == "coherent":
            share = (tail_of(level) * self.scenarios - beyond) / at if at else 0.0
        else:
            share = float(self.conventions.shortfall == "at-or-above" or var < point or not beyond)
        return Measures(point, min(max(share, 0.0), 1.0), var, es)

    @property
    def _certain(self) -> bool:
        """Whether only one loss can happen."""
        fixed = not self._sampler.factors.covariance().any()
        return self._problem.pgf.top == 0 or (fixed and self._problem.cumulants[1] == 0)

    @cached_property
    def _unseen(self) -> float:
        """The share of the variance in the largest bands, of which the sample expects too few."""
        pgf, share = self._problem.pgf, self._sampler.plain_share
        rate, band = pgf.support_rates.sum(axis=0)[::-1], pgf.support[::-1].astype(np.float64)
        drawn = rate * (share + (1 - share) * np.exp(self._sampler.defaults.theta * band))
        rare = np.cumsum(drawn) * self.scenarios < FEWEST_HITS
        if not rare.any():
            return 0.0
        unseen, points = float((rate * band**2)[rare].sum()), self._tally.points
        if self.defaults == "poisson":
            return unseen / float(pgf.cumulants[1])
        seen = self._tally.ratio((points - self._tally.ratio(points)[0]) ** 2)[0]
        return unseen / max(seen, float(self._problem.cumulants[1]), unseen)

    def _tail(self, point: int) -> Estimate:
        if not 0 <= point < self._problem.largest_total or self._certain:
            known = float(point < (self._problem.cumulants[0] if self._certain else 0))
            return Estimate(known, known, known)
        tally, sampler = self._tally, self._sampler
        last = min(point, len(tally.hits) - 1)
        if tally.beyond[1, last] <= self.scenarios / 2:
            return self._probability(tally.beyond[:, last], sampler.heaviest(point + 1))
        rest = self._probability(tally.within[:, last], sampler.heaviest(0))
        value = float(tally.tail[last])
        return Estimate(value, 1 - rest.high, max(1 - rest.low, value), rest.reliable)

    def _probability(self, sums: Floats, heaviest: float) -> Estimate:
        return probability(sums[1], sums[2], self.scenarios, heaviest, self.confidence)

    def _quantile(self, level: float) -> tuple[int, float, int, float]:
        """The lattice quantile, the VaR, and the ends of the quantile's interval, in units."""
        tally, tail = self._tally, tail_of(level)
        gap = tail - tally.tail
        # One scenario in a billion is far above this, and round-off far below.
        tie = 1e-14 * tail
        point = int(np.argmax(gap > tie if self.conventions.quantile == "upper" else gap >= -tie))
        var = float(point)
        if self.conventions.quantile == "interpolated" and point > 0 and gap[point] > tie:
            var -= gap[point] / (gap[point] - gap[point - 1])
        low = bisect_left(range(point), True, key=lambda x: self._tail(x).low <= tail)
        above = range(point, len(gap))
        steps = bisect_left(above, True, key=lambda x: self._tail(x).high < tail)
        return point, var, low, above[steps] if steps < len(above) else self._problem.largest_total

    def _beyond_var(self, level: float) -> int:
        return int(self._tally.beyond[0, self._quantile(level)[0]])

    def _mean_from(self, point: float, strict: bool) -> Estimate:
        """E[L | L >= point], or E[L | L > point] if `strict`."""
        tally = self._tally
        start = int(min(point + strict, len(tally.hits)))
        excess = positive_mean(*tally.ratio(tally.points - point, start), self.confidence)
        if not (excess.reliable and self._tail(start - 1).reliable):
            return Estimate(point + excess.value, point, math.inf, False)
        return Estimate(point + excess.value, point + excess.low, point + excess.high)

    def _average(
        self, value: float, low: float, high: float, reliable: bool, shifted: bool = True
    ) -> Estimate:
        """A figure that one large loss could move, and so is unbounded if such go unseen."""
        most = self._problem.largest_total
        reliable = reliable and self._unseen <= _UNSEEN_VARIANCE
        high = min(high, most) if reliable else most
        return self._money(min(value, most), min(low, most), high, reliable or low >= most, shifted)

    def _money(
        self, value: float, low: float, high: float, reliable: bool = True, shifted: bool = True
    ) -> Estimate:
        unit, certain = as_typed(self.loss_unit), as_typed(self.certain_loss * shifted)
        value, low, high = (
            float(certain + unit * Fraction(x)) if math.isfinite(x) else x
            for x in (value, low, high)
        )
        return Estimate(value, low, high, bool(reliable))


def _each(
    estimate: Callable[[float], Estimate], values: ArrayLike, name: str
) -> Estimates | Estimate:
    """The estimate at one value, or an array of them in the shape of `values`."""
    given = floats(values, name)
    found = [estimate(x) for x in given.ravel().tolist()]
    return np.array(found, dtype=object).reshape(given.shape) if given.ndim else found[0]
