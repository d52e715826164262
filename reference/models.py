"""The seven models: their parameters, the bounds on them, and the factor law they give."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, TypeAlias, TypeVar

import sympy as sp

from reference import assumptions
from reference.banding import BandedPortfolio, moment
from reference.derivation import Expr, FactorLaw
from reference.exact import SLACK, Number, exact, non_negative, store

T = TypeVar("T")
ZERO = Fraction(0)


def _variances(given: Mapping[str, Number]) -> dict[str, Fraction]:
    return {k: non_negative(v, f"the variance of sector {k!r}") for k, v in given.items()}


def by_sector(values: Mapping[str, T], sectors: Sequence[str], what: str) -> list[T]:
    for name in sectors:
        if name not in values:
            raise ValueError(f"no {what} is given for sector {name!r}")
    return [values[name] for name in sectors]


def _rationals(values: Iterable[Fraction]) -> list[Expr]:
    return [sp.Rational(value) for value in values]


def _several(given: Any, name: str) -> tuple[Fraction, ...]:
    values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(non_negative(value, name) for value in values)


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


@dataclass(frozen=True)
class Bernoulli:
    """Independent 0/1 defaults."""

    name: ClassVar[str] = "bernoulli"


@dataclass(frozen=True)
class Poisson:
    """Independent Poisson defaults at fixed intensities."""

    name: ClassVar[str] = "poisson"

    def factor_law(self, book: BandedPortfolio) -> FactorLaw:
        return assumptions.poisson(len(book.sectors))


@dataclass(frozen=True, init=False)
class CreditRiskPlus:
    """Independent gamma factors."""

    name: ClassVar[str] = "creditriskplus"
    sector_variance: Mapping[str, Fraction]

    def __init__(self, sector_variance: Mapping[str, Number]) -> None:
        store(self, sector_variance=_variances(sector_variance))

    def factor_law(self, book: BandedPortfolio) -> FactorLaw:
        variances = by_sector(self.sector_variance, book.sectors, "variance")
        return assumptions.creditriskplus(_rationals(variances))


@dataclass(frozen=True, init=False)
class OneFactor:
    """One gamma factor that matches the systematic loss variance, Giese (14).

    ``covariance`` maps each sector to its variance, or to its row of the covariance matrix.
    """

    name: ClassVar[str] = "one-factor"
    covariance: Mapping[str, Mapping[str, Fraction]]

    def __init__(self, covariance: Mapping[str, Number | Mapping[str, Number]]) -> None:
        names = list(covariance)
        matrix = {}
        for k, given in covariance.items():
            row = given if isinstance(given, Mapping) else dict.fromkeys(names, 0) | {k: given}
            entries = by_sector(row, names, f"covariance with {k!r}")
            matrix[k] = {j: exact(v, "a covariance") for j, v in zip(names, entries, strict=True)}
        variance = _variances({k: matrix[k][k] for k in names})
        for k in names:
            for j in names:
                if (matrix[k][j] - matrix[j][k]) ** 2 > SLACK**2 * variance[k] * variance[j]:
                    raise ValueError(f"the covariance of {k!r} and {j!r} is not symmetric")
        if not _semi_definite([list(row.values()) for row in matrix.values()]):
            raise ValueError("the covariance matrix is not positive semi-definite")
        store(self, covariance=matrix)

    def matched_variance(self, book: BandedPortfolio) -> Fraction:
        """EL' V EL / (sum of EL)^2, over the banded systematic expected losses."""
        rows = by_sector(self.covariance, book.sectors, "variance")
        losses = [moment(bands, 1) for bands in book.polynomials[1:]]
        terms = [
            first * row[name] * second
            for first, row in zip(losses, rows, strict=True)
            for second, name in zip(losses, book.sectors, strict=True)
        ]
        systematic = sum(terms, ZERO)
        return systematic / sum(losses) ** 2 if systematic > 0 else ZERO

    def factor_law(self, book: BandedPortfolio) -> FactorLaw:
        return assumptions.one_factor(len(book.sectors), sp.Rational(self.matched_variance(book)))


@dataclass(frozen=True, init=False)
class CompoundGamma:
    """Gamma factors whose shapes share a gamma multiplier; beta_k = variance_k - common."""

    name: ClassVar[str] = "compound-gamma"
    sector_variance: Mapping[str, Fraction]
    common_variance: Fraction

    def __init__(self, sector_variance: Mapping[str, Number], common_variance: Number) -> None:
        variances = _variances(sector_variance)
        common = non_negative(common_variance, "common_variance")
        for name, variance in variances.items():
            if common > variance * (1 + SLACK):
                raise ValueError(
                    f"common_variance {float(common)} exceeds the variance {float(variance)} "
                    f"of sector {name!r}"
                )
        store(self, sector_variance=variances, common_variance=min([common, *variances.values()]))

    def factor_law(self, book: BandedPortfolio) -> FactorLaw:
        variances = by_sector(self.sector_variance, book.sectors, "variance")
        scales = _rationals(variance - self.common_variance for variance in variances)
        return assumptions.compound_gamma(scales, sp.Rational(self.common_variance))


@dataclass(frozen=True, init=False)
class HiddenGamma:
    """S_k = v_k (Y_k + Y), where Y has shape ``common_shape`` <= 1 / max v_k, Han (3)."""

    name: ClassVar[str] = "hidden-gamma"
    sector_variance: Mapping[str, Fraction]
    common_shape: Fraction

    def __init__(self, sector_variance: Mapping[str, Number], common_shape: Number) -> None:
        variances = _variances(sector_variance)
        shape = non_negative(common_shape, "common_shape")
        for name, variance in variances.items():
            if shape * variance > 1 + SLACK:
                raise ValueError(
                    f"common_shape {float(shape)} exceeds {float(1 / variance)}, "
                    f"the reciprocal of the variance of sector {name!r}"
                )
        shape = min([shape, *(1 / variance for variance in variances.values() if variance)])
        store(self, sector_variance=variances, common_shape=shape)

    def factor_law(self, book: BandedPortfolio) -> FactorLaw:
        variances = by_sector(self.sector_variance, book.sectors, "variance")
        return assumptions.hidden_gamma(_rationals(variances), sp.Rational(self.common_shape))


@dataclass(frozen=True, init=False)
class CommonFactor:
    """S_k = own part + loading_k Y, Han (6). Sequences give several common factors."""

    name: ClassVar[str] = "common-factor"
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
            sector_variance=_variances(sector_variance),
            loading={k: _several(g, f"the loading of sector {k!r}") for k, g in loading.items()},
            common_shape=_several(common_shape, "common_shape"),
        )
        for name in self.sector_variance:
            self._split(name)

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

    def factor_law(self, book: BandedPortfolio) -> FactorLaw:
        parts = [self._split(name) for name in book.sectors]
        return assumptions.common_factor(
            _rationals(scale for scale, _ in parts),
            [_rationals(loading) for _, loading in parts],
            _rationals(self.common_shape),
        )


Model: TypeAlias = (
    Bernoulli | Poisson | CreditRiskPlus | OneFactor | CompoundGamma | HiddenGamma | CommonFactor
)
