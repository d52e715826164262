"""SymPy derives each PGF from the probability laws that the model assumes.

Only three laws are typed in: the Bernoulli and Poisson probabilities and the gamma density.
The symbol t_k stands for the sector polynomial P_k(z) of Giese (5), t_0 for idiosyncratic risk.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, TypeAlias

import sympy as sp

Expr: TypeAlias = Any  # SymPy ships no types

t, phi = sp.symbols("t phi")
rate, shape, scale, mean = sp.symbols("lambda alpha beta m", positive=True)
G = sp.Symbol("G")


def bernoulli_probability(n: Expr, p: Expr) -> Expr:
    return p**n * (1 - p) ** (1 - n)


def poisson_probability(n: Expr, intensity: Expr) -> Expr:
    return sp.exp(-intensity) * intensity**n / sp.factorial(n)


def gamma_density(x: Expr, alpha: Expr, beta: Expr) -> Expr:
    return x ** (alpha - 1) * sp.exp(-x / beta) / (sp.gamma(alpha) * beta**alpha)


@cache
def bernoulli_pgf() -> Expr:
    """E[phi^N] for a 0/1 default, in terms of t = p (phi - 1); phi is one default's loss PGF."""
    total = sp.Add(*(bernoulli_probability(n, rate) * phi**n for n in (0, 1)))
    return sp.expand(total.subs(phi, 1 + t / rate))


@cache
def poisson_log_pgf() -> Expr:
    """log E[phi^N] for N ~ Poisson(rate), by summing the series."""
    n = sp.Symbol("n", integer=True, nonnegative=True)
    x = sp.Symbol("x", positive=True)
    total = sp.summation(poisson_probability(n, rate) * x**n, (n, 0, sp.oo))
    return sp.factor(sp.expand_log(sp.log(total))).subs(x, phi)


@cache
def gamma_log_mgf() -> Expr:
    """log E[exp(t X)] for a gamma X of the given mean and scale, by integrating the density.

    The integral is taken for t = -u < 0, where P_k(z) lies for 0 <= z < 1; both sides are
    analytic, so the result holds wherever the expectation exists.
    """
    x, u = sp.symbols("x u", positive=True)
    mgf = sp.integrate(sp.exp(-u * x) * gamma_density(x, shape, scale), (x, 0, sp.oo))
    logarithm = sp.expand(sp.expand_log(sp.log(sp.factor(sp.simplify(mgf)))))
    return logarithm.subs({u: -t, shape: mean / scale})


@cache
def constant_log_mgf() -> Expr:
    """The limit of the gamma law as its scale, and with it its variance, goes to 0."""
    return sp.limit(gamma_log_mgf(), scale, 0)


@dataclass(frozen=True)
class Gamma:
    """A gamma variable of shape mean / scale and variance mean * scale; scale 0 is a constant."""

    symbol: Expr
    mean: Expr
    scale: Expr

    def log_mgf(self, argument: Expr) -> Expr:
        form = constant_log_mgf() if self.scale == 0 else gamma_log_mgf()
        return form.xreplace({mean: self.mean, scale: self.scale, t: argument})

    def mix(self, exponent: Expr) -> Expr:
        """log E[exp(exponent)] over this variable, in which the exponent must be linear."""
        rest, part = exponent.as_independent(self.symbol, as_Add=True)
        slope = sp.diff(part, self.symbol)
        if slope.has(self.symbol):
            raise ValueError(f"the exponent is not linear in {self.symbol}")
        return rest + part.xreplace({self.symbol: sp.S.Zero}) + self.log_mgf(slope)


@dataclass(frozen=True)
class FactorLaw:
    """The sector factors S_1, ..., S_K as functions of gamma variables.

    Each gamma variable is independent of the others given the later ones, on which its mean
    may depend.
    """

    factors: Sequence[Expr]
    gammas: Sequence[Gamma]

    @cached_property
    def arguments(self) -> tuple[Expr, ...]:
        """t_0, ..., t_K."""
        return tuple(sp.Symbol(f"t_{k}") for k in range(len(self.factors) + 1))

    @cached_property
    def conditional_log_pgf(self) -> Expr:
        """Giese (4). Given the factors, the defaults of cause k are Poisson at S_k times the rate.

        Independent counts add their log PGFs, and each is linear in rate * (phi - 1), whose sum
        over the obligors is t_k.
        """
        scaled = sp.Dummy("S")
        one_cause = sp.expand(poisson_log_pgf().xreplace({rate: scaled * rate, phi: 1 + t / rate}))
        pairs = zip((sp.S.One, *self.factors), self.arguments, strict=True)
        return sp.Add(*(one_cause.xreplace({scaled: factor, t: t_k}) for factor, t_k in pairs))

    @cached_property
    def log_pgf(self) -> Expr:
        """log G, Giese (7): the gamma variables are integrated out one after another."""
        exponent = self.conditional_log_pgf
        for gamma in self.gammas:
            exponent = gamma.mix(exponent)
        return exponent

    @cached_property
    def gradient(self) -> tuple[Expr, ...]:
        """G_k / G = d log G / d t_k for k = 0, ..., K."""
        return tuple(
            sp.diff(self.log_pgf.as_independent(argument, as_Add=True)[1], argument)
            for argument in self.arguments
        )

    @cached_property
    def weighted_pgfs(self) -> tuple[Expr, ...]:
        """G_k = E[S_k z^L] = dG / dt_k, Giese (18), with the symbol G for the PGF."""
        return tuple(
            sp.Add(*(G * term for term in sp.Add.make_args(slope))) for slope in self.gradient
        )
