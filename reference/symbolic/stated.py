"""The closed forms as the papers state them, typed for comparison only. Nothing evaluates them."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul

import sympy as sp

from reference.derivation import Expr
from reference.symbolic.laws import common_variance as c
from reference.symbolic.laws import loss_moments, positive, symbolic_law, theta

SECTORS = 3
v, beta, gamma, delta = (positive(x, SECTORS) for x in ("v", "beta", "gamma", "delta"))
SOURCES = {
    "poisson": "Avesani et al. 2006, model 2",
    "creditriskplus": "Giese (8)",
    "one-factor": "Giese (8) and (14)",
    "compound-gamma": "Giese (10), (12) and (21)",
    "hidden-gamma": "Warnung (10) and (11)",
    "common-factor": "Han (13) to (15) and (20)",
}


@dataclass(frozen=True)
class Stated:
    log_mgf: Expr
    covariance: Expr  # a matrix
    weighted: Sequence[Expr]  # G_k / G for k = 1, ..., K
    cumulants: Sequence[Expr]  # of the systematic loss


def gamma_cumulants(alpha: Expr, scale: Expr, u: Sequence[Expr]) -> list[Expr]:
    """Cumulants of a compound Poisson sum of cumulants u, mixed over a gamma variable."""
    u1, u2, u3, u4 = (scale * moment for moment in u)
    return [
        alpha * u1,
        alpha * (u2 + u1**2),
        alpha * (u3 + 3 * u1 * u2 + 2 * u1**3),
        alpha * (u4 + 4 * u1 * u3 + 3 * u2**2 + 12 * u1**2 * u2 + 6 * u1**4),
    ]


def _total(parts: Sequence[Sequence[Expr]]) -> list[Expr]:
    return [sum(column) for column in zip(*parts, strict=True)]


def stated(model: str) -> Stated:
    t = symbolic_law(model, SECTORS).arguments[1:]
    m = [loss_moments(k) for k in range(1, SECTORS + 1)]
    each, ones = range(SECTORS), sp.ones(SECTORS)
    if model == "poisson":
        return Stated(sum(t), 0 * ones, [1] * SECTORS, _total(m))
    if model == "creditriskplus":
        return Stated(
            -sum(sp.log(1 - v[k] * t[k]) / v[k] for k in each),
            sp.diag(*v),
            [1 / (1 - v[k] * t[k]) for k in each],
            _total([gamma_cumulants(1 / v[k], v[k], m[k]) for k in each]),
        )
    if model == "one-factor":
        return Stated(
            -sp.log(1 - c * sum(t)) / c,
            c * ones,
            [1 / (1 - c * sum(t))] * SECTORS,
            gamma_cumulants(1 / c, c, _total(m)),
        )
    if model == "compound-gamma":
        log_mgf = -sp.log(1 + c * sum(sp.log(1 - beta[k] * t[k]) / beta[k] for k in each)) / c
        inner = _total([gamma_cumulants(1 / beta[k], beta[k], m[k]) for k in each])
        return Stated(
            log_mgf,
            sp.diag(*beta) + c * ones,
            [sp.exp(c * log_mgf - sp.log(1 - beta[k] * t[k])) for k in each],
            gamma_cumulants(1 / c, c, inner),
        )
    scale, loading = (v, v) if model == "hidden-gamma" else (delta, gamma)
    shape = [(1 - loading[k] * theta) / scale[k] for k in each]
    common = 1 - sum(map(mul, loading, t))
    loaded = _total([[loading[k] * moment for moment in m[k]] for k in each])
    own = [gamma_cumulants(shape[k], scale[k], m[k]) for k in each]
    return Stated(
        -sum(shape[k] * sp.log(1 - scale[k] * t[k]) for k in each) - theta * sp.log(common),
        sp.diag(*(scale[k] ** 2 * shape[k] for k in each))
        + theta * sp.Matrix(loading) * sp.Matrix(loading).T,
        [scale[k] * shape[k] / (1 - scale[k] * t[k]) + loading[k] * theta / common for k in each],
        _total([*own, gamma_cumulants(theta, 1, loaded)]),
    )
