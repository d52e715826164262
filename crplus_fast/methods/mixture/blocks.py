"""Obligors whose arrays are handled together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from crplus_fast._typing import Array, Floats, Integers
from crplus_fast.inputs.memberships import matches, runs
from crplus_fast.methods.mixture.chances import Chances
from crplus_fast.methods.mixture.circle import STEEPEST

#: Obligors handled at once: few enough to stay in cache.
BLOCK = 2048


@dataclass(frozen=True, eq=False)
class Lines:
    """What gets a contribution in a block: each outcome and, where its LGD is a sum, each part.

    `outcome` is each line's place in the block, in rising order, and `place` is that in the result.
    `share` is what the line has of each of its outcome's losses; it has one column if that is all.
    """

    outcome: Integers
    place: Integers
    share: Floats

    def of(self, outcomes: Integers) -> tuple[Integers, Integers]:
        """The lines of these outcomes: where each one's outcome is in the list, and the line."""
        return matches(self.outcome, outcomes)


@dataclass(frozen=True, eq=False)
class Block:
    """Obligors of one group whose losses spread over about as many bands.

    Attributes
    ----------
    outcome
        The place of each of their outcomes among the portfolio's.
    first
        Where each obligor's outcomes start. None if each has one.
    count
        By obligor.
    lowest, losses
        Given that outcome u has a loss, it is ``lowest[u] + j`` with probability ``losses[u, j]``.
    is_crowd
        Whether they are many and alike, so that what counts is their sum.
    """

    outcome: Integers
    chances: Chances
    first: Integers | None
    count: Floats
    lowest: Integers
    losses: Floats
    lines: Lines
    is_crowd: bool

    def part(self, rows: slice) -> Block:
        """Some of the obligors, if each has one outcome and one line."""
        outcome = self.outcome[rows]
        return Block(
            outcome,
            self.chances.take(np.arange(len(self.outcome))[rows], layered=False),
            None,
            self.count[rows],
            self.lowest[rows],
            self.losses[rows],
            Lines(np.arange(len(outcome)), outcome, self.lines.share[rows]),
            self.is_crowd,
        )

    def line_moment(self, order: int) -> Floats:
        """By line, E[own loss * loss^(order - 1)], given that its outcome has a loss."""
        terms = (self.losses * self.bands ** float(order))[self.lines.outcome]
        return np.asarray((terms * self.lines.share).sum(axis=1))

    @cached_property
    def bands(self) -> Integers:
        return self.lowest[:, None] + np.arange(self.losses.shape[1])

    @cached_property
    def obligor(self) -> Integers:
        """By outcome."""
        if self.first is None:
            return np.arange(len(self.count))
        return runs(np.diff(self.first, append=len(self.outcome)))[0]

    @cached_property
    def rank(self) -> Integers:
        """Each outcome's place among those of its obligor."""
        if self.first is None:
            return np.zeros(len(self.count), np.intp)
        return np.arange(len(self.outcome)) - self.first[self.obligor]

    def outcomes_of(self, obligors: Integers) -> tuple[Integers, Integers]:
        """Those of some obligors, and the place of each one's obligor among these."""
        if self.first is None:
            return obligors, np.arange(len(obligors))
        owner, outcomes = matches(self.obligor, obligors)
        return outcomes, owner

    @cached_property
    def tops(self) -> Integers:
        """By obligor, the largest loss."""
        top = np.where(self.losses > 0, self.bands, 0).max(axis=1)
        return np.asarray(top if self.first is None else np.maximum.reduceat(top, self.first))

    @cached_property
    def largest_total(self) -> float:
        return float(self.count @ self.tops)

    def cgf_bound(self, chance: Floats, theta: Floats) -> Floats:
        """log E[exp(theta L)] at these chances, or Poisson's larger value for a crowd."""
        usable = theta * self.bands.max() <= STEEPEST
        bound, theta = np.full(len(theta), np.inf), theta[usable]
        if self.is_crowd:
            least = int(self.lowest.min())
            rates = (chance * self.by_outcome(self.count))[:, None] * self.losses
            by_band = np.bincount((self.bands - least).ravel(), rates.ravel())
            bands = np.flatnonzero(by_band)
            bound[usable] = by_band[bands] @ np.expm1(np.outer(bands + least, theta))
            return bound
        spread = self.losses @ np.exp(np.outer(np.arange(self.losses.shape[1]), theta))
        mgf = spread * np.exp(np.outer(self.lowest, theta))
        excess = self.by_obligor(chance[:, None] * (mgf - 1))
        bound[usable] = self.count @ np.log1p(np.maximum(excess, 1e-15 - 1))
        return bound

    def by_obligor(self, values: Array) -> Array:
        """Sum rows that are by outcome."""
        return values if self.first is None else np.asarray(self._adding @ values)

    @cached_property
    def _adding(self) -> csr_array:
        """A product with this is several times as quick as `reduceat`."""
        outcomes = np.arange(len(self.outcome))
        return csr_array((np.ones(len(outcomes)), (self.obligor, outcomes)))

    def by_outcome(self, values: Array) -> Array:
        """Repeat rows that are by obligor."""
        return values if self.first is None else values[self.obligor]
