"""The logarithm of many obligors' PGFs, as a series in their odds.

An obligor has the outcomes u, with the chances c_u and the PGFs phi_u of their losses. Its PGF is a
constant times 1 + X, where X is the sum of r_u phi_u for the odds r_u = c_u / (1 - sum of the c).

    log(1 + X) = X - X^2 / 2 + X^3 / 3 - ...

Multiplied out, each *term* is a product of odds, which depends on the factor, times a product of
PGFs, which does not. For small odds a few terms do, and those of all obligors add up by band.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.sparse import csc_array

from crplus_fast._typing import Floats, Integers
from crplus_fast.inputs.memberships import matches, runs
from crplus_fast.methods.mixture.blocks import Block

#: The series is used up to this chance of a loss, at which the odds are 0.6.
LARGEST_CHANCE = 0.375
#: No obligor gets more terms than this, so that their tables stay small.
MOST_TERMS = 2000
#: Up to this many bands, multiplying polynomials term by term is quicker than by transforms.
_TERM_BY_TERM = 8


def term_counts(block: Block, largest: Floats, error: float) -> tuple[Floats, Floats]:
    """By obligor: the highest power of X that matters, and about how many terms that makes.

    `largest` has each outcome's largest chance. The counts are infinite where there is no series.
    """
    total = block.by_obligor(largest)
    survival = 1 - np.minimum(total, LARGEST_CHANCE)

    def powers(odds: Floats) -> Floats:
        return np.asarray(np.ceil(math.log(error) / np.log(np.clip(odds, 1e-300, 0.9))))

    # Each outcome has its own highest power, and the terms fill the simplex under those.
    own = powers(largest / block.by_outcome(survival))
    counts = np.expm1(np.minimum(block.by_obligor(np.log1p(own / (block.rank + 1))), 100))
    return powers(total / survival), np.where(total <= LARGEST_CHANCE, counts, np.inf)


@dataclass(frozen=True, eq=False)
class _Terms:
    """The terms of one power of X. Each has its outcomes in rising order, and ends with `last`.

    Attributes
    ----------
    repeats, ways
        The exponent of `last`, and the multinomial coefficient.
    odds, size
        The product of the odds at each node, and a bound on it.
    lowest, losses
        The product of the PGFs, as in `Block`.
    """

    last: Integers
    repeats: Floats
    ways: Floats
    odds: Floats
    size: Floats
    lowest: Integers
    losses: Floats


@dataclass(frozen=True, eq=False)
class Series:
    """That of the `chosen` obligors of a block, without the terms that are below `error`.

    `chance` and `losses` are by outcome of the block, and `largest` bounds the chance.
    """

    block: Block
    chosen: Integers
    chance: Floats
    largest: Floats
    losses: Floats
    error: float

    def rates(self, size: int) -> tuple[Integers, Floats]:
        """The bands modulo `size` that have a coefficient, and those coefficients at each node."""
        count, columns = self.block.by_outcome(self.block.count), []
        for m, terms in enumerate(self._powers, 1):
            weight = count[terms.last] * terms.ways * ((-1) ** (m + 1) / m)
            columns.append((terms.lowest, terms.losses * weight[:, None]))
        bands, matrix = _by_band(columns, size)
        return bands, matrix @ np.concatenate([terms.odds for terms in self._powers])

    def shares(self, lagged: Floats) -> tuple[Integers, Floats]:
        """The obligors' lines, and E[own loss * f(L)] with the axes (line, function, node).

        ``lagged[n]`` is E[f(L + n)]. Marking an outcome's loss multiplies the PGF of the total by
        r_u z phi_u'(z) / (1 + X), and that is r_u z phi_u'(z) (1 - X + X^2 - ...).
        """
        block, outcomes = self.block, self._powers[0].last
        place, lines = block.lines.of(outcomes)
        of_line = outcomes[place]
        marked = self.losses[of_line] * block.bands[of_line] * block.lines.share[lines]
        owner = block.obligor[of_line]
        columns, targets = [(block.lowest[of_line], marked)], [np.arange(len(lines))]
        odds = [np.ones((len(lines), lagged.shape[2]))]
        for m, terms in enumerate(self._powers, 1):
            term, line = matches(owner, block.obligor[terms.last])
            lowest = terms.lowest[term] + block.lowest[of_line[line]]
            columns.append((lowest, _product(terms.losses[term], marked[line])))
            odds.append(terms.odds[term] * (terms.ways[term, None] * (-1) ** m))
            targets.append(line)
        bands, matrix = _by_band(columns, len(lagged))
        means = (matrix.T @ lagged[bands].reshape(len(bands), -1)).reshape(-1, *lagged.shape[1:])
        means *= np.concatenate(odds)[:, None]
        target = np.concatenate(targets)
        adding = csc_array((np.ones(len(target)), target, np.arange(len(target) + 1)))
        found = (adding @ means.reshape(len(means), -1)).reshape(-1, *lagged.shape[1:])
        return lines, found * (self._powers[0].odds[place] * block.count[owner, None])[:, None]

    @cached_property
    def _powers(self) -> list[_Terms]:
        return list(self._rising_powers())

    def _rising_powers(self) -> Iterator[_Terms]:
        """Each term is one of the power before, times its last outcome or a later one."""
        block = self.block
        outcomes, owner = block.outcomes_of(self.chosen)
        rank = block.rank[outcomes]
        first = np.flatnonzero(rank == 0)
        odds, size = self.chance[outcomes], self.largest[outcomes]
        if block.first is None:
            odds /= 1 - odds
        else:
            odds /= 1 - np.add.reduceat(odds, first)[owner]
        total = np.add.reduceat(size, first)[owner]
        size, total = size / (1 - total), total / (1 - total)
        following = np.bincount(owner)[owner] - rank
        # A term that is left out takes with it those that would have grown from it.
        growth = 1 / (1 - (total - size) * (following > 1))
        ones, lowest, losses = np.ones(len(outcomes)), block.lowest[outcomes], self.losses[outcomes]
        terms, last = _Terms(outcomes, ones, ones, odds, size, lowest, losses), np.arange(len(ones))
        least = self.error * total
        for m in range(2, MOST_TERMS):
            yield terms
            if block.first is None:
                parent = np.flatnonzero(terms.size > self.error)
                last, repeats, ways = last[parent], ones[: len(parent)], ones[: len(parent)]
            else:
                parent, step = runs(following[last])
                last, repeats = last[parent] + step, np.where(step, 1, terms.repeats[parent] + 1)
                ways = terms.ways[parent] * m / repeats
                kept = ways * terms.size[parent] * (size * growth**m)[last] > least[last]
                parent, last, repeats, ways = (x[kept] for x in (parent, last, repeats, ways))
            if not len(parent):
                return
            product = terms.odds.take(parent, axis=0)
            product *= odds.take(last, axis=0)
            terms = _Terms(
                outcomes[last],
                repeats,
                ways,
                product,
                terms.size[parent] * size[last],
                terms.lowest[parent] + lowest[last],
                _product(terms.losses.take(parent, axis=0), losses.take(last, axis=0)),
            )


def _product(first: Floats, second: Floats) -> Floats:
    """Of polynomials, row by row."""
    width = second.shape[1]
    length = first.shape[1] + width - 1
    if width > _TERM_BY_TERM:
        size = fft.next_fast_len(length, real=True)
        return np.asarray(
            fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[:, :length]
        )
    product = np.zeros((len(first), length))
    for j in range(width):
        product[:, j : j + first.shape[1]] += second[:, j, None] * first
    return product


def _by_band(columns: list[tuple[Integers, Floats]], size: int) -> tuple[Integers, csc_array]:
    """From tables of polynomials and their lowest powers: the bands in use, and a row for each."""
    values = np.concatenate([table.ravel() for _, table in columns])
    band = np.concatenate([(low[:, None] + np.arange(x.shape[1])).ravel() for low, x in columns])
    if band.max() >= size:
        band %= size
    lengths = np.concatenate([np.full(len(table), table.shape[1]) for _, table in columns])
    is_used = np.bincount(band) > 0
    row = (np.cumsum(is_used) - 1)[band]
    return np.flatnonzero(is_used), csc_array((values, row, np.append(0, np.cumsum(lengths))))
