"""The tilted FFT, for every Poisson model.

A transform has the same absolute error everywhere, which swamps the tails. Tilting by
exp(theta n) moves the bulk to where the digits are wanted. So the PGF is inverted on a few
circles, and each point is taken from the one whose estimated error is least there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from crplus_fast._typing import Bools, Floats, Progress
from crplus_fast.conventions import TAIL
from crplus_fast.errors import Notice, NumericalError
from crplus_fast.limits import EPSILON, MAX_GRID_POINTS, MAX_OPERATIONS
from crplus_fast.methods import recursion, spectrum
from crplus_fast.methods.solution import ACCURACY, PoissonSolution, Weighted, sum_after
from crplus_fast.methods.spectrum import WRAPPED, Spectrum, fast_size
from crplus_fast.models.pgf import Grid, LossPGF
from crplus_fast.models.series import padded

#: A value is resolved where its estimated relative error is below this.
RESOLVED = ACCURACY / 2
#: Full tilts make long transforms; one that is this many nats short of the best will do.
_TILT_SHORTFALL = 4.0
#: The recursion's cost, about a second, up to which even an immaterial contribution is resolved.
_THOROUGH_OPERATIONS = 1e10
#: With more doubt than this share of the VaR, contributions are refused and not just warned of.
_MOST_DOUBT = 1e-4


@dataclass(frozen=True, eq=False)
class FourierSolution(PoissonSolution):
    """`smooth` says that each probability outside the two far tails is resolved on its own."""

    pgf: LossPGF
    spectra: tuple[Spectrum, ...]
    smooth: bool
    may_recurse: bool

    def left_tail(self) -> Floats:
        end = int(np.searchsorted(self.cdf, TAIL))
        pmf, error = np.zeros(end), np.full(end, np.inf)
        for theta, size in _left_circles(self.pgf, end):
            part = slice(0, min(end, size))
            circle = spectrum.evaluate(self.pgf, theta, size)
            _keep_better(pmf[part], error[part], *circle.probabilities(part))
        return np.concatenate([_denoised(pmf, error), self.pmf[end:]])

    def weighted(self, quantile: int) -> Weighted:
        pgf, cost = self.pgf, recursion.operations(self.pgf, quantile + 1)
        if self.may_recurse and not self.smooth and cost <= _THOROUGH_OPERATIONS:
            # The gaps would need the recursion anyway, so the transforms give only the tails.
            return Weighted(recursion.weighted_below(pgf, quantile), self._inverted(quantile, 0)[2])
        width = min(pgf.top, quantile) + 1
        at, at_error, tail, resolved = self._inverted(quantile, width)
        weight = pgf.rates[:, :width] * np.arange(width)
        # The doubt in the VaR contributions, as a share of their total.
        doubt = (weight * at_error).sum() / max((weight * at).sum(), 1e-300)
        budget = MAX_OPERATIONS if doubt > RESOLVED else _THOROUGH_OPERATIONS
        warnings: tuple[Notice, ...] = ()
        if not resolved and self.may_recurse and cost <= budget:
            at = recursion.weighted_below(pgf, quantile)
        elif doubt > _MOST_DOUBT:
            raise NumericalError(
                Notice(
                    "fft-fails",
                    "the FFT cannot resolve the probability at the VaR, by which contributions are "
                    "divided; use the method 'recursion', with a larger loss unit if need be",
                    {"method": "recursion"},
                )
            )
        elif not resolved:
            warnings = (
                Notice(
                    "fft-small-contributions",
                    f"the FFT gives some small VaR contributions only to within {doubt:.0e} of the "
                    "VaR, not of their own size; the method 'recursion' resolves them",
                    {"method": "recursion"},
                ),
            )
        return Weighted(padded(at, pgf.top + 1), tail, warnings)

    def _inverted(self, quantile: int, width: int) -> tuple[Floats, Floats, Floats, bool]:
        """`width` columns of `Weighted.at`, their errors, the tails, and if those are resolved."""
        needed = self.pgf.rates[:, :width] > 0
        at, at_error = np.zeros(needed.shape), np.full(needed.shape, np.inf)
        tail, tail_error = np.zeros(len(needed)), np.full(len(needed), np.inf)
        circles = (circle for circle in self.spectra if circle.size > quantile)
        for circle in sorted(circles, key=lambda s: s.log_scale - s.theta * quantile):
            found = circle.weighted(quantile, width)
            _keep_better(at, at_error, *found[:2])
            _keep_better(tail, tail_error, *found[2:])
            resolved = bool((at_error <= RESOLVED * at)[needed].all())
            if resolved and (tail_error <= RESOLVED * tail).all():
                break
        return _denoised(at, at_error), at_error, np.maximum(tail, 0), resolved


def solve(
    pgf: LossPGF, grid: Grid, progress: Progress | None = None, *, may_recurse: bool = False
) -> FourierSolution:
    """Invert the PGF on up to three circles, and one more per further twelve decades of tail.

    Costs at most K + 1 real FFTs per circle, and far less for a large portfolio. A probability
    under its estimated error is set to 0. Gaps in the lattice cannot be resolved: see `smooth`.
    """
    pmf, error = np.zeros(grid.length), np.full(grid.length, np.inf)
    coherence = np.ones(grid.length)
    circles, spectra = _circles(pgf, grid), []
    mean = min(int(pgf.cumulants[0]), grid.length - 1)
    for done, (theta, size) in enumerate(circles, 1):
        spectra.append(spectrum.evaluate(pgf, theta, size))
        # A tilt can only improve on the plain transform on its own side of the mean.
        part = slice(mean if theta > 0 else 0, mean + 1 if theta < 0 else grid.length)
        taken = _keep_better(pmf[part], error[part], *spectra[-1].probabilities(part))
        np.copyto(coherence[part], spectra[-1].coherence(), where=taken)
        if progress is not None:
            progress("FFT", done, len(circles))
        # Where only VaR and ES are wanted, the plain transform often resolves them.
        if grid.tail > TAIL and _tail_error(pmf, error, coherence, grid.tail)[0] <= RESOLVED:
            break
    worst, reported, trusted = _tail_error(pmf, error, coherence, grid.tail)
    pmf = _denoised(pmf, error)
    body = slice(int(np.searchsorted(np.cumsum(pmf), TAIL)), reported + 1)
    smooth = bool((error[body] <= RESOLVED * pmf[body]).all())
    warnings: tuple[Notice, ...] = ()
    if worst > RESOLVED:
        warnings = (
            Notice(
                "fft-short-tail",
                f"the FFT holds tail probabilities to {ACCURACY:g} only down to {trusted:.0e}, and "
                f"further out to {worst:.0e}; the method 'recursion' resolves them, with a larger "
                "loss unit if need be",
                {"method": "recursion"},
            ),
        )
    # Undoing a tilt rounds an exponent of up to theta * N, which moves neighbours alike.
    worst += EPSILON * (32 + 4 * grid.theta * grid.length)
    return FourierSolution(
        "fft",
        pmf,
        mass_beyond=grid.mass_beyond,
        error=worst,
        pgf=pgf,
        spectra=tuple(spectra),
        smooth=smooth,
        may_recurse=may_recurse,
        warnings=warnings,
    )


def _tail_error(
    raw: Floats, error: Floats, coherence: Floats, tail: float
) -> tuple[float, int, float]:
    """Down to `tail`: the tails' worst relative error, their number, and the last resolved one."""
    pmf = _denoised(raw, error)
    sf = sum_after(pmf)
    sf_error = sum_after(error * coherence) + np.abs(sum_after(raw - pmf))
    reported = max(1, int(np.count_nonzero(sf + sf_error >= tail)))
    worst = (sf_error[:reported] / np.maximum(sf[:reported], sf_error[:reported])).max()
    trusted = sf[: np.argmax(sf_error > RESOLVED * sf)].min(initial=1)
    return float(worst), reported, float(trusted)


def _keep_better(value: Floats, error: Floats, new_value: Floats, new_error: Floats) -> Bools:
    better = new_error < error
    np.copyto(value, new_value, where=better)
    np.copyto(error, new_error, where=better)
    return better


def _denoised(value: Floats, error: Floats) -> Floats:
    return np.where(value > error / 4, np.minimum(value, 1), 0)


def _circles(pgf: LossPGF, grid: Grid) -> list[tuple[float, int]]:
    """The tilts, each with a transform size at which Chernoff's bound makes wrap-around vanish."""
    plain = fast_size(max(grid.length, 16))
    circles = {0.0: plain}
    if grid.tail == 1:
        return list(circles.items())
    theta = grid.theta * np.concatenate([np.arange(32) / 32, 1 - 2.0 ** -np.arange(6, 14), [1]])
    cgf = pgf.cgf(theta)
    rungs = math.ceil(math.log(grid.tail) / math.log(TAIL) - 1e-9)
    for rung in range(1, rungs + 1):
        least = _least_tilt(theta, cgf, math.log(grid.tail) * rung / rungs)
        for k in range(min(least, len(theta) - 2), 0, -1):
            bound = (cgf[k + 1 :] - cgf[k] - math.log(WRAPPED)) / (theta[k + 1 :] - theta[k])
            if (size := max(bound.min() + 1, plain)) <= min(40 * plain, 4 * MAX_GRID_POINTS):
                circles[float(theta[k])] = fast_size(size)
                break
    if grid.tail > TAIL:
        return list(circles.items())
    theta = -np.concatenate([[0], np.geomspace(min(0.3 / math.sqrt(pgf.cumulants[1]), 1), 20, 48)])
    cgf = pgf.cgf(theta)
    if k := _least_tilt(-theta, cgf, math.log(TAIL), -1):
        # This one serves only the points up to the mean, and its distribution ends soon after.
        reach = (cgf[:k] - cgf[k] - math.log(WRAPPED)) / (theta[:k] - theta[k])
        size = max(reach.min() + 1, pgf.cumulants[0] + 1, 16)
        circles[float(theta[k])] = fast_size(min(size, plain))
    return list(circles.items())


def _left_circles(pgf: LossPGF, end: int) -> Iterator[tuple[float, int]]:
    """Tilts and sizes whose means lie three deviations apart, from `end` to underflow."""
    theta = -np.append(0, np.geomspace(min(0.3 / math.sqrt(pgf.cumulants[1]), 1), 40, 600))
    cgf = pgf.cgf(theta)
    mean = np.diff(cgf) / np.diff(theta)
    apart = np.cumsum(np.sqrt(np.abs(np.diff(mean) * np.diff(theta[1:]))))
    for k in np.flatnonzero(np.diff(apart // 3, prepend=-1, append=np.inf)) + 1:
        if k + 1 < len(mean) and mean[np.searchsorted(apart, apart[k - 1] + 3)] > end:
            continue
        reach = (cgf[:k] - cgf[k] - math.log(WRAPPED)) / (theta[:k] - theta[k])
        size = min(reach.min(), pgf.chernoff(WRAPPED)[0])
        yield float(theta[k]), fast_size(max(size + 1, pgf.top + 1, 16))
        if cgf[k] - theta[k] * mean[k - 1] < -720:
            return


def _least_tilt(size: Floats, cgf: Floats, log_tail: float, side: int = 1) -> int:
    """Among tilts of increasing `size`, the first that serves the point with this much tail."""
    reach = float(((cgf[1:] - log_tail) / size[1:]).min())
    exponent = cgf - size * (reach if side > 0 else min(reach, 0))
    return int(np.argmax(exponent <= exponent.min() + _TILT_SHORTFALL))
