"""Which sectors drive each row's defaults, stored sparsely."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crplus_fast._typing import Array, Floats, Integers
from crplus_fast.errors import InputError
from crplus_fast.inputs.columns import check_range, floats, per_row
from crplus_fast.inputs.origin import RowProblems

#: The name of the one sector of a portfolio that names none.
SOLE_SECTOR = "all"
#: Whole numbers within this range are counted in a table, which is quicker than sorting them.
_COUNTED_RANGE = 1_000_000
#: The name under which cause 0 is reported.
IDIOSYNCRATIC = "(idiosyncratic)"
#: Weights that were computed, not typed, miss a sum of 1 by round-off.
WEIGHT_SLACK = 1e-12
#: The spacing of single-precision numbers just above 1.
SINGLE_PRECISION = 2.0**-23


@dataclass(frozen=True, eq=False)
class Memberships:
    """The non-zero weights w_ik, ordered by row. Each row's weights add up to 1.

    `cause` is 0 for idiosyncratic risk and k for ``sectors[k - 1]``. Where every row has one
    cause, `row` and `weight` are None: entry i is row i, with weight 1.
    """

    sectors: tuple[str, ...]
    cause: Integers
    row: Integers | None = None
    weight: Floats | None = None

    def entry_rows(self) -> Integers:
        """Each entry's row, also where `row` is None."""
        return np.arange(len(self.cause)) if self.row is None else self.row

    def spread(self, by_row: Floats) -> Floats:
        """Each entry's share of its row's value."""
        if self.row is None or self.weight is None:
            return by_row
        return by_row[self.row] * self.weight

    def totals(self, by_row: Floats) -> Floats:
        """sum_i w_ik value_i, for k = 0 (idiosyncratic) to K."""
        return sum_by(self.cause, self.spread(by_row), len(self.sectors) + 1)

    def take(self, rows: Integers) -> Memberships:
        """Those of some rows, which are numbered anew in the order given."""
        if self.row is None or self.weight is None:
            return Memberships(self.sectors, self.cause[rows])
        row, entry = matches(self.row, rows)
        return Memberships(self.sectors, self.cause[entry], row, self.weight[entry])

    def dense(self, rows: Integers) -> Floats:
        """The weights of some rows, as an array of shape (len(rows), K + 1)."""
        table, taken = np.zeros((len(rows), len(self.sectors) + 1)), self.take(rows)
        table[taken.entry_rows(), taken.cause] = taken.spread(np.ones(len(rows)))
        return table


def sum_by(group: Array, values: Floats, groups: int) -> Floats:
    """The sum of `values` within each group."""
    return np.bincount(group, values, groups).astype(np.float64, copy=False)


def runs(lengths: Integers) -> tuple[Integers, Integers]:
    """For runs of the given lengths laid end to end: each element's run, and its place in it."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def matches(rising: Integers, keys: Integers) -> tuple[Integers, Integers]:
    """Every pair of a key and an equal element of `rising`: the key's place, and the element's."""
    first = np.searchsorted(rising, keys)
    place, rank = runs(np.searchsorted(rising, keys, side="right") - first)
    return place, first[place] + rank


def running_sums(values: Floats, group: Integers) -> Floats:
    """Running sums within runs of equal `group`, in log n passes.

    Differences of one long running sum would lose a small borrower's digits.
    """
    sums, step = values.astype(np.float64), 1
    while (same := group[step:] == group[:-step]).any():
        sums[step:] += np.where(same, sums[:-step], 0)
        step *= 2
    return sums


def factorize(values: Any) -> tuple[tuple[str, ...], Integers]:
    """The distinct values as text, sorted, and each element's index among them (-1 if missing)."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu" and values.size:
        least = int(values.min())
        if int(values.max()) - least < _COUNTED_RANGE:
            shifted = values.astype(np.intp) - least
            seen = np.bincount(shifted) > 0
            names = tuple(str(code + least) for code in np.flatnonzero(seen))
            return names, (np.cumsum(seen) - 1)[shifted]
    import polars as pl

    if not isinstance(values, pl.Series):
        items = np.asarray(values, dtype=object).tolist()
        values = pl.Series([_name(x) for x in items], dtype=pl.String)
    elif values.dtype.is_float():
        values = values.fill_nan(None)
    distinct = values.drop_nulls().unique().sort().cast(pl.String)
    codes = values.cast(pl.String).cast(pl.Enum(distinct)).to_physical()
    return tuple(distinct), codes.cast(pl.Int64).fill_null(-1).to_numpy().astype(
        np.intp, copy=False
    )


def _name(value: Any) -> str | None:
    try:
        return None if value is None or value != value else str(value)
    except TypeError:  # pandas.NA, which is neither equal nor unequal to itself
        return None


def from_names(
    sector: Any, sectors: Sequence[str] | None, rows: int, problems: RowProblems
) -> Memberships:
    """One sector per row: names, or whole numbers that index `sectors`."""
    if isinstance(sector, str) or not np.iterable(sector):
        sector = [sector] * rows
    if len(sector) != rows:
        raise InputError(f"sector has {len(sector)} entries, but the portfolio has {rows} rows")
    if sectors is not None and _are_codes(sector, sectors):
        names, codes = tuple(map(str, sectors)), np.asarray(sector, dtype=np.intp)
        if codes.min() < 0 or codes.max() >= len(names):
            bad = (codes < 0) | (codes >= len(names))
            problems.add(bad, "sector", lambda row: f"there is no sector number {codes[row]}")
        return Memberships(names, codes + 1)
    names, codes = factorize(sector)
    problems.add(codes < 0, "sector", lambda _: "the sector is missing")
    if sectors is None:
        return Memberships(names, codes + 1)
    sectors = tuple(map(str, sectors))
    place = {name: k for k, name in enumerate(sectors, 1)}
    cause = np.array([place.get(name, -1) for name in names] + [0], np.intp)[codes]
    problems.add(cause < 0, "sector", lambda row: f"unknown sector {names[codes[row]]!r}")
    return Memberships(sectors, cause)


def _are_codes(sector: Any, sectors: Sequence[str]) -> bool:
    """Whole numbers index `sectors`, unless those are numbers too: then they are names."""
    if not isinstance(next(iter(sector)), int | np.integer):
        return False
    return np.asarray(sector).dtype.kind in "iu" and all(isinstance(x, str) for x in sectors)


def _is_single_precision(weights: Any) -> bool:
    columns = weights.values() if isinstance(weights, Mapping) else [weights]
    return any(np.asarray(column).dtype == np.float32 for column in columns)


def from_weights(
    weights: Any, sectors: Sequence[str] | None, rows: int, problems: RowProblems
) -> Memberships:
    """A column of weights per sector, or a matrix. What a row lacks of 1 is idiosyncratic.

    A row of float32 weights that passes 1 by their rounding is divided by its sum.
    """
    if not isinstance(weights, Mapping):
        matrix = floats(weights, "weights")
        if matrix.ndim != 2 or (sectors is not None and len(sectors) != matrix.shape[1]):
            raise InputError("weights needs a row per obligor and a column per sector")
        names = tuple(map(str, range(matrix.shape[1]) if sectors is None else sectors))
        columns = list(matrix.T)
    else:
        names = tuple(weights if sectors is None else map(str, sectors))
        if unknown := [name for name in weights if name not in names]:
            raise InputError(f"weights has the column {unknown[0]!r}, which sectors does not name")
        columns = [weights.get(name, 0) for name in names]
    total = np.zeros(rows)
    members, shares = [], []
    for name, values in zip(names, columns, strict=True):
        column = per_row(values, f"w_{name}", rows)
        check_range(problems, column, f"w_{name}", np.inf)
        member = np.flatnonzero((column > 0) & (column < np.inf))
        members.append(member)
        shares.append(column[member])
        total[member] += shares[-1]
    if _is_single_precision(weights):
        rounded = (total > 1) & (total <= 1 + SINGLE_PRECISION * len(names))
        divisor = np.where(rounded, total, 1)
        shares = [share / divisor[member] for share, member in zip(shares, members, strict=True)]
        total /= divisor
    problems.add(
        total > 1 + WEIGHT_SLACK,
        None,
        lambda row: f"the sector weights add up to {total[row]:.15g}, which is above 1",
    )
    members.insert(0, np.flatnonzero(total < 1 - 1e-15 * len(members)))
    shares.insert(0, 1 - total[members[0]])
    row = np.concatenate(members)
    order = np.argsort(row, kind="stable")
    cause = np.repeat(np.arange(len(members)), [len(member) for member in members])[order]
    weight = np.concatenate(shares)[order]
    if len(row) == rows and (weight == 1).all():
        return Memberships(names, cause)
    return Memberships(names, cause, row[order], weight)
