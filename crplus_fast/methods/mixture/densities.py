"""Densities of a factor, as far as a quadrature needs them.

A density is integrated against polynomials only. So its singularities and peaks, which would
defeat a rule for the whole integrand, are dealt with here, where a function value is cheap.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import special

from crplus_fast._typing import Floats

#: A density is taken to end at this normal score: a tail of 1e-26.
_LAST_SCORE = 10.6
#: The tanh-sinh rule on (0, 1), which is not disturbed by a singularity at or near an end.
_STEPS = np.arange(-76, 77) / 24
_PLACES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = _PLACES * _PLACES[::-1] * np.pi * np.cosh(_STEPS) / 24


class Densities(ABC):
    """Some distributions of one family."""

    @abstractmethod
    def quantile(self, score: float) -> Floats:
        """Each one's quantile at the level at which the standard normal's is `score`."""

    @abstractmethod
    def moments(self, low: float, high: float, count: int) -> Floats:
        """E[P_m(X); low <= X < high], a row each, for the interval's first Legendre polynomials."""


@dataclass(frozen=True, eq=False)
class Constants(Densities):
    value: Floats

    def quantile(self, score: float) -> Floats:
        return self.value

    def moments(self, low: float, high: float, count: int) -> Floats:
        inside = (low <= self.value) & (self.value < high)
        return _legendre(np.clip(self.value, low, high), low, high, count) * inside[:, None]


@dataclass(frozen=True, eq=False)
class Normals(Densities):
    mean: Floats
    deviation: float

    def quantile(self, score: float) -> Floats:
        return self.mean + score * self.deviation

    def moments(self, low: float, high: float, count: int) -> Floats:
        first, last = (
            np.clip((x - self.mean) / self.deviation, -_LAST_SCORE, _LAST_SCORE)[:, None]
            for x in (low, high)
        )
        score = first + (last - first) * _PLACES
        weight = np.exp(-(score**2) / 2) * (last - first) * _WEIGHTS / np.sqrt(2 * np.pi)
        return _summed(self.mean[:, None] + score * self.deviation, weight, low, high, count)


@dataclass(frozen=True, eq=False)
class Gammas(Densities):
    """`shift` plus `scale` times a standard gamma variable of this `shape`."""

    shift: Floats
    shape: Floats
    scale: float

    def quantile(self, score: float) -> Floats:
        return self.shift + self.scale * self._standard_quantile(score)

    def moments(self, low: float, high: float, count: int) -> Floats:
        first, last = (np.clip((x - self.shift) / self.scale, *self._ends) for x in (low, high))
        shape, upper = self.shape, first > np.minimum(self.shape, 1) * self.shape
        mass = np.where(
            upper,
            special.gammaincc(shape, first) - special.gammaincc(shape, last),
            special.gammainc(shape, last) - special.gammainc(shape, first),
        )
        points = np.maximum(first[:, None] + (last - first)[:, None] * _PLACES, 1e-300)
        weight = _gamma_density(shape[:, None], points) * (last - first)[:, None] * _WEIGHTS
        # A singular density has mass closer to 0 than any point of the rule. A peaked one is
        # known only up to a factor. The exact mass settles both.
        found, singular = weight.sum(axis=1), shape < 2
        weight[:, 0] += np.where(singular, mass - found, 0)
        weight *= np.where(singular, 1, mass / np.maximum(found, 1e-300))[:, None]
        return _summed(self.shift[:, None] + points * self.scale, weight, low, high, count)

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        return self._standard_quantile(-_LAST_SCORE), self._standard_quantile(_LAST_SCORE)

    def _standard_quantile(self, score: float) -> Floats:
        inverse = special.gammainccinv if score > 0 else special.gammaincinv
        shapes, place = np.unique(self.shape, return_inverse=True)
        return np.asarray(inverse(shapes, special.ndtr(-abs(score))), np.float64)[place]


def gammas(shift: Floats, mean: Floats, scale: float) -> Densities:
    """`shift` plus gamma variables of this mean, or constants if the scale changes no figure."""
    if scale <= 1e-14 * mean.max() or not mean.any():
        return Constants(shift + mean)
    return Gammas(shift, np.maximum(mean / scale, 1e-100), scale)


def _gamma_density(shape: Floats, x: Floats) -> Floats:
    """From a shape of 2 on, relative to the mode: the plain formula would lose digits."""
    mode = np.maximum(shape - 1, 1)
    ratio = x / mode
    plain = (shape - 1) * np.log(x) - x - special.gammaln(shape)
    return np.exp(np.where(shape < 2, plain, mode * (np.log(ratio) - (ratio - 1))))


def _legendre(x: Floats, low: float, high: float, count: int) -> Floats:
    return np.asarray(legvander((2 * x - low - high) / (high - low), count - 1), np.float64)


def _summed(points: Floats, weight: Floats, low: float, high: float, count: int) -> Floats:
    moments, used = np.zeros((len(points), count)), weight.any(axis=1)
    values = _legendre(np.clip(points[used], low, high), low, high, count)
    moments[used] = np.einsum("ij,ijm->im", weight[used], values)
    return moments
