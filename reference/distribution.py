"""The loss distribution, its risk measures and their contributions, to any number of digits."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from math import ceil, floor
from typing import cast

from reference import measures
from reference.banding import BandedPortfolio, Bands, Progress, band, moment, quiet
from reference.expansion.coefficients import (
    BernoulliCoefficients,
    Coefficients,
    Lattice,
    PoissonCoefficients,
    Rest,
)
from reference.expansion.moments import Moments
from reference.inputs.conventions import DEFAULT_CONVENTIONS, Conventions
from reference.inputs.exact import (
    GUARD_DIGITS,
    Number,
    Real,
    context,
    exact,
    to_fraction,
    to_real,
    whole,
)
from reference.inputs.portfolio import Portfolio
from reference.mixture import Mixture
from reference.models.assumptions import Model
from reference.models.gamma import Bernoulli

ROUND_OFF_DIGITS = 20  # of the guard digits, those never spent on the cancellation in 1 - cdf
VAR_ALLOCATIONS = ("conditional", "shortfall", "standard-deviation")


@dataclass(frozen=True)
class Breakdown:
    """Contributions in money. Each column adds up to the portfolio's figure.

    Attributes
    ----------
    expected_loss, standard_deviation : tuple
        E[L_i], and Cov(L_i, L) over the standard deviation of L.
    var, es : tuple
        The shares of the VaR and of the expected shortfall, gross of expected loss.
    """

    expected_loss: tuple[Real, ...]
    standard_deviation: tuple[Real, ...]
    var: tuple[Real, ...]
    es: tuple[Real, ...]


@dataclass(frozen=True)
class Contributions:
    """The contributions at one level.

    Attributes
    ----------
    rows : Breakdown
        By input row.
    sectors : Breakdown
        By cause of default: idiosyncratic risk first, then the sectors.
    parts : Breakdown or None
        By part, for each row in turn whose LGD is the sum of a borrower's different LGDs.
    """

    rows: Breakdown
    sectors: Breakdown
    parts: Breakdown | None = None

    @property
    def expected_loss(self) -> tuple[Real, ...]:
        """Each row's expected loss."""
        return self.rows.expected_loss

    @property
    def standard_deviation(self) -> tuple[Real, ...]:
        """Each row's share of the standard deviation."""
        return self.rows.standard_deviation

    @property
    def var(self) -> tuple[Real, ...]:
        """Each row's share of the VaR."""
        return self.rows.var

    @property
    def es(self) -> tuple[Real, ...]:
        """Each row's share of the expected shortfall."""
        return self.rows.es

    def by_sector(self) -> Breakdown:
        """The same as `sectors`, under the name that `crplus_fast` uses."""
        return self.sectors


class LossDistribution:
    """What :func:`loss_distribution` returns. Money is in the portfolio's currency.

    Results are mpmath numbers of the private context ``mp``, good to ``digits`` digits. The
    series grow only as far as a question needs, and moments need none. Where 1 - cdf would
    cancel more than the guard digits, the working precision is raised and the series recomputed.

    Parameters
    ----------
    banded : BandedPortfolio
        The portfolio on its lattice.
    model : Model
        The factors, and the distribution of a default.
    conventions : Conventions
        How VaR and ES are read.
    digits : int
        The digits of every result.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    coefficients : Coefficients, optional
        Coefficients from elsewhere, which replace the series at every precision.
    """

    #: A CDF equals a level if they agree to so many digits more than were asked for.
    _TIE_DIGITS = 10

    def __init__(
        self,
        banded: BandedPortfolio,
        model: Model,
        conventions: Conventions,
        digits: int,
        progress: Progress | None = None,
        *,
        coefficients: Coefficients | None = None,
    ) -> None:
        self._given = coefficients
        self.banded, self.model, self.conventions, self.digits = banded, model, conventions, digits
        self.unit = banded.unit
        self.mp = context(digits)
        self.factor_law = None if isinstance(model, Bernoulli) else model.factor_law(banded)
        self._moments = Moments(banded, self.factor_law)
        self._progress: Progress = progress or quiet
        self._quantiles: dict[tuple[Fraction, bool], int] = {}  # where later searches may start
        self._work_at(digits + GUARD_DIGITS)

    @property
    def loss_unit(self) -> Fraction:
        """The spacing of the lattice, in the portfolio's currency."""
        return self.unit

    def cumulants(self) -> tuple[Real, ...]:
        """The first four cumulants."""
        exact_values = enumerate(self._moments.cumulants, start=1)
        return tuple(to_real(self.mp, value * self.unit**order) for order, value in exact_values)

    def mean(self) -> Real:
        """The expected loss."""
        return self.cumulants()[0]

    def std(self) -> Real:
        """The standard deviation of the loss."""
        return self.mp.sqrt(self.cumulants()[1])

    def factor_covariance(self) -> list[list[Real]]:
        """The covariance matrix of the sector factors."""
        axes = [{k + 1: Fraction(1)} for k in range(len(self.banded.sectors))]
        return [
            [to_real(self.mp, self._moments.factor_covariance(a, b)) for b in axes] for a in axes
        ]

    def default_correlation(self, first: int, second: int, *, first_order: bool = False) -> Real:
        """The correlation of two different obligors' defaults: Warnung (8) and (9).

        Parameters
        ----------
        first, second : int
            The positions of their rows.
        first_order : bool
            Whether to keep only the first order in the intensities.
        """
        rows = self.banded.rows[first], self.banded.rows[second]
        covariance = self._moments.factor_covariance
        square = rows[0].intensity * rows[1].intensity
        if not first_order:
            for row in rows:
                square /= 1 + row.intensity * covariance(row.weights, row.weights)
        square *= covariance(rows[0].weights, rows[1].weights) ** 2
        return self.mp.sqrt(to_real(self.mp, square))

    def probabilities(self, n_terms: int) -> list[Real]:
        """P(L = n units), from n = 0.

        Parameters
        ----------
        n_terms : int
            How many lattice points.
        """
        self._extend(whole(n_terms, "n_terms"))
        return [self.mp.mpf(self._loss.at(n)) for n in range(n_terms)]

    def tails(self, n_terms: int) -> list[Real]:
        """P(L > n units), from n = 0.

        Parameters
        ----------
        n_terms : int
            How many lattice points.
        """
        self._tail(min(whole(n_terms, "n_terms"), self._loss.largest) - 1)
        return [self.mp.mpf(self._loss.above(n)) for n in range(n_terms)]

    def pmf(self, loss: Number) -> Real:
        """P(L = loss), which is 0 off the lattice.

        Parameters
        ----------
        loss : number
            An amount in the portfolio's currency.
        """
        units = self._units(loss)
        return self.mp.mpf(self._loss.at(int(units)) if units.denominator == 1 else 0)

    def cdf(self, loss: Number) -> Real:
        """P(L <= loss).

        Parameters
        ----------
        loss : number
            An amount in the portfolio's currency.
        """
        return self.mp.mpf(self._loss.up_to(floor(self._units(loss))))

    def sf(self, loss: Number) -> Real:
        """P(L > loss).

        Parameters
        ----------
        loss : number
            An amount in the portfolio's currency.
        """
        return self.mp.mpf(self._tail(floor(self._units(loss))))

    def ppf(self, level: Number) -> Real:
        """The least loss with `cdf` >= level, whatever the quantile convention.

        Parameters
        ----------
        level : number
            The confidence level, between 0 and 1.
        """
        return self._money(Fraction(self._quantile(confidence_level(level))[0]))

    def value_at_risk(self, level: Number) -> Real:
        """The VaR under the quantile convention, gross of expected loss.

        Parameters
        ----------
        level : number
            The confidence level, between 0 and 1.
        """
        return self._money(self._value_at_risk(confidence_level(level)))

    def economic_capital(self, level: Number) -> Real:
        """VaR less the expected loss.

        Parameters
        ----------
        level : number
            The confidence level, between 0 and 1.
        """
        return self._money(
            self._value_at_risk(confidence_level(level)) - self._moments.cumulants[0]
        )

    def expected_shortfall(self, level: Number) -> Real:
        """From the closed-form mean: E[L; L > n] = E[L] - E[L; L <= n] (Warnung).

        Parameters
        ----------
        level : number
            The confidence level, between 0 and 1.
        """
        shortfall = self._shortfall(confidence_level(level))
        if shortfall is None:
            return self.value_at_risk(level)
        n, atom, mass = shortfall
        below = self._work.fdot((j, self._loss.at(j)) for j in range(n + 1))
        beyond = self._real(self._moments.cumulants[0]) - below
        return self._money((beyond + atom * n * self._loss.at(n)) / mass)

    def contributions(self, level: Number, var_allocation: str = "conditional") -> Contributions:
        """Giese (19) and Warnung (12) to (15); for 0/1 defaults, by leaving one obligor out.

        Each rests on E[L_ik; L = n] = sum of size * intensity * P(rest = n - size), where the
        rest of the loss has the weighted PGF of cause k.

        Parameters
        ----------
        level : number
            The confidence level, between 0 and 1.
        var_allocation : {"conditional", "shortfall", "standard-deviation"}
            The VaR is shared out as E[L_i | L = VaR], or as the coherent ES at the level where
            that equals the VaR. A VaR below the expected loss is then shared out like the latter.
            Or the capital is shared out like the standard deviation (CSFP 1997).
        """
        confidence = confidence_level(level)
        allocations = self._allocations(confidence, var_allocation)
        deviation = self._work.sqrt(self._real(self._moments.cumulants[1]))
        moments = {(index, cause): pair for index, cause, *pair in self._moments.parts()}
        rows, sectors = [], []
        parts: list[tuple[int, list[Real]]] = []
        first_part = [0, *accumulate(len(row.parts) for row in self.banded.rows)]
        for index, cause, rest in self._rests([n for n, _, _ in allocations]):
            row = self.banded.rows[index]
            whole = row.causes[cause]
            pieces = [{j: a * own.get(j, 0) for j, a in whole.items()} for own in row.parts]
            found = []
            for bands in (whole, *pieces):
                mean, covariance = _moments_of_part(bands, whole, *moments[index, cause])
                found.append([self._real(mean), self._real(covariance) / (deviation or 1)])
                losses = [(j, self._real(row.count * j * a)) for j, a in bands.items()]
                for n, at, above in allocations:
                    given = (
                        (w, at * rest.at(n - j) + above * rest.above(n - j)) for j, w in losses
                    )
                    found[-1].append(self._work.fdot(given))
            rows.append((index, found[0]))
            sectors.append((cause, found[0]))
            parts += enumerate(found[1:], start=first_part[index])
        if var_allocation == "standard-deviation":
            capital = self._real(self._value_at_risk(confidence) - self._moments.cumulants[0])
            for _, line in (*rows, *parts):
                line[2] = line[0] + capital * line[1] / (deviation or 1)
        return Contributions(
            self._breakdown(len(self.banded.rows), rows),
            self._breakdown(len(self.banded.sectors) + 1, sectors),
            self._breakdown(first_part[-1], parts),
        )

    def factor_means(self, level: Number) -> list[Real]:
        """Each sector's E[S_k] over the worst outcomes, from the coefficients of G_k.

        Parameters
        ----------
        level : number
            The outcomes are the worst 1 - level, with a part of the atom at the VaR.
        """
        confidence = confidence_level(level)
        n, excess = self._quantile(confidence)
        if not isinstance(self._series, PoissonCoefficients):
            raise ValueError("the factor means need Poisson defaults")
        rests = map(self._series.weighted, range(1, len(self.banded.sectors) + 1))
        atom, tail = excess / self._loss.at(n), self._real(1 - confidence)
        return [self.mp.mpf((atom * rest.at(n) + rest.above(n)) / tail) for rest in rests]

    def shortfall_level(self, level: Number) -> Real:
        """The level at which the coherent ES equals this VaR. It is 0 if the VaR is below the mean.

        Parameters
        ----------
        level : number
            That of the VaR, which must be below the largest loss.
        """
        n, _, above = self._shortfall_equal_to(self._value_at_risk(confidence_level(level)))
        return self.mp.mpf(1 - 1 / above if n >= 0 else 0)

    def _rests(self, points: Sequence[int]) -> Iterable[tuple[int, int, Rest]]:
        """As `Coefficients.given_default`, for contributions at these lattice points."""
        return self._series.given_default(max(0, *points) + 1, self._progress)

    def _allocations(self, level: Fraction, var_allocation: str) -> list[tuple[int, Real, Real]]:
        """For VaR and ES, (n, a, b): a part X of the loss gets a E[X; L = n] + b E[X; L > n]."""
        if var_allocation not in VAR_ALLOCATIONS:
            choices = ", ".join(VAR_ALLOCATIONS)
            raise ValueError(f"var_allocation must be one of {choices}, not {var_allocation!r}")
        shortfall, var = self._shortfall(level), self._value_at_risk(level)
        point = ceil(var)
        at_var = self._real(var / point) / self._loss.at(point) if point else 0
        of_var = of_es = point, at_var, 0
        if shortfall:
            n, atom, mass = shortfall
            of_es = n, atom / mass, 1 / mass
        if var_allocation == "shortfall" and 0 < var < self._loss.largest:
            of_var = self._shortfall_equal_to(var)
        return [of_var, of_es]

    def _shortfall_equal_to(self, var: Fraction) -> tuple[int, Real, Real]:
        """Leave out the lowest losses until those that remain have the mean ``var``."""
        mean = self._moments.cumulants[0]
        if var <= mean:
            return -1, 0, self._real(var / mean if var else var)
        n, surplus = -1, self._real(mean - var)  # E[L - var; L > n]
        while surplus < 0:
            n += 1
            surplus += self._real(var - n) * self._loss.at(n)
        atom = surplus / self._real(var - n)
        mass = self._loss.above(n) + atom
        return n, atom / self._loss.at(n) / mass, 1 / mass

    def _breakdown(self, lines: int, parts: Iterable[tuple[int, list[Real]]]) -> Breakdown:
        columns = [[self._work.zero] * lines for _ in range(4)]
        for line, values in parts:
            for column, value in zip(columns, values, strict=True):
                column[line] += value
        return Breakdown(*(tuple(map(self._money, column)) for column in columns))

    def _quantile(self, level: Fraction, *, upper: bool = False) -> tuple[int, Real]:
        """The least n with F(n) >= level (or >, if ``upper``), and F(n) - level."""
        self._resolve(self._real(1 - level))
        target = self._real(level)
        tie = self._real(min(level, 1 - level) / 10 ** (self.digits + self._TIE_DIGITS))
        guess = int(self._moments.cumulants[0] + 4 * self._moments.cumulants[1] ** 0.5)
        n = max((k for key, k in self._quantiles.items() if key <= (level, upper)), default=0)
        while (excess := self._loss.up_to(n) - target) < (tie if upper else -tie):
            n += 1
            if n % 500 == 0:
                self._progress("reference quantile", n, max(guess, n + 500))
        self._quantiles[level, upper] = n
        return n, excess if excess > tie else self._work.zero

    def _value_at_risk(self, level: Fraction) -> Fraction:
        n, excess = self._quantile(level, upper=measures.takes_upper(self.conventions))
        return n - to_fraction(measures.step_back(self.conventions, n, excess, self._loss.at(n)))

    def _shortfall(self, level: Fraction) -> tuple[int, Real, Real] | None:
        """(n, atom, mass) with ES = (E[L; L > n] + atom E[L; L = n]) / mass; None if mass is 0."""
        point, excess = self._quantile(level, upper=measures.takes_upper(self.conventions))
        n = measures.cut(self.conventions, point, is_tie=not excess)
        taken, mass = measures.weights(
            self.conventions, self._real(1 - level), excess, self._tail(n)
        )
        return (n, taken and taken / self._loss.at(n), mass) if mass else None

    def _work_at(self, digits: int) -> None:
        self._work = context(digits)
        self._series: Coefficients = self._given or (
            BernoulliCoefficients(self._work, self.banded)
            if self.factor_law is None
            else PoissonCoefficients(self._work, self.banded, self.factor_law)
        )

    @property
    def _loss(self) -> Lattice:
        return self._series.loss

    def _extend(self, n_terms: int) -> None:
        for n in (*range(500, n_terms, 500), n_terms):
            self._loss.at(n - 1)
            self._progress("reference series", n, n_terms)

    def _resolve(self, small: Real) -> bool:
        """Raise the working precision, if need be, until 1 - (1 - small) keeps all its digits."""
        lost = int(-self._work.log10(small))
        if self._work.dps >= self.digits + ROUND_OFF_DIGITS + lost:
            return False
        self._work_at(self.digits + GUARD_DIGITS + lost)
        return True

    def _tail(self, n: float) -> Real:
        """P(L > n), to full relative accuracy."""
        if n >= self._loss.largest:
            return self._work.zero
        n = int(n)
        while True:
            self._extend(n + 1)
            small = self._loss.above(n)
            if small < self._work.mpf(10) ** (ROUND_OFF_DIGITS - self._work.dps):
                # Mere round-off; the next atom bounds the tail from below.
                beyond = n + 1
                while not (small := self._loss.at(beyond)):
                    beyond += 1
            if not self._resolve(small):
                return self._loss.above(n)

    def _real(self, value: Fraction) -> Real:
        return to_real(self._work, value)

    def _money(self, units: Real | Fraction) -> Real:
        value = self._real(units) if isinstance(units, Fraction) else units
        return self.mp.mpf(value * self._real(self.unit))

    def _units(self, loss: Number) -> Fraction:
        """A rounded result of this class, such as a VaR, is put back on its lattice point."""
        if not isinstance(loss, self.mp.mpf):
            return exact(loss, "loss") / self.unit
        units = to_fraction(loss) / self.unit
        nearest = Fraction(round(units))
        return nearest if self._money(nearest) == loss else units


def _moments_of_part(
    part: Bands, whole: Bands, mean: Fraction, covariance: Fraction
) -> tuple[Fraction, Fraction]:
    """The mean and the covariance with L of a part of a default's loss, from those of the whole.

    The covariance is E[part * whole], and a multiple of the mean that is the same for every part.
    """
    if part is whole:
        return mean, covariance
    defaults, share = mean / moment(whole, 1), moment(part, 1) / moment(whole, 1)
    others = covariance - defaults * moment(whole, 2)
    return share * mean, defaults * moment(part, 2) + share * others


def confidence_level(level: Number) -> Fraction:
    value = exact(level, "level")
    if not 0 < value < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, not {level}")
    return value


class MixtureDistribution(LossDistribution):
    """Bernoulli defaults under factors, or of borrowers with several layers.

    Every figure comes from a quadrature, whose precision is not raised later. So a CDF counts as
    equal to a level if they agree to `digits`, and tails below 1e-12 have that absolute accuracy.

    Attributes
    ----------
    mixture : reference.mixture.Mixture
        The quadrature. Its method `seconds` estimates the cost beforehand.
    """

    _TIE_DIGITS = 0

    def __init__(
        self,
        banded: BandedPortfolio,
        model: Model,
        conventions: Conventions,
        mixture: Mixture,
        progress: Progress | None = None,
    ) -> None:
        digits = mixture.digits
        super().__init__(
            banded,
            Bernoulli(),
            conventions,
            digits,
            progress,
            coefficients=cast(Coefficients, mixture),
        )
        self.model, self.mixture = model, mixture
        # A VaR is a lattice point whatever the quadrature's digits, and must stay one as a float.
        self.mp = context(max(digits, 20))
        self._moments = cast(Moments, mixture)

    def _rests(self, points: Sequence[int]) -> Iterable[tuple[int, int, Rest]]:
        return self.mixture.rests(points, self._progress)


def loss_distribution(
    portfolio: Portfolio,
    model: Model,
    *,
    unit: Number,
    conventions: Conventions = DEFAULT_CONVENTIONS,
    digits: int = 50,
    progress: Progress | None = None,
    defaults: str | None = None,
    exclusive: Sequence[Hashable] | None = None,
) -> LossDistribution:
    """Band the portfolio and derive its PGF. No coefficient is computed until one is needed.

    Parameters
    ----------
    portfolio : Portfolio
        The obligors.
    model : Model
        The factors.
    unit : number
        The loss unit in currency.
    conventions : Conventions
        How losses are rounded, and how VaR and ES are defined.
    digits : int
        The digits of every result. Bernoulli defaults under factors are much quicker up to 12.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    defaults : {"poisson", "bernoulli"}, optional
        The distribution of a default, given the factors. By default, the model's own.
    exclusive : sequence, optional
        A label for each row. Under Bernoulli defaults, rows with one label exclude each other:
        they are one borrower's layers, in the order of `reference.features.borrowers.layers`.

    Returns
    -------
    LossDistribution
        The probabilities, with the risk measures and contributions that follow from them.

    Examples
    --------
    >>> import reference as ref
    >>> portfolio = ref.Portfolio([ref.Obligor(exposure=1, pd=1, weights={"a": 1})])
    >>> result = ref.loss_distribution(portfolio, ref.CreditRiskPlus({"a": 1}), unit=1)
    >>> float(result.expected_shortfall(0.9))
    4.25
    """
    digits = whole(digits, "digits", least=1)
    if (defaults := defaults or model.defaults) not in (model.defaults, "bernoulli"):
        raise ValueError(f"the model {model.name} cannot have the defaults {defaults!r}")
    model.check(portfolio)
    banded = band(
        portfolio,
        unit=unit,
        conventions=conventions,
        bernoulli=defaults == "bernoulli",
        digits=digits,
        progress=progress,
    )
    if exclusive is not None and len(exclusive) != len(banded.rows):
        raise ValueError("exclusive needs a label for each row")
    layered = exclusive is not None and len(set(exclusive)) < len(exclusive)
    if defaults == "poisson" or (isinstance(model, Bernoulli) and not layered):
        return LossDistribution(banded, model, conventions, digits, progress)
    correlations = [row.asset_correlation for row in portfolio.obligors]
    mixture = Mixture(banded, model, digits, correlations, exclusive)
    return MixtureDistribution(banded, model, conventions, mixture, progress)
