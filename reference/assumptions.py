"""What each Poisson model assumes of its sector factors. Parameters are symbols or rationals."""

from collections.abc import Sequence

import sympy as sp

from reference.derivation import Expr, FactorLaw, Gamma

Y = sp.Symbol("Y")


def _own(means: Sequence[Expr], scales: Sequence[Expr]) -> list[Gamma]:
    """The sectors' own gamma variables X_1, ..., X_K."""
    pairs = enumerate(zip(means, scales, strict=True), start=1)
    return [Gamma(sp.Symbol(f"X_{k}"), sp.S(mean), scale) for k, (mean, scale) in pairs]


def poisson(sectors: int) -> FactorLaw:
    """Fixed intensities (Avesani et al. 2006, model 2)."""
    return FactorLaw([sp.S.One] * sectors, [])


def creditriskplus(variances: Sequence[Expr]) -> FactorLaw:
    """Independent gamma factors of mean 1 (CSFP 1997)."""
    own = _own([1] * len(variances), variances)
    return FactorLaw([x.symbol for x in own], own)


def one_factor(sectors: int, variance: Expr) -> FactorLaw:
    """One gamma factor of mean 1 drives every sector (Buergisser et al., in Giese 2003)."""
    return FactorLaw([Y] * sectors, [Gamma(Y, sp.S.One, variance)])


def compound_gamma(scales: Sequence[Expr], common_variance: Expr) -> FactorLaw:
    """Given Y, independent gamma factors of shape Y / beta_k and scale beta_k (Giese 2003)."""
    own = _own([Y] * len(scales), scales)
    return FactorLaw([x.symbol for x in own], [*own, Gamma(Y, sp.S.One, common_variance)])


def hidden_gamma(variances: Sequence[Expr], common_shape: Expr) -> FactorLaw:
    """S_k = v_k (Y_k + Y), Han (2), with X_k = v_k Y_k so that v_k may be 0."""
    own = _own([1 - v * common_shape for v in variances], variances)
    factors = [x.symbol + v * Y for x, v in zip(own, variances, strict=True)]
    return FactorLaw(factors, [*own, Gamma(Y, common_shape, sp.S.One)])


def common_factor(
    scales: Sequence[Expr], loadings: Sequence[Sequence[Expr]], common_shapes: Sequence[Expr]
) -> FactorLaw:
    """S_k = X_k + sum_j gamma_kj Y_j, Han (6), with X_k of scale delta_k and E[S_k] = 1."""
    names = [Y] if len(common_shapes) == 1 else sp.symbols(f"Y_1:{len(common_shapes) + 1}")
    common = [Gamma(y, theta, sp.S.One) for y, theta in zip(names, common_shapes, strict=True)]

    def loaded(loading: Sequence[Expr], values: Sequence[Expr]) -> Expr:
        return sp.Add(*(gamma * value for gamma, value in zip(loading, values, strict=True)))

    own = _own([1 - loaded(loading, common_shapes) for loading in loadings], scales)
    factors = [x.symbol + loaded(row, names) for x, row in zip(own, loadings, strict=True)]
    return FactorLaw(factors, [*own, *common])
