"""Obligors that default at most once, as a simulation needs them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from crplus_fast._typing import Array, Bools, Floats, Integers
from crplus_fast.banding.atoms import Atoms
from crplus_fast.inputs.memberships import running_sums, runs
from crplus_fast.methods.mixture.outcomes import Outcomes
from crplus_fast.models.factors import Factors
from crplus_fast.models.gaussian import NormalFactors
from crplus_fast.simulation.conditional_pd import IndexedPDs, indexed_pds


@dataclass(frozen=True, eq=False)
class Obligors:
    """Some obligors, with those of their outcomes that can lose something.

    Attributes
    ----------
    size, count
        By obligor: how many outcomes it has, and how many obligors it stands for.
    outcome
        The place of each outcome among the portfolio's. An obligor's riskiest comes first.
    upper, lower
        The outcome's row defaults if the obligor's uniform variable lies between these PDs. `lower`
        is None, for 0, unless some rows are layers of a borrower.
    losses
        By outcome and band, the probability of that loss given the default.
    share
        None, unless the LGD depends on the sector. Then an outcome has the share
        ``(share[0] @ factors) / (share[1] @ factors)`` of its row's defaults.
    """

    size: Integers
    count: Floats
    outcome: Integers
    upper: IndexedPDs
    lower: IndexedPDs | None
    losses: csr_array
    share: tuple[csr_array, csr_array] | None

    @classmethod
    def of(cls, outcomes: Outcomes, atoms: Atoms, factors: Factors) -> Obligors:
        portfolio, losses = outcomes.layers, outcomes.losses(atoms)
        total = np.asarray(losses.sum(axis=1), np.float64)
        scale, loses = outcomes.scaling(total)
        upper, lower = indexed_pds(outcomes, scale, factors)
        share = None
        if portfolio.sector_lgd:
            cause = portfolio.memberships.cause * (not isinstance(factors, NormalFactors))
            shape = len(cause), upper.matrix.shape[1]
            own = csr_array((outcomes.weight, (outcomes.of_entry, cause)), shape=shape)
            share = (
                own,
                csr_array((outcomes.weight, (outcomes.row, cause)), shape=shape)[outcomes.row],
            )
        live = np.flatnonzero(total > 0)
        first = np.flatnonzero(np.diff(outcomes.obligor[live], prepend=-1))
        size = np.diff(first, append=len(live))
        return cls(
            size,
            portfolio.count[outcomes.row[live[first]]],
            live,
            upper.take(live),
            lower.take(live) if share is None and size.max(initial=0) > 1 else None,
            csr_array(diags_array(loses[live] / total[live]) @ losses[live]).sorted_indices(),
            share and (share[0][live], share[1][live]),
        )

    def take(self, chosen: Integers) -> Obligors:
        """These obligors, in this order."""
        obligor, step = runs(self.size[chosen])
        kept = self.first[chosen][obligor] + step
        return Obligors(
            self.size[chosen],
            self.count[chosen],
            self.outcome[kept],
            self.upper.take(kept),
            self.lower and self.lower.take(kept),
            self.losses[kept],
            self.share and (self.share[0][kept], self.share[1][kept]),
        )

    @cached_property
    def first(self) -> Integers:
        """Where each obligor's outcomes start."""
        return np.cumsum(self.size) - self.size

    @cached_property
    def obligor(self) -> Integers:
        """By outcome."""
        return runs(self.size)[0]

    @cached_property
    def loses(self) -> Floats:
        """By outcome, the probability that its default loses something."""
        return np.asarray(self.losses.sum(axis=1), np.float64)

    def by_obligor(self, values: Array) -> Array:
        """Sum rows that are by outcome."""
        if len(values) == len(self.size):
            return values
        return np.add.reduceat(values, self.first, axis=0)

    def defaults(self, factors: Floats) -> tuple[Floats, Bools]:
        """By scenario (columns): each outcome's PD, and whether each obligor's is capped."""
        index = self.upper.index(factors)
        pd = self.upper.pd(index)
        if self.lower is not None:
            pd = np.maximum(pd - self.lower.pd(self.lower.index(factors)), 0)
        return pd * self.shares(factors), self.upper.is_capped(index[self.first])

    def shares(self, factors: Floats) -> Floats | float:
        if self.share is None:
            return 1.0
        return np.asarray((self.share[0] @ factors) / np.maximum(self.share[1] @ factors, 1e-300))

    def mean_of(self, by_band: Floats) -> Floats:
        """By outcome, the mean of a function of its default's loss. The function is 0 at 0."""
        return np.asarray(self.losses @ by_band)


class Sizes:
    """Each outcome's loss given that it has one, drawn by halving its list of bands."""

    def __init__(self, losses: csr_array, theta: float = 0) -> None:
        self.first, self.band = losses.indptr.astype(np.intp), losses.indices.astype(np.float64)
        lengths = np.diff(self.first)
        self.depth = int(lengths.max(initial=1) - 1).bit_length()
        # Running sums that restart with each row, so that no row's digits are lost to another's.
        row = np.repeat(np.arange(len(lengths)), lengths)
        ends = running_sums(losses.data * np.exp(theta * self.band), row)
        self.ends = ends / ends[self.first[row + 1] - 1]
        self.starts = np.where(np.arange(len(row)) == self.first[row], 0, np.roll(self.ends, 1))

    def pick(self, rng: np.random.Generator, row: Integers) -> Floats:
        """The loss of one default in each of these outcomes."""
        low, high, u = self.first[row], self.first[row + 1] - 1, rng.random(len(row))
        for _ in range(self.depth):
            middle = (low + high) >> 1
            above = u >= self.ends[middle]
            low, high = np.where(above, middle + 1, low), np.where(above, high, middle)
        return self.band[low]

    def split(
        self, rng: np.random.Generator, row: Integers, defaults: Integers
    ) -> tuple[Integers, Floats, Floats]:
        """The losses of this many defaults in each row, by band: the place, the band, the sum."""
        origin, low, high = np.arange(len(row)), self.first[row], self.first[row + 1] - 1
        for _ in range(self.depth):
            middle, start = (low + high) >> 1, self.starts[low]
            left, whole = self.ends[middle] - start, self.ends[high] - start
            share = np.divide(left, whole, out=np.ones(len(left)), where=whole > left)
            below = rng.binomial(defaults, np.maximum(share, 0))
            defaults = np.concatenate([below, defaults - below])
            kept = np.flatnonzero(defaults)
            defaults, origin = defaults[kept], np.tile(origin, 2)[kept]
            low, high = np.append(low, middle + 1)[kept], np.append(middle, high)[kept]
        return origin, self.band[low], defaults * self.band[low]
