"""The saddlepoint approximation: Lugannani-Rice tails, and contributions by Giese (2003), (20)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from . import methods
from ._typing import Floats, Progress
from .banding import Shares
from .compound import CompoundLaw, Grid
from .conventions import TAIL, check_choice
from .errors import InputError, NumericalError
from .lugannani_rice import CORRECTIONS, Saddlepoints, smaller_tail
from .memberships import sum_by
from .models import Bernoulli
from .series import padded
from .solution import PoissonSolution, Weighted, sum_after

if TYPE_CHECKING:
    from .distribution import LossDistribution

__all__ = ["saddlepoint_contributions", "saddlepoint_tail"]

#: The error is measured against an exact method, on a lattice of about this many points at most.
AUDIT_POINTS = 16384
#: Past this relative error of a tail probability, the approximation is called poor.
POOR = 0.05
#: The tail beyond a quantile is cut into this many slices for the ES contributions.
SLICES = 128
_CONTRIBUTIONS = (
    "saddlepoint contributions are an approximation, and can be far off where the tail is not"
)
_FAILED = (
    "the saddlepoint formula gives no probability on this book, which is too lumpy or skewed "
    "for it; use the method 'auto'"
)


@dataclass(frozen=True, eq=False)
class SaddlepointSolution(PoissonSolution):
    """`error` is that of the approximation, as measured, and no estimate of round-off."""

    law: CompoundLaw

    def weighted(self, quantile: int) -> Weighted:
        """Giese's (20) at the quantile, and its average over the tail beyond.

        E[L_i; L > q] is the sum over n > q of P(L = n) E[L_i | L = n]. Each slice of that sum
        takes (20) at its mean loss, so the contributions add up to the approximate ES.
        """
        beyond = np.arange(quantile + 1, len(self.pmf))
        depth = -np.log(np.maximum(self.sf[quantile:-1] / max(self.sf[quantile], 1e-300), TAIL))
        part = (SLICES * np.sqrt(np.abs(depth) / -math.log(TAIL))).astype(np.intp)
        mass, moment = (sum_by(part, self.pmf[beyond] * x, SLICES + 1) for x in (1, beyond))
        above = _penalties(self.law, moment[mass > 0] / mass[mass > 0], mass[mass > 0])
        at = np.zeros(above.shape)
        if quantile:
            at = _penalties(self.law, np.array([quantile * 1.0]), self.pmf[[quantile]])
        return Weighted(at, above[:, 0], (_CONTRIBUTIONS,), above=above)


def solve(law: CompoundLaw, grid: Grid, progress: Progress | None = None) -> SaddlepointSolution:
    """Lugannani and Rice's tail at every point, with the midpoint lattice correction.

    Costs some hundred evaluations of the K sector polynomials, and a spline look-up for each
    point. Raises `NumericalError` where the formula gives a negative tail.
    """
    pmf = _probabilities(law, grid.length)
    error, warning = _audit(law, pmf, grid.tail, progress)
    return SaddlepointSolution(
        "saddlepoint", pmf, grid.mass_beyond, error, law, warnings=(warning,)
    )


def saddlepoint_tail(
    distribution: LossDistribution, loss: float, correction: str = "midpoint"
) -> float:
    """Approximate P(L >= loss) for this distribution's book and model, by Lugannani and Rice.

    Parameters
    ----------
    correction
        With n the first lattice point at or above `loss`: ``midpoint`` solves at n - 1/2 with
        u = 2 sinh(theta / 2) sqrt(K''), as the method ``saddlepoint`` does; ``geometric`` solves
        at n with u = (1 - exp(-theta)) sqrt(K''). ``none`` treats the loss as continuous.

    Raises
    ------
    NumericalError
        If the formula's value is no probability.
    """
    check_choice("correction", correction, tuple(CORRECTIONS))
    law, x = _law_and_units(distribution, loss)
    if x <= 0 or law.top == 0:
        return float(x <= 0)
    stride = int(np.gcd.reduce(law.support))
    if correction == "none":
        x /= stride
    else:
        point, on_lattice = distribution._points(loss)
        x = math.ceil((float(point) + (not on_lattice)) / stride) - (correction == "midpoint") / 2
    if x >= (law := CompoundLaw(law.rates[:, ::stride], law.factors)).chernoff(5e-324)[0]:
        return 0.0
    saddlepoints = Saddlepoints(law)
    terms = saddlepoints.terms(saddlepoints.solve(np.array([x])), correction)
    w, scaled = float(terms[0, 0]), float(smaller_tail(terms)[0])
    if not (scaled > 0 and (small := scaled * math.exp(-w * w / 2)) <= 1):
        raise NumericalError(_FAILED)
    return 1 - small if w < 0 else small


def saddlepoint_contributions(distribution: LossDistribution, loss: float) -> Shares:
    """Approximate E[L_i | L = loss] by Giese (2003), (20), in currency and gross of expected loss.

    `by_row` and `by_cause` (0 is idiosyncratic) each add up to `loss`.
    """
    law, x = _law_and_units(distribution, loss)
    if x <= 0 or law.top == 0 or x >= law.chernoff(5e-324)[0]:
        raise InputError(f"the loss must be positive and one that can happen, not {loss}")
    penalty = _penalties(law, np.array([x]), np.array([distribution.loss_unit]))
    return distribution._book.bands.allocate([np.arange(law.top + 1) * penalty])[0]


def _law_and_units(distribution: LossDistribution, loss: float) -> tuple[CompoundLaw, float]:
    if isinstance(distribution.model, Bernoulli):
        raise InputError("the saddlepoint approximation needs Poisson defaults")
    if math.isnan(loss):
        raise InputError("the loss is NaN")
    return distribution._book.law, loss / distribution.loss_unit


def _penalties(law: CompoundLaw, losses: Floats, masses: Floats) -> Floats:
    """The sum over losses of mass * exp(theta nu) G_k / G, shaped like the rates."""
    table = np.zeros(law.rates.shape)
    if len(losses):
        at = Saddlepoints(law).solve(losses)
        # Next to the singularity, no float theta meets the saddlepoint equation exactly.
        weights = at.weights * (masses * losses / at.mean)
        table[:, 0] = weights.sum(axis=1)
        for bands in np.array_split(law.support, 1 + len(law.support) // 16384):
            table[:, bands] = weights @ np.exp(np.outer(at.theta, bands))
    return table


def _probabilities(law: CompoundLaw, length: int) -> Floats:
    """Differences of the formula's tails, held to what is known: P(L = 0) and monotony."""
    terms = Saddlepoints(law).terms_between(length)
    scaled, w = smaller_tail(terms), terms[0]
    if not (np.isfinite(scaled).all() and (scaled[w >= 0] > 0).all()):
        raise NumericalError(_FAILED)
    small = np.clip(scaled, 0, 1) * np.exp(-w * w / 2)
    cdf, sf = np.where(w < 0, small, 1 - small), np.where(w < 0, 1 - small, small)
    log_start = float(law.factors.log_pgf(law.polynomials(1))[0])
    cdf[: law.support[0]], sf[: law.support[0]] = math.exp(log_start), -math.expm1(log_start)
    cdf, sf = np.maximum.accumulate(cdf), np.minimum.accumulate(sf)
    return np.where(cdf < 0.5, np.diff(cdf, prepend=0), 0 - np.diff(sf, prepend=1))


def _audit(
    law: CompoundLaw, pmf: Floats, tail: float, progress: Progress | None
) -> tuple[float, str]:
    """The worst relative error of a tail down to `tail`, and the warning that every result has."""
    where = ""
    if (merged := math.ceil(len(pmf) / AUDIT_POINTS)) > 1:
        law, where = _coarser(law, merged), f" at {merged:,} times the loss unit"
        pmf = _probabilities(law, law.grid(tail).length)
    exact = methods.solve(law, "auto", tail, progress).sf
    miss = np.abs(padded(sum_after(pmf), len(exact)) - exact)
    # A book that hardly ever loses anything is measured against its chance of any loss.
    ends = exact[0] * np.array([0.1, 1e-4, tail])
    start, stop, last = np.searchsorted(-exact, -ends) + np.array([-1, 1, 1])
    usual = float((miss / np.maximum(exact, ends[1]))[start:stop].max())
    text = (
        "the saddlepoint is an approximation: against an exact method"
        f"{where}, its tail probabilities from {ends[0]:.2g} to {ends[1]:.2g} are off by up to "
        f"{float(f'{usual * 100:.2g}'):,g}%"
    )
    if usual > POOR:
        text += ". That is poor, as the book is too lumpy or skewed for it; use the method 'auto'"
    return float((miss / np.maximum(exact, ends[2]))[:last].max()), text


def _coarser(law: CompoundLaw, merged: int) -> CompoundLaw:
    """The book on a lattice `merged` times as wide, each band split so as to keep its mean."""
    width = law.top // merged + 1
    blocks = padded(law.rates, width * merged).reshape(len(law.rates), width, merged)
    share = np.arange(merged) / merged
    rates = padded(blocks @ (1 - share), width + 1)
    rates[:, 1:] += blocks @ share
    rates[:, 0] = 0
    return CompoundLaw(rates[:, : np.flatnonzero(rates.any(axis=0))[-1] + 1], law.factors)
