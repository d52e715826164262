"""The series of `logarithm`, for borrowers of several layers that lose only a few units.

Then X = r_1 z + ... + r_B z^B is short, however many layers there are. The coefficients q_k of
1 / (1 + X) follow from q_0 = 1 and q_k = -(r_1 q_(k-1) + ... + r_B q_(k-B)). The derivative of
log(1 + X) is X' / (1 + X), so its n-th coefficient is the sum of b r_b q_(n-b) / n.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from crplus_fast._typing import Floats, Integers
from crplus_fast.methods.mixture.blocks import Block

#: The most units that such a borrower may lose. The work grows as its square.
FEW_BANDS = 6


@dataclass(frozen=True, eq=False)
class ShortSeries:
    """As `Series`, for obligors that lose at most `top` units.

    `powers` has the highest power of X that matters for each of the `chosen`, and never rises.
    """

    block: Block
    chosen: Integers
    chance: Floats
    losses: Floats
    powers: Floats
    top: int

    def rates(self, size: int) -> tuple[Integers, Floats]:
        """As `Series.rates`."""
        sizes = np.arange(1, self.top + 1)
        marked = self._odds[0] * np.outer(sizes, self.block.count[self.chosen])[:, :, None]
        rates = np.zeros((int(self.powers[0] + 1) * self.top + 1, self.chance.shape[1]))
        for k, q in enumerate(self._coefficients()):
            rates[k + sizes] += np.einsum("bij,ij->bj", marked[:, : len(q)], q)
        bands = np.arange(1, len(rates))
        folded = np.zeros((min(len(rates), size), rates.shape[1]))
        np.add.at(folded, bands % size, rates[1:] / bands[:, None])
        return np.arange(len(folded)), folded

    def shares(self, lagged: Floats) -> tuple[Integers, Floats]:
        """As `Series.shares`."""
        block, sizes = self.block, np.arange(1, self.top + 1)
        # By loss b, obligor, function and node: the mean of f(b + the others' loss), but for a
        # factor that is the obligor's chance of no loss.
        means = np.zeros((self.top, len(self.chosen), *lagged.shape[1:]))
        for k, q in enumerate(self._coefficients()):
            means[:, : len(q)] += q[:, None] * lagged[(k + sizes) % len(lagged), None]
        outcomes, owner = self._outcomes
        place, lines = block.lines.of(outcomes)
        outcome, owner = outcomes[place], owner[place]
        marked = self.losses[outcome] * block.bands[outcome] * block.lines.share[lines]
        found = np.zeros((len(lines), *lagged.shape[1:]))
        for column, bands in zip(marked.T, self._bands(outcome).T, strict=True):
            found += column[:, None, None] * means[bands - 1, owner]
        odds = self.chance[outcome] / self._odds[1][owner]
        return lines, found * (odds * block.count[self.chosen][owner, None])[:, None]

    def _coefficients(self) -> Iterator[Floats]:
        """Each q_k by obligor and node, for as many of the first obligors as need it."""
        minus, latest = -self._odds[0], [np.ones(self._odds[1].shape)]
        yield latest[0]
        for k in range(1, int(self.powers[0]) * self.top):
            rows = np.count_nonzero(self.powers * self.top > k)
            q = minus[0, :rows] * latest[0][:rows]
            for odds, earlier in zip(minus[1:], latest[1:], strict=False):
                q += odds[:rows] * earlier[:rows]
            latest = [q, *latest[: self.top - 1]]
            yield q

    @cached_property
    def _odds(self) -> tuple[Floats, Floats]:
        """The r_b by band, obligor and node; and the chance of no loss by obligor and node."""
        (outcomes, owner), count = self._outcomes, len(self.chosen)
        row = (self._bands(outcomes) - 1) * count + owner[:, None]
        column = np.repeat(outcomes, self.losses.shape[1])
        shape = self.top * count, len(self.chance)
        table = csr_array((self.losses[outcomes].ravel(), (row.ravel(), column)), shape=shape)
        by_band = np.asarray(table @ self.chance).reshape(self.top, count, -1)
        none = 1 - by_band.sum(axis=0)
        return by_band / none, none

    @cached_property
    def _outcomes(self) -> tuple[Integers, Integers]:
        return self.block.outcomes_of(self.chosen)

    def _bands(self, outcomes: Integers) -> Integers:
        """Past `top` a band has no probability, and any other may stand for it."""
        return np.minimum(self.block.bands[outcomes], self.top)
