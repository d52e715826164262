"""The models with gamma factors or with none: their parameters, bounds and factors."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import mul
from typing import Any

from reference.banding import BandedPortfolio
from reference.derivation import Expr, Factor, Gamma
from reference.inputs.exact import SLACK, Number, exact, non_negative, store
from reference.inputs.portfolio import Portfolio
from reference.models.assumptions import Model, Parameter, by_sector, read_variances

ZERO = Fraction(0)


@dataclass(frozen=True)
class Bernoulli(Model):
    """Independent obligors that default at most once."""

    name = "bernoulli"
    description = "Obligors are independent, and their PDs are fixed."
    source = "Avesani et al. 2006, model 1"
    defaults = "bernoulli"

    @staticmethod
    def factor() -> Factor:
        return Factor(1)


@dataclass(frozen=True)
class Poisson(Model):
    """Independent Poisson defaults at fixed intensities."""

    name = "poisson"
    description = "Intensities are fixed."
    source = "Avesani et al. 2006, model 2"

    @staticmethod
    def factor() -> Factor:
        return Factor(1)


@dataclass(frozen=True, init=False)
class CreditRiskPlus(Model):
    """Independent gamma factors of mean 1.

    Parameters
    ----------
    sector_variance : mapping of str to number
        The variance of each sector's factor.
    """

    name = "creditriskplus"
    description = "The factors are independent gamma variables of mean 1 and variance $v_k$."
    source = "Giese 2003, (8)"
    declared = (Parameter("sector_variance", "v", by_sector=True, power=1),)

    sector_variance: Mapping[str, Fraction]

    def __init__(self, sector_variance: Mapping[str, Number]) -> None:
        store(self, sector_variance=read_variances(sector_variance))

    @staticmethod
    def factor(sector_variance: Expr) -> Factor:
        x = Gamma("X", mean=1, scale=sector_variance)
        return Factor(x.symbol, own=[x])


@dataclass(frozen=True, init=False)
class OneFactor(Model):
    """One gamma factor for all sectors, which keeps the systematic loss variance.

    Parameters
    ----------
    covariance : mapping
        For each sector, its variance, or its row of the covariance matrix by sector name.
    """

    name = "one-factor"
    description = (
        "One gamma variable of mean 1 drives all sectors. Its variance $c$ is chosen to match "
        "the systematic loss variance under a given covariance matrix."
    )
    source = "Giese 2003, (8) and (14)"
    declared = (Parameter("variance", "c", power=1),)

    covariance: Mapping[str, Mapping[str, Fraction]]

    def __init__(self, covariance: Mapping[str, Number | Mapping[str, Number]]) -> None:
        names = list(covariance)
        matrix = {}
        for k, given in covariance.items():
            row = given if isinstance(given, Mapping) else dict.fromkeys(names, 0) | {k: given}
            entries = by_sector(row, names, f"covariance with {k!r}")
            matrix[k] = {j: exact(v, "a covariance") for j, v in zip(names, entries, strict=True)}
        variance = read_variances({k: matrix[k][k] for k in names})
        for k in names:
            for j in names:
                if (matrix[k][j] - matrix[j][k]) ** 2 > SLACK**2 * variance[k] * variance[j]:
                    raise ValueError(f"the covariance of {k!r} and {j!r} is not symmetric")
        if not _semi_definite([list(row.values()) for row in matrix.values()]):
            raise ValueError("the covariance matrix is not positive semi-definite")
        store(self, covariance=matrix)

    @staticmethod
    def factor(variance: Expr) -> Factor:
        y = Gamma("Y", mean=1, scale=variance)
        return Factor(y.symbol, common=[y])

    def values(self, sectors: Sequence[str], expected_loss: Sequence[Fraction]) -> dict[str, Any]:
        """The variance is EL' V EL / (sum of EL)^2, from Giese (14).

        Parameters
        ----------
        sectors, expected_loss : sequence
            The sectors of the portfolio, and their expected losses after banding.
        """
        rows = by_sector(self.covariance, sectors, "variance")
        systematic = sum(
            first * row[name] * second
            for first, row in zip(expected_loss, rows, strict=True)
            for second, name in zip(expected_loss, sectors, strict=True)
        )
        return {"variance": systematic / sum(expected_loss) ** 2 if systematic > 0 else ZERO}

    def matched_variance(self, banded: BandedPortfolio) -> Fraction:
        """The variance of the one factor for this portfolio."""
        return Fraction(self.values(banded.sectors, banded.sector_losses())["variance"])


@dataclass(frozen=True, init=False)
class CompoundGamma(Model):
    """Gamma factors whose shapes share a gamma multiplier.

    Parameters
    ----------
    sector_variance : mapping of str to number
        The variance of each sector's factor.
    common_variance : number
        The covariance of any two factors. It is at most the least sector variance.
    """

    name = "compound-gamma"
    description = (
        "Given a gamma variable $Y$ of mean 1 and variance $c$, the factors are independent "
        "gamma variables whose shapes are proportional to $Y$."
    )
    source = "Giese 2003, (10), (12) and (21)"
    declared = (
        Parameter("scale", "beta", by_sector=True, power=1),
        Parameter("common_variance", "c", power=1),
    )

    sector_variance: Mapping[str, Fraction]
    common_variance: Fraction

    def __init__(self, sector_variance: Mapping[str, Number], common_variance: Number) -> None:
        variances = read_variances(sector_variance)
        common = non_negative(common_variance, "common_variance")
        for name, variance in variances.items():
            if common > variance * (1 + SLACK):
                raise ValueError(
                    f"common_variance {float(common)} exceeds the variance {float(variance)} "
                    f"of sector {name!r}"
                )
        store(self, sector_variance=variances, common_variance=min([common, *variances.values()]))

    @staticmethod
    def factor(scale: Expr, common_variance: Expr) -> Factor:
        y = Gamma("Y", mean=1, scale=common_variance)
        x = Gamma("X", mean=y.symbol, scale=scale)
        return Factor(x.symbol, own=[x], common=[y])

    def values(self, sectors: Sequence[str], expected_loss: Sequence[Fraction]) -> dict[str, Any]:
        """A sector's scale is its variance less the common variance, from Giese (10).

        Parameters
        ----------
        sectors, expected_loss : sequence
            The sectors of the portfolio, and their expected losses after banding.
        """
        variances = zip(sectors, by_sector(self.sector_variance, sectors, "variance"), strict=True)
        scale = {name: variance - self.common_variance for name, variance in variances}
        return {"scale": scale, "common_variance": self.common_variance}


@dataclass(frozen=True, init=False)
class HiddenGamma(Model):
    """S_k = v_k (Y_k + Y), for independent gamma variables of scale 1.

    Parameters
    ----------
    sector_variance : mapping of str to number
        The variance v_k of each sector's factor.
    common_shape : number
        The shape of Y. It is at most 1 / max v_k, by Han (3).
    """

    name = "hidden-gamma"
    description = (
        "Each factor, of variance $v_k$, is the sum of a gamma variable of its own and a "
        "multiple of a common one, $Y$. All these are independent."
    )
    source = "Warnung, (10) and (11)"
    declared = (
        Parameter("sector_variance", "v", by_sector=True, power=1),
        Parameter("common_shape", "theta", power=-1),
    )

    sector_variance: Mapping[str, Fraction]
    common_shape: Fraction

    def __init__(self, sector_variance: Mapping[str, Number], common_shape: Number) -> None:
        variances = read_variances(sector_variance)
        shape = non_negative(common_shape, "common_shape")
        for name, variance in variances.items():
            if shape * variance > 1 + SLACK:
                raise ValueError(
                    f"common_shape {float(shape)} exceeds {float(1 / variance)}, "
                    f"the reciprocal of the variance of sector {name!r}"
                )
        shape = min([shape, *(1 / variance for variance in variances.values() if variance)])
        store(self, sector_variance=variances, common_shape=shape)

    @staticmethod
    def factor(sector_variance: Expr, common_shape: Expr) -> Factor:
        # Han (2), with X_k = v_k Y_k so that v_k may be 0.
        y = Gamma("Y", mean=common_shape, scale=1)
        x = Gamma("X", mean=1 - sector_variance * common_shape, scale=sector_variance)
        return Factor(x.symbol + sector_variance * y.symbol, own=[x], common=[y])


@dataclass(frozen=True, init=False)
class CommonFactor(Model):
    """S_k = delta_k Y_k + gamma_k Y, for independent gamma variables of scale 1.

    Parameters
    ----------
    sector_variance : mapping of str to number
        The variance of each sector's factor. With the mean of 1, it fixes delta_k and Y_k.
    loading : mapping of str to number or sequence
        Each sector's gamma_k, or one such loading for each common variable. One may be
        negative, if no obligor's weighted sum of them is.
    common_shape : number or sequence
        The shape of Y, or of each common variable.
    """

    name = "common-factor"
    description = (
        "Each factor is the sum of a gamma variable of its own and a freely chosen multiple of "
        "a common one, $Y$. All these are independent."
    )
    source = "Han, (13) to (15) and (20)"
    declared = (
        Parameter("scale", "delta", by_sector=True, power=1),
        Parameter("loading", "gamma", by_sector=True, several=True, power=1),
        Parameter("common_shape", "theta", several=True, power=-1),
    )

    sector_variance: Mapping[str, Fraction]
    loading: Mapping[str, tuple[Fraction, ...]]
    common_shape: tuple[Fraction, ...]

    def __init__(
        self,
        sector_variance: Mapping[str, Number],
        loading: Mapping[str, Number | Sequence[Number]],
        common_shape: Number | Sequence[Number],
    ) -> None:
        store(
            self,
            sector_variance=read_variances(sector_variance),
            loading={
                k: _several(g, f"the loading of sector {k!r}", exact) for k, g in loading.items()
            },
            common_shape=_several(common_shape, "common_shape", non_negative),
        )
        for name in self.sector_variance:
            self._split(name)

    def check(self, portfolio: Portfolio) -> None:
        """Han's last constraint under (16).

        Parameters
        ----------
        portfolio : Portfolio
            Its rows are checked.
        """
        if all(gamma >= 0 for loading in self.loading.values() for gamma in loading):
            return
        for number, row in enumerate(portfolio.obligors, start=1):
            if row.sector_lgd:
                raise ValueError("a negative loading cannot go with an LGD by sector")
            for column in zip(*by_sector(self.loading, [*row.weights], "loading"), strict=True):
                terms = list(map(mul, row.weights.values(), column))
                if row.pd * row.count and sum(terms) < -SLACK * sum(map(abs, terms)):
                    raise ValueError(f"row {number}: its weighted sum of loadings is negative")

    def _split(self, name: str) -> tuple[Fraction, Sequence[Fraction]]:
        """The scale of the sector's own part, from Han (13) and (14), and its clamped loadings."""
        [total] = by_sector(self.sector_variance, [name], "variance")
        [loading] = by_sector(self.loading, [name], "loading")
        if len(loading) != len(self.common_shape):
            raise ValueError(f"sector {name!r} needs one loading for each common_shape")
        pairs = list(zip(loading, self.common_shape, strict=True))
        mean = 1 - sum((gamma * theta for gamma, theta in pairs), ZERO)
        variance = total - sum(gamma**2 * theta for gamma, theta in pairs)
        if mean < -SLACK:
            raise ValueError(f"sector {name!r}: loading * common_shape exceeds the mean, 1")
        if variance < -SLACK * total:
            raise ValueError(f"sector {name!r}: loading^2 * common_shape exceeds the variance")
        if mean > 0:
            return max(variance, ZERO) / mean, loading
        if variance > SLACK * total:
            raise ValueError(f"sector {name!r}: its own part has mean 0 but a positive variance")
        return ZERO, [gamma / (1 - mean) for gamma in loading]

    @staticmethod
    def factor(scale: Expr, loading: Sequence[Expr], common_shape: Sequence[Expr]) -> Factor:
        # Han (6), with X_k = delta_k Y_k.
        common = [
            Gamma(f"Y_{j}" if len(common_shape) > 1 else "Y", mean=shape, scale=1)
            for j, shape in enumerate(common_shape, start=1)
        ]
        x = Gamma("X", mean=1 - sum(map(mul, loading, common_shape)), scale=scale)
        shared = sum(gamma * y.symbol for gamma, y in zip(loading, common, strict=True))
        return Factor(x.symbol + shared, own=[x], common=common)

    def values(self, sectors: Sequence[str], expected_loss: Sequence[Fraction]) -> dict[str, Any]:
        """A sector's scale follows from its mean and variance, by Han (13) and (14).

        Parameters
        ----------
        sectors, expected_loss : sequence
            The sectors of the portfolio, and their expected losses after banding.
        """
        parts = {name: self._split(name) for name in sectors}
        return {
            "scale": {name: scale for name, (scale, _) in parts.items()},
            "loading": {name: loading for name, (_, loading) in parts.items()},
            "common_shape": self.common_shape,
        }


def _several(given: Any, name: str, read: Callable[[Any, str], Fraction]) -> tuple[Fraction, ...]:
    values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(read(value, name) for value in values)


def _semi_definite(matrix: Sequence[Sequence[Fraction]]) -> bool:
    """Whether no eigenvalue is below -1e-9 of the trace, which rounded entries may cause.

    With that much added to the diagonal, elimination must meet only positive pivots. Floats
    suffice, as their round-off is far smaller.
    """
    if not any(x for i, row in enumerate(matrix) for j, x in enumerate(row) if i != j):
        return True
    rows = [[float(x) for x in row] for row in matrix]
    margin = 1e-9 * sum(row[i] for i, row in enumerate(rows))
    while rows:
        (pivot, *first), *rest = rows
        if (pivot := pivot + margin) <= 0:
            return False
        rows = [
            [x - lead / pivot * y for x, y in zip(row, first, strict=True)] for lead, *row in rest
        ]
    return True
