"""The PDs of Bernoulli defaults given the factors, for rows in any number of sectors.

An outcome (see `methods.mixture.chances`) happens if its obligor's uniform variable lies between a
lower and an upper PD. Each is a function of an *index*, which is linear in the factors.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import ndtr, ndtri

from crplus_fast._typing import Array, Bools, Floats, Integers
from crplus_fast.inputs.memberships import runs, sum_by
from crplus_fast.methods.mixture.outcomes import Outcomes
from crplus_fast.models.algebra import POINTWISE, Algebra
from crplus_fast.models.factors import Factors
from crplus_fast.models.gaussian import NormalFactors

#: Weights that add up to 1 can put a PD of 1 this far above it.
CAPPED_FROM = 1 + 1e-12
#: From the factors (a column for each scenario) to a bound on the PDs of each bucket.
Bound = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class IndexedPDs(ABC):
    """PD i is a rising function of ``matrix[i] @ factors + offset[i]``. Factor 0 is always 1."""

    matrix: csr_array
    offset: Floats

    def take(self, chosen: Integers) -> Self:
        return replace(self, matrix=self.matrix[chosen], offset=self.offset[chosen])

    def index(self, factors: Floats) -> Floats:
        """A row for each PD, and a column for each scenario."""
        return np.asarray(self.matrix @ factors + self.offset[:, None])

    def index_of(self, chosen: Integers, scenario: Integers, factors: Floats) -> Floats:
        """For pairs of a PD and a scenario."""
        matrix, flat = self.matrix, factors.ravel()
        first = matrix.indptr[chosen]
        if self._has_one_entry_each:
            place = matrix.indices[first] * factors.shape[1] + scenario
            return np.asarray(matrix.data[first] * flat[place] + self.offset[chosen])
        pair, step = runs(matrix.indptr[chosen + 1] - first)
        entry = first[pair] + step
        terms = matrix.data[entry] * flat[matrix.indices[entry] * factors.shape[1] + scenario[pair]]
        return np.asarray(sum_by(pair, terms, len(chosen)) + self.offset[chosen])

    @cached_property
    def _has_one_entry_each(self) -> bool:
        return bool((np.diff(self.matrix.indptr) == 1).all())

    @abstractmethod
    def pd(self, index: Floats) -> Floats:
        """The PD at an index."""

    @abstractmethod
    def slope(self, index: Floats) -> Floats:
        """Its derivative."""

    @abstractmethod
    def is_capped(self, index: Floats) -> Bools:
        """Whether the PD would be above 1."""

    @abstractmethod
    def classes(self) -> tuple[Integers, Bools]:
        """A number that like PDs share, and whether `bound` can serve each PD."""

    @abstractmethod
    def bound(self, first: Integers) -> Bound:
        """Of the index, over each run of PDs of one class that starts at `first`."""


@dataclass(frozen=True, eq=False)
class RatePDs(IndexedPDs):
    """min(1, pd * sum of w_k S_k) (Avesani et al. 2006, section XI)."""

    def pd(self, index: Floats) -> Floats:
        return np.minimum(index, 1)

    def slope(self, index: Floats) -> Floats:
        return (index < 1).astype(np.float64)

    def is_capped(self, index: Floats) -> Bools:
        return index > CAPPED_FROM

    def classes(self) -> tuple[Integers, Bools]:
        matrix = self.matrix
        entries, last = np.diff(matrix.indptr), matrix.indices[matrix.indptr[1:] - 1]
        sector = np.where(entries - (matrix.indices[matrix.indptr[:-1]] == 0) > 1, -1, last)
        return sector * 64 + size_class(matrix.sum(axis=1)), np.ones(len(entries), bool)

    def bound(self, first: Integers) -> Bound:
        entries = self.matrix.tocoo()
        bucket = np.searchsorted(first, entries.row, side="right") - 1
        largest = np.zeros((len(first), self.matrix.shape[1]))
        np.maximum.at(largest, (bucket, entries.col), entries.data)
        by_factor = csr_array(largest)
        total = np.maximum.reduceat(self.matrix.sum(axis=1), first)[:, None]
        return lambda factors: np.minimum(
            np.asarray(by_factor @ factors), total * factors.max(axis=0)
        )


@dataclass(frozen=True, eq=False)
class NormalPDs(IndexedPDs):
    """Phi((Phi^-1(pd) + sqrt(rho) x) / sqrt(1 - rho)). Here a high x is a bad year."""

    def pd(self, index: Floats) -> Floats:
        return np.asarray(ndtr(index))

    def slope(self, index: Floats) -> Floats:
        return np.exp(-(index**2) / 2) / math.sqrt(2 * math.pi)

    def is_capped(self, index: Floats) -> Bools:
        return np.zeros(index.shape, bool)

    def classes(self) -> tuple[Integers, Bools]:
        first = self.matrix.indptr[:-1]
        loading = np.minimum(self.matrix.data[first] * 10, 63).astype(np.intp)
        kind = (self.matrix.indices[first] * 64 + loading) * 64 + size_class(ndtr(self.offset))
        return kind, np.diff(self.matrix.indptr) == 1

    def bound(self, first: Integers) -> Bound:
        factor, offset = self.matrix.indices[first], np.maximum.reduceat(self.offset, first)
        least, most = (
            x.reduceat(self.matrix.data, first)[:, None] for x in (np.minimum, np.maximum)
        )
        return lambda x: offset[:, None] + np.maximum(least * x[factor], most * x[factor])


@dataclass(frozen=True, eq=False)
class CorrelatedNormals(Factors):
    """So many standard normal variables, of which any two have one `correlation`."""

    number: int
    correlation: float

    def log_mgf(self, t: Array, algebra: Algebra = POINTWISE) -> Array:
        return np.asarray((t * self._mean(t)).sum(axis=0) / 2)

    def weighted(self, t: Array, y: Array, algebra: Algebra = POINTWISE) -> Array:
        return np.asarray(y * self._mean(t))

    def covariance(self) -> Floats:
        return self._mean(np.eye(self.number))

    def sample(self, rng: np.random.Generator, t: Floats, size: int) -> Floats:
        common = math.sqrt(self.correlation) * rng.standard_normal(size)
        own = math.sqrt(1 - self.correlation) * rng.standard_normal((self.number, size))
        return self._mean(t[:, None]) + common + own

    def around(self, tilt: Floats) -> tuple[Floats, Floats]:
        """The tilt and, as far out, one for each factor alone; and their shares of the scenarios.

        Any one sector can bring a large loss. A shifted normal is no wider than before, so a
        single shift would seldom draw those years, and the intervals would be too narrow.
        """
        distance, used = math.sqrt(tilt @ self._mean(tilt)), np.flatnonzero(tilt)
        alone = np.sqrt(tilt[used])
        tilts = np.vstack([tilt, distance * np.eye(self.number)[used]])
        return tilts, np.append(0.5, 0.5 * alone / alone.sum())

    def _mean(self, t: Array) -> Floats:
        return np.asarray(self.correlation * t.sum(axis=0) + (1 - self.correlation) * t)


def size_class(probability: Floats) -> Integers:
    """Probabilities of one class differ by less than a factor of 2, or are negligible."""
    return np.asarray(np.clip(1 - np.frexp(np.maximum(probability, 1e-18))[1], 0, 63), np.intp)


def drawn_factors(factors: Factors, sectors: int) -> Factors:
    """The factors as they are sampled. Normal ones include one for the rows without a sector."""
    if not isinstance(factors, NormalFactors):
        return factors
    correlation = factors.sector_correlation
    return CorrelatedNormals(1 if correlation == 1 else sectors + 1, correlation)


def indexed_pds(
    outcomes: Outcomes, scale: Floats, factors: Factors
) -> tuple[IndexedPDs, IndexedPDs]:
    """The upper and the lower PD of each outcome, with each row's PD raised by `scale`."""
    portfolio, members = outcomes.layers, outcomes.layers.memberships
    place = outcomes.row[outcomes.of_entry], members.cause
    weights = csr_array(
        (outcomes.weight, place), shape=(len(portfolio), len(portfolio.sectors) + 1)
    )
    # By outcome, the row of its borrower's safest layer.
    safest = outcomes.row[np.searchsorted(outcomes.obligor, outcomes.obligor, side="right") - 1]
    if isinstance(factors, NormalFactors):
        upper, lower = outcomes.thresholds(scale, factors)
        own = np.sqrt(1 - upper.correlation)
        matrix = _loadings(weights, factors.sector_correlation)[safest]
        matrix.data *= np.repeat(np.sqrt(upper.correlation) / own, np.diff(matrix.indptr))
        first, second = (ndtri(np.minimum(x.pd, 1)) / own for x in (upper, lower))
        return NormalPDs(matrix, first), NormalPDs(matrix, second)
    rates = csr_array(diags_array(portfolio.pd * scale) @ weights)

    def stacked(start: Integers) -> RatePDs:
        outcome, step = runs(safest + 1 - start)
        rows = csr_array(
            (np.ones(len(step)), (outcome, start[outcome] + step)),
            shape=(len(start), len(portfolio)),
        )
        return RatePDs(csr_array(rows @ rates).sorted_indices(), np.zeros(len(start)))

    return stacked(outcomes.row), stacked(outcomes.row + 1)


def _loadings(weights: csr_array, correlation: float) -> csr_array:
    """By row, its sectors' weights, scaled so that the sum of their factors has the variance 1."""
    rows, causes = weights.shape
    if correlation == 1:
        return csr_array(
            (np.ones(rows), (np.arange(rows), np.ones(rows, np.intp))), shape=(rows, 2)
        )
    entries = weights.tocoo()
    in_sector = np.bincount(entries.row[entries.col > 0], minlength=rows) > 0
    kept = (entries.col > 0) | ~in_sector[entries.row]
    row, weight = entries.row[kept], entries.data[kept]
    variance = correlation * sum_by(row, weight, rows) ** 2
    variance += (1 - correlation) * sum_by(row, weight**2, rows)
    place = row, entries.col[kept] + 1
    return csr_array((weight / np.sqrt(variance[row]), place), shape=(rows, causes + 1))
