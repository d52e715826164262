"""The ways in which obligors can default, and their chances given the factor."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from crplus_fast._typing import Bools, Floats, Integers
from crplus_fast.methods.mixture.quadrature import Panel

#: The asset correlations in one class differ by at most this.
_CORRELATION_CLASS = 0.02


class ConditionalPDs(ABC):
    """Some PDs as functions of their factor. They rise with it."""

    @abstractmethod
    def take(self, index: Integers) -> ConditionalPDs:
        """Some of them."""

    @abstractmethod
    def followed_by(self, others: Self) -> Self:
        """These, and then some of the same kind."""

    @abstractmethod
    def at(self, factor: Floats) -> Floats:
        """A row for each PD, and a column for each value of the factor."""

    def on(self, panel: Panel) -> Floats:
        """The values that stand for the PDs at the panel's nodes."""
        return self.at(panel.nodes)

    @property
    @abstractmethod
    def caps(self) -> Floats:
        """The value of the factor at which each PD reaches 1; infinite if it never does."""

    @abstractmethod
    def coordinates(self) -> Floats:
        """Two rows of numbers, of which `at` is a smooth function. The first is the log PD."""

    @abstractmethod
    def like(self, coordinates: Floats) -> tuple[ConditionalPDs, Floats]:
        """The PDs with these coordinates, and their weights on the causes without a factor."""

    @abstractmethod
    def classes(self) -> Integers:
        """PDs of one class have a second coordinate that is close enough to interpolate in."""


@dataclass(frozen=True, eq=False)
class CappedPDs(ConditionalPDs):
    """min(1, fixed + slope * s), for a factor s that multiplies default rates (Schmock)."""

    fixed: Floats
    slope: Floats

    def take(self, index: Integers) -> CappedPDs:
        return CappedPDs(self.fixed[index], self.slope[index])

    def followed_by(self, others: CappedPDs) -> CappedPDs:
        return CappedPDs(np.append(self.fixed, others.fixed), np.append(self.slope, others.slope))

    def at(self, factor: Floats) -> Floats:
        values = np.outer(self.slope, factor)
        values += self.fixed[:, None]
        return np.minimum(values, 1, out=values)

    def on(self, panel: Panel) -> Floats:
        values = self.at(panel.nodes)
        if len(inside := np.flatnonzero((self.caps > panel.low) & (self.caps < panel.high))):
            below_cap = panel.nodes - panel.ramps(self.caps[inside])
            values[inside] = self.fixed[inside, None] + self.slope[inside, None] * below_cap
        return values

    @cached_property
    def caps(self) -> Floats:
        caps = np.full(len(self.slope), np.inf)
        np.divide(1 - self.fixed, self.slope, out=caps, where=self.slope > 1e-300)
        return caps

    def coordinates(self) -> Floats:
        pd = self.fixed + self.slope
        return np.array([np.log(pd), self.fixed / pd])

    def like(self, coordinates: Floats) -> tuple[CappedPDs, Floats]:
        pd, share = np.exp(coordinates[0]), coordinates[1]
        return CappedPDs(pd * share, pd * (1 - share)), share

    def classes(self) -> Integers:
        return np.zeros(len(self.slope), np.intp)


@dataclass(frozen=True, eq=False)
class ThresholdPDs(ConditionalPDs):
    """Phi((Phi^-1(pd) + sqrt(rho) x) / sqrt(1 - rho)). Here a high x is a bad year."""

    pd: Floats
    correlation: Floats

    def take(self, index: Integers) -> ThresholdPDs:
        return ThresholdPDs(self.pd[index], self.correlation[index])

    def followed_by(self, others: ThresholdPDs) -> ThresholdPDs:
        correlation = np.append(self.correlation, others.correlation)
        return ThresholdPDs(np.append(self.pd, others.pd), correlation)

    def at(self, factor: Floats) -> Floats:
        threshold, slope, place = self._distinct
        return np.asarray(ndtr(threshold[:, None] + np.outer(slope, factor))[place])

    @property
    def caps(self) -> Floats:
        return np.full(len(self.pd), np.inf)

    def coordinates(self) -> Floats:
        return np.array([np.log(self.pd), self.correlation])

    def like(self, coordinates: Floats) -> tuple[ThresholdPDs, Floats]:
        return ThresholdPDs(np.exp(coordinates[0]), coordinates[1]), np.zeros(len(coordinates[0]))

    def classes(self) -> Integers:
        return (self.correlation / _CORRELATION_CLASS).astype(np.intp)

    @cached_property
    def _distinct(self) -> tuple[Floats, Floats, Integers]:
        pairs, place = np.unique(self.pd + 1j * self.correlation, return_inverse=True)
        own = np.sqrt(1 - pairs.imag)
        return ndtri(np.minimum(pairs.real, 1)) / own, np.sqrt(pairs.imag) / own, place


@dataclass(frozen=True, eq=False)
class Chances:
    """The chances of some *outcomes*: ways to default, each with one distribution of the loss.

    An outcome is a row or, where the LGD depends on the sector, a row and a cause. The outcomes of
    one obligor exclude each other.

    Attributes
    ----------
    upper, lower
        The row defaults if the obligor's uniform variable lies between these. `lower` is None,
        for 0, unless the rows are layers of borrowers.
    pd
        The row's PD, as the rounding leaves it.
    loses
        The chance that the outcome's default loses anything, after rounding.
    weights, row_weights
        Two columns: the weight on the causes without a factor, and that on the others. They are the
        outcome's and its row's. `row_weights` is None where the two are the same.
    """

    upper: ConditionalPDs
    lower: ConditionalPDs | None
    pd: Floats
    loses: Floats
    weights: Floats
    row_weights: Floats | None

    def take(self, index: Integers, layered: bool) -> Chances:
        """Some of the outcomes. Unless they are `layered`, each must be its borrower's safest."""
        return Chances(
            self.upper.take(index),
            self.lower.take(index) if layered and self.lower is not None else None,
            self.pd[index],
            self.loses[index],
            self.weights.take(index, axis=0),
            None if self.row_weights is None else self.row_weights[index],
        )

    def like(self, coordinates: Floats, loses: Floats) -> Chances:
        """Obligors of one outcome each, whose PDs have these `ConditionalPDs.coordinates`."""
        upper, fixed = self.upper.like(coordinates)
        weights = np.column_stack([fixed, 1 - fixed])
        return Chances(upper, None, np.exp(coordinates[0]), loses, weights, None)

    def at(self, factor: Floats) -> Floats:
        """The chance of a loss: a row for each outcome, and a column for each factor value."""
        return self._between(self._limits.at(factor), factor)

    def on(self, panel: Panel) -> Floats:
        """The values that stand for `at` on the panel."""
        return self._between(self._limits.on(panel), panel.nodes)

    def by_kind_of_cause(self, values: Floats, factor: Floats, chosen: Integers | slice) -> Floats:
        """Sum `values` (..., outcomes, nodes) over the nodes, for each column of `weights`."""
        weights, total = self.weights[chosen], values.sum(axis=-1)
        fixed = total * (weights[:, 1] == 0)
        if (mixed := self.is_mixed[chosen]).any():
            share = weights[mixed, :1] / _rate(weights[mixed], factor)
            fixed[..., mixed] = (values[..., mixed, :] * share).sum(axis=-1)
        return np.stack([fixed, total - fixed], axis=-1)

    @cached_property
    def is_mixed(self) -> Bools:
        """Whether each outcome has causes of both kinds."""
        return np.asarray(self.weights.all(axis=1))

    @cached_property
    def _limits(self) -> ConditionalPDs:
        """Together, so that one layer's upper limit is not computed again as the next's lower."""
        return self.upper if self.lower is None else self.upper.followed_by(self.lower)

    def _between(self, limits: Floats, factor: Floats) -> Floats:
        upper = limits[: len(self.pd)]
        if self.lower is not None:
            upper -= limits[len(self.pd) :]
        if self.row_weights is not None:
            if isinstance(self.upper, ThresholdPDs):
                factor = np.ones(1)
            upper *= _rate(self.weights, factor) / np.maximum(
                _rate(self.row_weights, factor), 1e-300
            )
        upper *= self.loses[:, None]
        return upper


def _rate(weights: Floats, factor: Floats) -> Floats:
    return weights[:, :1] + weights[:, 1:] * factor
