"""A block on a circle: which obligors get a series, and the product of the others."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from crplus_fast._typing import Array, Bools, Complexes, Floats, Integers
from crplus_fast.methods.mixture.blocks import Block
from crplus_fast.methods.mixture.circle import Circle
from crplus_fast.methods.mixture.few_bands import FEW_BANDS, ShortSeries
from crplus_fast.methods.mixture.logarithm import MOST_TERMS, Series, term_counts

#: Numbers held at once for the obligors that are multiplied in.
_CHUNK = 1 << 15
#: So many obligors' PGFs are multiplied out before the chances are put in.
_TOGETHER = 3
#: Terms of the series held at once.
_CHUNK_TERMS = 40_000


@dataclass(frozen=True, eq=False)
class Tilted:
    """A block under the tilt: its chances by outcome and node, and its losses."""

    block: Block
    chance: Floats
    losses: Floats
    log_mgf: Floats
    circle: Circle
    frequency: Integers
    tail: float
    shift: float

    @cached_property
    def _largest(self) -> Floats:
        """Each outcome's largest chance. Only a layer's can fall as the factor rises."""
        if self.block.first is None:
            return np.maximum(self.chance[:, 0], self.chance[:, -1])
        return np.asarray(np.abs(self.chance).max(axis=1))

    @property
    def _error(self) -> float:
        # Among many like obligors, what a series leaves out only moves the mean a little.
        return self.shift if self.block.is_crowd else min(self.shift, 100 * self.tail)

    @cached_property
    def _counts(self) -> tuple[Floats, Floats]:
        return term_counts(self.block, self._largest, self._error)

    @cached_property
    def _is_short(self) -> Bools:
        """By obligor, whether it has a `ShortSeries`."""
        block = self.block
        is_small_borrower = (block.tops <= FEW_BANDS) & (block.first is not None and block.is_crowd)
        return np.asarray(is_small_borrower & np.isfinite(self._counts[1]))

    @cached_property
    def _terms(self) -> Floats:
        """By obligor, about the length of its `Series`, or 0 where another way is quicker."""
        block, (power, terms) = self.block, self._counts
        cost = terms * (2 + power * (self.losses.shape[1] - 1) / 2)
        outcomes = block.by_obligor(np.ones(len(block.outcome)))
        cheaper = cost < 3 * len(self.frequency) * np.where(block.count == 1, outcomes, 20)
        return np.where(cheaper & (terms <= MOST_TERMS) & ~self._is_short, terms, 0)

    def series(self) -> Iterator[Series | ShortSeries]:
        """The obligors with a series, some at a time."""
        chosen = np.flatnonzero(self._terms)
        chunk = np.cumsum(self._terms[chosen]) // _CHUNK_TERMS
        for some in np.split(chosen, np.flatnonzero(np.diff(chunk)) + 1) if len(chosen) else ():
            yield Series(self.block, some, self.chance, self._largest, self.losses, self._error)
        powers, tops = self._counts[0], self.block.tops * self._is_short
        for top in np.flatnonzero(np.bincount(tops)[1:]) + 1:
            some = np.flatnonzero(tops == top)
            some = some[np.argsort(-powers[some], kind="stable")]
            yield ShortSeries(self.block, some, self.chance, self.losses, powers[some], int(top))

    def batches(self) -> Iterator[tuple[Integers, Integers]]:
        """The obligors without a series, and their outcomes."""
        left = np.flatnonzero((self._terms == 0) & ~self._is_short)
        step = max(_CHUNK // (self.chance.shape[1] * len(self.frequency)), 6)
        for start in range(0, len(left), step):
            obligors = left[start : start + step]
            yield obligors, self.block.outcomes_of(obligors)[0]

    def factors(self, chosen: Integers) -> Iterator[tuple[slice, Complexes]]:
        """A batch's PGFs less 1, by node, obligor and frequency, for some frequencies at a time."""
        chance, increments = self._by_obligor(chosen, 1)
        # The tiny term keeps a factor from being exactly 0, so that it can be divided out.
        chance, increments = chance[:, 1:].transpose(0, 2, 1).copy(), increments[:, 1:] + 1e-150j
        # With one outcome for each obligor, the matrix product is a plain one.
        times = np.multiply if increments.shape[1] == 1 else np.matmul
        for part in self._parts(chance.shape[0] * chance.shape[1]):
            values = times(chance, real_pairs(increments[..., part])).view(np.complex128)
            yield part, values.transpose(1, 0, 2)

    def multiply_in(self, product: Complexes, chosen: Integers) -> None:
        """Multiply `product`, which is by node and frequency, by a batch's PGFs.

        A PGF is a row of chances times a column of increments, each with a 1 in front. So are the
        products of a few, and one matrix product is much quicker than several of complex numbers.
        """
        together = _TOGETHER if self.block.first is None else 1
        chance, increments = self._by_obligor(chosen, together)
        rows = _products(chance, together).transpose(0, 2, 1).copy()
        for part in self._parts(rows.shape[0] * rows.shape[1]):
            columns = _products(increments[..., part], together)
            product[:, part] *= (rows @ real_pairs(columns)).view(np.complex128).prod(axis=0)

    def _by_obligor(self, chosen: Integers, together: int) -> tuple[Floats, Complexes]:
        """By obligor and outcome, after a row of 1s: the chance by node, and phi - 1 by frequency.

        Obligors that never default make their number a multiple of `together`.
        """
        row = self.block.rank[chosen] + 1
        obligor = np.cumsum(row == 1) - 1
        shape = (obligor[-1] // together + 1) * together, row.max() + 1
        chance = np.zeros((*shape, self.chance.shape[1]))
        increments = np.zeros((*shape, len(self.frequency)), np.complex128)
        chance[:, 0] = increments[:, 0] = 1
        chance[obligor, row], increments[obligor, row] = self.chance[chosen], self.transform(chosen)
        return chance, increments

    def _parts(self, rows: int) -> Iterator[slice]:
        """Of the frequencies, so that so many rows of one part stay in cache."""
        step = max(_CHUNK // rows, 64)
        return (slice(start, start + step) for start in range(0, len(self.frequency), step))

    def transform(self, chosen: Integers, weight: Floats | None = None) -> Complexes:
        """Of these outcomes' losses: phi(w) - 1, or the sum of `weight` * P(band) w^band."""
        circle, losses = self.circle, self.losses[chosen]
        if weight is not None:
            losses = losses * weight
        total = losses.sum(axis=1, keepdims=True)
        if (table := self._offsets) is not None:
            spread = (losses @ real_pairs(table)).view(np.complex128)
        else:
            spread = fft.rfft(circle.folded(losses))[:, self.frequency] - total
        shift = circle.increments(self.block.lowest[chosen], self.frequency)
        values: Complexes = spread + shift * (spread + total)
        return values if weight is None else values + total

    @cached_property
    def _offsets(self) -> Complexes | None:
        """w^j - 1 for the columns j of the losses, unless an FFT is quicker than this table."""
        width = self.losses.shape[1]
        if width * len(self.frequency) > 16 * self.circle.size:
            return None
        return self.circle.increments(np.arange(width), self.frequency)


def _products(tables: Array, together: int) -> Array:
    """For each run of so many tables, the products of one row from each."""
    product = tables[::together]
    for k in range(1, together):
        pairs = product[:, :, None] * tables[k::together, None]
        product = pairs.reshape(len(product), -1, tables.shape[2])
    return product


def real_pairs(values: Complexes) -> Floats:
    """The real and imaginary parts, in turn along the last axis, for quicker real arithmetic."""
    if values.strides[-1] != values.itemsize:
        values = np.ascontiguousarray(values)
    return values.view(np.float64)
