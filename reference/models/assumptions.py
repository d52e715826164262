"""How a model states its assumptions. All else is derived from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, TypeVar

import sympy as sp

from reference.banding import BandedPortfolio
from reference.derivation import Factor, FactorLaw, numbered
from reference.inputs.exact import Number, exact, non_negative
from reference.inputs.portfolio import Portfolio

T = TypeVar("T")

#: Every model by its name. Defining a subclass of `Model` with a `name` adds it.
MODELS: dict[str, type["Model"]] = {}


@dataclass(frozen=True)
class Parameter:
    """A parameter of a model's factors.

    Parameters
    ----------
    name : str
        The argument of `Model.factor` that receives it.
    symbol : str
        Its letter in formulas, such as ``"v"`` or ``"theta"``.
    by_sector : bool
        Whether each sector has its own value.
    several : bool
        Whether a value is a sequence, with an entry for each common variable.
    power : int
        A scenario that multiplies the factors' covariance matrix by c multiplies the parameter
        by c to this power.
    """

    name: str
    symbol: str
    by_sector: bool = False
    several: bool = False
    power: int = 0


class Model:
    """The assumptions of a model. A subclass with a `name` is derived, proved and evaluated.

    A subclass is a frozen dataclass whose fields are those of its twin in `crplus_fast`. It
    declares the attributes below and writes one sector's factor in `factor`.

    Attributes
    ----------
    name : str
        The key in `MODELS`, and the name of the twin.
    description : str
        The assumptions in words, with symbols in LaTeX between dollar signs.
    source : str
        Where the model is published.
    defaults : {"poisson", "bernoulli"}
        The distribution of a default given the factors, unless another is asked for.
    declared : tuple of Parameter
        The arguments of `factor`.
    conditional_pd : static method or None
        In place of `factor`, for a model without gamma factors: it returns the formula of the
        PD given the factors.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import reference as ref
    >>> @dataclass(frozen=True)
    ... class Halved(ref.Model):
    ...     name = "halved"
    ...     description = "Half of each factor is a gamma variable $Y$ of variance $c$."
    ...     declared = (ref.Parameter("variance", "c"),)
    ...     variance: float
    ...
    ...     @staticmethod
    ...     def factor(variance):
    ...         y = ref.Gamma("Y", mean=1, scale=variance)
    ...         return ref.Factor((1 + y.symbol) / 2, common=[y])
    >>> "V_12 = c/4" in ref.derive("halved")
    True
    >>> del ref.MODELS["halved"]
    """

    name: ClassVar[str]
    description: ClassVar[str] = ""
    source: ClassVar[str] = ""
    defaults: ClassVar[str] = "poisson"
    declared: ClassVar[tuple[Parameter, ...]] = ()
    conditional_pd: ClassVar[Any] = None

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            return
        # Running a definition again, as in a notebook, replaces the class.
        known = MODELS.get(cls.name, cls)
        if (known.__module__, known.__qualname__) != (cls.__module__, cls.__qualname__):
            raise ValueError(f"the name {cls.name!r} belongs to the model {known.__qualname__}")
        MODELS[cls.name] = cls

    @staticmethod
    def factor(*args: Any, **parameters: Any) -> Factor:
        """One sector's factor. It is called with symbols for proofs, and with exact numbers.

        Parameters
        ----------
        **parameters : sympy.Expr
            The `declared` parameters, with this sector's value of those that differ by sector.
        """
        raise NotImplementedError("this model states no gamma factors")

    def check(self, portfolio: Portfolio) -> None:
        """Raise `ValueError` if the parameters do not suit some row.

        Parameters
        ----------
        portfolio : Portfolio
            Its rows are checked.
        """

    def values(self, sectors: Sequence[str], expected_loss: Sequence[Fraction]) -> dict[str, Any]:
        """The values of the `declared` parameters: by default, the attributes of those names.

        A parameter that differs by sector has a mapping from the names of the sectors.

        Parameters
        ----------
        sectors : sequence of str
            The sectors of the portfolio.
        expected_loss : sequence of Fraction
            Their expected losses after banding, in loss units.
        """
        return {parameter.name: getattr(self, parameter.name) for parameter in self.declared}

    @classmethod
    def law(cls, sectors: int, **values: Any) -> FactorLaw:
        """The factors of so many sectors. A parameter that differs by sector has a sequence."""
        factors = []
        for k in range(sectors):
            own = {x.name: values[x.name][k] for x in cls.declared if x.by_sector}
            factors.append(numbered(cls.factor(**(values | own)), k + 1))
        return FactorLaw(factors)

    def factor_law(self, banded: BandedPortfolio) -> FactorLaw:
        """The factors of this portfolio's sectors, with exact numbers for the parameters."""
        given = self.values(banded.sectors, banded.sector_losses())
        values = {}
        for parameter in self.declared:
            value, what = given[parameter.name], parameter.name.replace("_", " ")
            if parameter.by_sector:
                what = what.removeprefix("sector ")
                value = by_sector(value, banded.sectors, what)
            values[parameter.name] = _rational(value, what)
        return self.law(len(banded.sectors), **values)


def by_sector(values: Mapping[str, T], sectors: Sequence[str], what: str) -> list[T]:
    """The values in the order of the sectors."""
    for name in sectors:
        if name not in values:
            raise ValueError(f"no {what} is given for sector {name!r}")
    return [values[name] for name in sectors]


def _rational(value: Any, what: str) -> Any:
    if isinstance(value, list | tuple):
        return [_rational(entry, what) for entry in value]
    return sp.Rational(exact(value, what))


def read_variances(given: Mapping[str, Number]) -> dict[str, Fraction]:
    """The sectors' variances as exact numbers, none of them negative."""
    return {k: non_negative(v, f"the variance of sector {k!r}") for k, v in given.items()}
