"""Banding: losses onto the lattice of the loss unit, and figures by band back onto the rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from crplus_fast._typing import Floats, Integers
from crplus_fast.banding.outcomes import (
    intensities,
    is_plain,
    largest_loss,
    outcomes,
    piece_units,
    pieces_of,
)
from crplus_fast.banding.pieces import PartShares, Pieces
from crplus_fast.banding.rounding import ROUNDING_RULES
from crplus_fast.conventions import Conventions
from crplus_fast.inputs.layers import Layers, Rows
from crplus_fast.limits import MAX_CELLS, MAX_GRID_POINTS, check_size

#: Entries are kept for the contributions up to this many, and past it are computed again.
KEPT_ENTRIES = 12_000_000


@dataclass(frozen=True, eq=False)
class Entries:
    """`rate` falls on the flat index `cell` of a (cause, band) table, and `above` one band up."""

    row: Integers | slice
    cell: Integers
    rate: Floats
    above: Floats | None


@dataclass(frozen=True, eq=False)
class Shares:
    """One total, split by row and by cause (0 is idiosyncratic).

    Attributes
    ----------
    by_row, by_cause
        Each adds up to the total.
    """

    by_row: Floats
    by_cause: Floats
    #: Inside the engine a row is a layer. Where layers have several parts, this splits them.
    _by_part: Floats | None = None

    def _plus_excess(self, larger: Shares, smaller: Shares) -> Shares:
        """With what one total has more than another. Round-off must not take anything away."""
        triples = zip(*(vars(x).values() for x in (self, larger, smaller)), strict=True)
        columns: Any = (x if x is None else x + np.maximum(a - b, 0) for x, a, b in triples)
        return Shares(*columns)

    def _of_rows(self, layers: Layers) -> Floats:
        """By the rows that were given."""
        return layers.to_rows(self.by_row, self._by_part)


@dataclass(frozen=True, eq=False)
class Bands:
    """A banded portfolio.

    ``rates[k, nu]`` is the expected number of defaults from cause k that each lose nu units, so
    the sector polynomials are P_k(z) = sum_nu rates[k, nu] (z^nu - 1). Column 0 is zero.
    `support` lists the bands in use. Where there is a `cap`, every higher band counts as that one.
    """

    layers: Layers
    unit: float
    rounding: str
    row_rate: Floats
    rates: Floats
    support: Integers
    width: int
    kept: tuple[Entries, ...] | None
    pieces: Pieces | None
    cap: int | None = None

    def entries(self) -> Iterator[Entries]:
        """The banded outcomes, in chunks. Their cells index a table of `width` columns."""
        chunks: Iterable[Entries] | None = self.kept
        if chunks is None:
            chunks = _entries(
                self.layers, self.row_rate, self.unit, self.rounding, self.width, self.pieces
            )
        return iter(chunks) if self.cap is None else map(self._cut_to_cap, chunks)

    @cached_property
    def part_shares(self) -> PartShares | None:
        """None unless some layer has several parts."""
        if self.pieces is None:
            return None
        rule = ROUNDING_RULES[self.rounding]
        x = piece_units(self.pieces, self.unit, rule)
        return PartShares.of(self.layers, self.pieces, x, rule, self.width, self.cap)

    def capped(self, cap: int) -> Bands:
        """The same defaults, of which none loses more than `cap` units."""
        rates = self.rates[:, : cap + 1].copy()
        rates[:, -1] += self.rates[:, self.support[self.support > cap]].sum(axis=1)
        return replace(self, rates=rates, support=np.unique(np.minimum(self.support, cap)), cap=cap)

    def _cut_to_cap(self, entries: Entries) -> Entries:
        cause, nu = np.divmod(entries.cell, self.width)
        rate, above, cap = entries.rate, entries.above, self.rates.shape[1] - 1
        if above is not None:
            rate, above = np.where(nu < cap, rate, rate + above), np.where(nu < cap, above, 0)
        return Entries(entries.row, cause * self.width + np.minimum(nu, cap), rate, above)

    def allocate(self, tables: Sequence[Floats]) -> list[Shares]:
        """For each table shaped like `rates`, split the sum of rates * table by row and cause."""
        return self.allocate_support([table[:, self.support] for table in tables])

    def allocate_support(self, tables: Sequence[Floats]) -> list[Shares]:
        """The same, for tables that have a column for each band in `support`."""
        flat = np.zeros((len(tables), len(self.rates), self.width))
        flat[:, :, self.support] = tables
        # Fresh memory is the main cost here, and uncleared memory is the cheaper kind.
        fresh = np.empty if is_plain(self.layers) else np.zeros
        by_row = [fresh(len(self.layers)) for _ in tables]
        for entries in self.entries():
            for values, total in zip(flat.reshape(len(tables), -1), by_row, strict=True):
                own = total[entries.row] if isinstance(entries.row, slice) else None
                part = values.take(entries.cell, mode="clip", out=own)
                part *= entries.rate
                if entries.above is not None:
                    upper = values[1:].take(entries.cell, mode="clip")
                    upper *= entries.above
                    part += upper
                if not isinstance(entries.row, slice):
                    np.add.at(total, entries.row, part)
        by_cause = [(self.rates[:, self.support] * table).sum(axis=1) for table in tables]
        by_part = map(self._by_part, flat.reshape(len(tables), -1), by_row)
        return [Shares(*columns) for columns in zip(by_row, by_cause, by_part, strict=True)]

    def _by_part(self, table: Floats, by_layer: Floats) -> Floats | None:
        if self.part_shares is None:
            return None
        layer, cell, rate = self.listed()
        return self.part_shares.split(by_layer, layer, cell % self.width, rate * table[cell])

    def listed(self) -> tuple[Integers, Integers, Floats]:
        """All entries that lose something: the layer, the cell and the rate of each."""
        parts = []
        for entries in self.entries():
            row = entries.row
            if isinstance(row, slice):
                row = row.start + np.arange(len(entries.cell))
            for shift, rate in enumerate((entries.rate, entries.above)):
                if rate is not None:
                    cell = entries.cell + shift
                    live = (cell % self.width > 0) & (rate > 0)
                    parts.append((row[live], cell[live], rate[live]))
        layer, cell, rate = (np.concatenate(column) for column in zip(*parts, strict=True))
        return layer, cell, rate


def row_rates(portfolio: Rows, intensity: str) -> Floats:
    """Each row's expected number of defaults."""
    rate = intensities(portfolio, intensity)
    return rate * portfolio.count if portfolio.is_pooled else rate


def band(layers: Layers, unit: float, conventions: Conventions) -> Bands:
    """Band a portfolio. Costs one pass over its outcomes; each rate is correct to a few ulps."""
    row_rate = row_rates(layers, conventions.intensity)
    bands, causes = largest_loss(layers, row_rate) / unit + 3, len(layers.sectors) + 1
    check_size("exposure bands", bands, MAX_GRID_POINTS)
    check_size("sectors times exposure bands", bands * causes, MAX_CELLS / 6)
    width = int(bands)
    # Adding a million equal PDs one by one drifts by 1e-11, which the far tail magnifies a
    # thousandfold. So each rate is split into a coarse part, whose sums are exact, and a rest.
    splitter = 2.0 ** math.frexp(2 * float(row_rate.sum()))[1]
    coarse, rest = np.zeros(causes * width), np.zeros(causes * width)
    is_hit = np.zeros(causes * width, bool)
    kept: list[Entries] = []
    seen = 0
    pieces = pieces_of(layers, row_rate, unit, ROUNDING_RULES[conventions.rounding])
    for entries in _entries(layers, row_rate, unit, conventions.rounding, width, pieces):
        for shift, rate in enumerate((entries.rate, entries.above)):
            if rate is not None:
                part = (rate + splitter) - splitter
                np.add.at(coarse[shift:], entries.cell, part)
                np.add.at(rest[shift:], entries.cell, rate - part)
        is_hit[entries.cell] = True
        if (seen := seen + len(entries.cell)) <= KEPT_ENTRIES:
            kept.append(entries)
    rates = coarse.reshape(causes, width)
    # One huge loss makes the table long and empty, and memory that is never touched costs little.
    lower = np.flatnonzero(is_hit.reshape(causes, width).any(axis=0))
    used = np.union1d(lower[lower > 0], lower + 1)
    rates[:, used] += rest.reshape(causes, width)[:, used]
    rates[:, 0] = 0
    support = used[rates[:, used].any(axis=0)]
    rates = rates[:, : support.max(initial=0) + 1]
    whole = tuple(kept) if seen <= KEPT_ENTRIES else None
    return Bands(layers, unit, conventions.rounding, row_rate, rates, support, width, whole, pieces)


def _entries(
    layers: Layers, row_rate: Floats, unit: float, rounding: str, width: int, pieces: Pieces | None
) -> Iterator[Entries]:
    rule = ROUNDING_RULES[rounding]
    for chunk in outcomes(layers, row_rate, unit, rule, pieces):
        nu, rate, above = rule.apply(chunk.x, chunk.rate)
        yield Entries(chunk.row, chunk.cause * width + nu.astype(np.intp), rate, above)
