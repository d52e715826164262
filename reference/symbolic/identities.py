"""Identities of the building blocks and of 0/1 defaults, and the list of all identities."""

from itertools import accumulate, product
from math import prod

import sympy as sp

from reference import derivation
from reference.derivation import (
    Expr,
    Gamma,
    bernoulli_pgf,
    bernoulli_probability,
    gamma_density,
    poisson_log_pgf,
    poisson_probability,
    rate,
    scale,
    shape,
)
from reference.symbolic import model_identities
from reference.symbolic.laws import at, cumulants, loss_moments, positive, s, symbolic_law, z
from reference.symbolic.proof import ANY_SIZE, Equations, Identity
from reference.symbolic.recursions import EXP_EQUATION, PANJER_EQUATION, A, B, P, Q, unrolled
from reference.symbolic.stated import SECTORS, gamma_cumulants, v

TERMS, OBLIGORS = 6, 3
x, u, tau = sp.symbols("x u tau", positive=True)
n = sp.Symbol("n", integer=True, nonnegative=True)
GAMMA = Gamma(x, shape * scale, scale)
pd, size = positive("p", OBLIGORS), positive("nu", OBLIGORS)


def _mixed(integrand: Expr) -> Expr:
    return sp.integrate(sp.expand(integrand * gamma_density(x, shape, scale)), (x, 0, sp.oo))


def negative_binomial() -> Equations:
    p = 1 / (1 + rate * scale)
    choices = sp.gamma(n + shape) / (sp.factorial(n) * sp.gamma(shape))
    yield _mixed(poisson_probability(n, rate * x)), choices * p**shape * sp.factor(1 - p) ** n
    yield GAMMA.log_mgf(-rate * u), shape * sp.log(p / (1 - (1 - p) * (1 - u)))


def weighted_by_integration() -> Equations:
    yield _mixed(x * sp.exp(-u * x)), -sp.diff(sp.exp(GAMMA.log_mgf(-u)), u)


def one_more_default() -> Equations:
    yield (n + 1) * poisson_probability(n + 1, rate), rate * poisson_probability(n, rate)


def gamma_sector_cumulants() -> Equations:
    m = loss_moments(1)
    derived = cumulants(GAMMA.log_mgf(derivation.t), {derivation.t: m})
    return zip(derived, gamma_cumulants(shape, scale, m), strict=True)


def tilted_densities() -> Equations:
    """Each density times its likelihood ratio; u stands for exp(nu theta), and tau for -tau."""
    log_pgf = poisson_log_pgf().subs(derivation.phi, u)
    yield poisson_probability(n, rate) * u**n / sp.exp(log_pgf), poisson_probability(n, rate * u)
    ratio = sp.exp(-tau * x - GAMMA.log_mgf(-tau))
    yield gamma_density(x, shape, scale) * ratio, gamma_density(x, shape, scale / (1 + scale * tau))


def likelihood_ratio() -> Equations:
    """One sector with one kind of default; independent sectors and kinds multiply."""
    tilt = sp.exp(-u * size[0])
    argument = rate * (tilt - 1)
    true = gamma_density(x, shape, scale) * poisson_probability(n, rate * x)
    shrink = sp.Symbol("d", positive=True)  # 1 - scale * argument
    sampled = gamma_density(x, shape, scale / shrink) * poisson_probability(n, rate * x * tilt)
    logarithm = sp.expand_log(sp.log(true / sampled)).subs(shrink, 1 - scale * argument)
    yield logarithm, u * size[0] * n + GAMMA.log_mgf(argument)


def differential_equations() -> Equations:
    yield EXP_EQUATION.subs(P, sp.exp(Q)).doit(), 0
    yield EXP_EQUATION.subs(Q, sp.log(P)).doit(), 0
    yield PANJER_EQUATION.subs(P, sp.exp(sp.Integral(A / B, z))).doit(), 0


def _polynomial(letter: str, terms: int) -> Expr:
    return sum(a * z**power for power, a in enumerate(positive(letter, terms - 1, start=0)))


def _taylor(function: Expr) -> list[Expr]:
    derivatives = accumulate([z] * (TERMS - 1), sp.diff, initial=function)
    return [d.xreplace({z: sp.S.Zero}) / sp.factorial(order) for order, d in enumerate(derivatives)]


def _obeys(equation: Expr, unknown: Expr, functions: dict[Expr, Expr]) -> Equations:
    """Taylor coefficients found by differentiating satisfy the recursion."""
    series = {name: _taylor(function) for name, function in functions.items()}
    for index in range(1, TERMS):
        yield unrolled(equation, unknown, index, series), series[unknown][index]


def exp_recursion() -> Equations:
    q = _polynomial("q", TERMS)
    return _obeys(EXP_EQUATION, P, {Q: q, P: sp.exp(q)})


def log_recursion() -> Equations:
    p = _polynomial("p", TERMS)
    return _obeys(EXP_EQUATION, Q, {P: p, Q: sp.log(p)})


def panjer_recursion() -> Equations:
    """Any A/B with B(0) != 0 is Q' for some Q, so take A = B Q' and P = exp(Q)."""
    q, b = _polynomial("q", TERMS), _polynomial("b", TERMS)
    return _obeys(PANJER_EQUATION, P, {A: sp.expand(b * q.diff(z)), B: b, P: sp.exp(q)})


def panjer_fraction() -> Equations:
    law = symbolic_law("creditriskplus", SECTORS)
    polynomials = [sp.Function(f"P_{k}")(z) for k in range(SECTORS + 1)]
    bottoms = [1 - variance * p for variance, p in zip((0, *v), polynomials, strict=True)]
    b = prod(bottoms)
    a = sum(p.diff(z) * b / bottom for p, bottom in zip(polynomials, bottoms, strict=True))
    yield b * at(law, law.log_pgf, polynomials).diff(z), a


def _member(i: int, variable: Expr = z) -> Expr:
    return bernoulli_pgf().subs(derivation.t, pd[i] * (variable ** size[i] - 1))


def _expectation(weight: Expr, indicators: tuple[Expr, ...]) -> Expr:
    """E[weight] over all outcomes of the 0/1 indicators."""
    return sum(
        weight.subs(dict(zip(indicators, outcome, strict=True)))
        * prod(map(bernoulli_probability, outcome, pd))
        for outcome in product((0, 1), repeat=len(indicators))
    )


N = sp.symbols(f"N_1:{OBLIGORS + 1}")
LOSS = sum(indicator * nu for indicator, nu in zip(N, size, strict=True))


def bernoulli_product() -> Equations:
    yield prod(_member(i, x) for i in range(OBLIGORS)), _expectation(x**LOSS, N)


def bernoulli_normalised() -> Equations:
    yield _member(0).subs(z, 1), 1


def bernoulli_cumulants() -> Equations:
    """With a random loss, from the raw moments m_r = p E[nu^r]; and with a fixed one."""
    m1, m2, m3, m4 = m = loss_moments(1)
    derived = cumulants(sp.log(bernoulli_pgf()), {derivation.t: m})
    fourth = m4 - 4 * m1 * m3 - 3 * m2**2 + 12 * m1**2 * m2 - 6 * m1**4
    yield from zip(derived, (m1, m2 - m1**2, m3 - 3 * m1 * m2 + 2 * m1**3, fourth), strict=True)
    p, nu = pd[0], size[0]
    spread = p * (1 - p)
    for order, closed in enumerate((p, spread, spread * (1 - 2 * p), spread * (1 - 6 * spread)), 1):
        yield sp.diff(sp.log(_member(0, sp.exp(s))), s, order).subs(s, 0), closed * nu**order


def bernoulli_uncorrelated() -> Equations:
    yield _expectation(N[0] * N[1], N), _expectation(N[0], N) * _expectation(N[1], N)


def bernoulli_contributions() -> Equations:
    members = [_member(i, x) for i in range(OBLIGORS)]
    parts = [pd[i] * size[i] * x ** size[i] * prod(members) / members[i] for i in range(OBLIGORS)]
    for i, part in enumerate(parts):
        yield part, _expectation(size[i] * N[i] * x**LOSS, N)
    yield sum(parts), x * sp.diff(prod(members), x)


def bernoulli_tilted() -> Equations:
    tilted_pd = pd[0] * u ** size[0] / _member(0, u)
    yield _member(0, u * x) / _member(0, u), _member(0, x).subs(pd[0], tilted_pd)


FIRST_TERMS, FEW_OBLIGORS = f"{TERMS} terms", f"{OBLIGORS} obligors"
IDENTITIES: tuple[Identity, ...] = (
    Identity(
        "gamma/negative-binomial",
        "a gamma-mixed Poisson count is negative binomial, at every n and in its PGF",
        "Schmock 2004, gamma-Poisson mixture",
        ANY_SIZE,
        negative_binomial,
    ),
    Identity(
        "gamma/cumulants",
        "one gamma sector has the closed-form cumulants, which add over independent sectors",
        "Giese (8)",
        ANY_SIZE,
        gamma_sector_cumulants,
    ),
    Identity(
        "gamma/weighted-pgf",
        "integrating S exp(t S) against the density gives the derivative of the MGF",
        "Giese (18)",
        ANY_SIZE,
        weighted_by_integration,
    ),
    Identity(
        "gamma/tilted-densities",
        "tilting gives Poisson(lambda exp(nu theta)) and a gamma of scale beta / (1 - beta tau)",
        "Han, appendix B",
        ANY_SIZE,
        tilted_densities,
    ),
    Identity(
        "gamma/likelihood-ratio",
        "the tilted sample's likelihood ratio is exp(psi(theta) - theta L), free of the factor",
        "Han (31) to (33)",
        "1 sector, 1 obligor",
        likelihood_ratio,
    ),
    Identity(
        "poisson/one-more-default",
        "(n + 1) P(N = n + 1) = lambda P(N = n), on which exact contributions rest",
        "Giese (17)",
        ANY_SIZE,
        one_more_default,
    ),
    Identity(
        "recursion/differential-equations",
        "exp and log satisfy P' = Q' P, and a rational log-derivative satisfies B P' = A P",
        "Giese 2003, new recursion scheme",
        ANY_SIZE,
        differential_equations,
    ),
    Identity(
        "recursion/exp",
        "the recursion read off P' = Q' P gives the Taylor coefficients of exp(Q)",
        "Han (30)",
        FIRST_TERMS,
        exp_recursion,
    ),
    Identity(
        "recursion/log",
        "the recursion read off P' = Q' P gives the Taylor coefficients of log(P)",
        "Han (26)",
        FIRST_TERMS,
        log_recursion,
    ),
    Identity(
        "recursion/panjer",
        "the recursion read off B P' = A P gives the Taylor coefficients of P",
        "Giese (9)",
        FIRST_TERMS,
        panjer_recursion,
    ),
    Identity(
        "recursion/panjer-fraction",
        "G'/G is A/B, with B the product of the 1 - v_k P_k",
        "Giese (9)",
        model_identities.SCOPE,
        panjer_fraction,
    ),
    Identity(
        "bernoulli/pgf",
        "the product of the obligors' PGFs is the sum over all sets of defaults",
        "Warnung (3)",
        FEW_OBLIGORS,
        bernoulli_product,
    ),
    Identity(
        "bernoulli/normalised",
        "G(1) = 1 for each obligor, hence for their product",
        "Avesani et al. 2006, model 1",
        ANY_SIZE,
        bernoulli_normalised,
    ),
    Identity(
        "bernoulli/cumulants",
        "each obligor has the closed-form cumulants to order 4, which add over obligors",
        "Avesani et al. 2006, model 1",
        ANY_SIZE,
        bernoulli_cumulants,
    ),
    Identity(
        "bernoulli/default-covariance",
        "different obligors' defaults have covariance and correlation 0",
        "Warnung (3)",
        FEW_OBLIGORS,
        bernoulli_uncorrelated,
    ),
    Identity(
        "bernoulli/contributions",
        "leaving one obligor out gives E[L_i z^L], and these add up at every loss",
        "Giese (16)",
        FEW_OBLIGORS,
        bernoulli_contributions,
    ),
    Identity(
        "bernoulli/tilted-law",
        "a tilted 0/1 default is a 0/1 default of probability p exp(nu theta) / G(exp(theta))",
        "Han, appendix B, for 0/1 defaults",
        ANY_SIZE,
        bernoulli_tilted,
    ),
    *model_identities.identities(),
)
