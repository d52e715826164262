"""Two dates' rows, matched by id, and the portfolios that have some of the changes between them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from crplus_fast._typing import Array, Bools, Integers
from crplus_fast.errors import Notice
from crplus_fast.inputs.lgd import LGDColumns
from crplus_fast.inputs.memberships import Memberships, factorize
from crplus_fast.inputs.names import quoted
from crplus_fast.inputs.origin import RowProblems
from crplus_fast.inputs.portfolio import Portfolio

#: What can change in a row that both dates have.
OF_A_ROW = ("exposure", "pd", "lgd", "count", "sector", "borrower", "asset_correlation")


@dataclass(frozen=True, eq=False)
class Matched:
    """Every id, with its row at each date, or -1 where that date lacks it."""

    ids: pl.Series
    old: Integers
    new: Integers

    @classmethod
    def of(cls, old: Portfolio, new: Portfolio) -> Matched:
        before, after = (_ids(x).to_frame().with_row_index("row") for x in (old, new))
        both = before.join(after, on="id", how="full", coalesce=True).sort("id")
        rows = (both[name].cast(pl.Int64).fill_null(-1).to_numpy() for name in ("row", "row_right"))
        return cls(both["id"], *rows)

    @property
    def is_added(self) -> Bools:
        return self.old < 0

    @property
    def is_removed(self) -> Bools:
        return self.new < 0

    def warnings(self) -> list[Notice]:
        """A spreadsheet drops leading zeros, and one loan would then be two."""
        plain = self.ids.str.to_lowercase().str.replace_all(r"^0+|\.0+$|\s", "")
        lost, gained = plain.filter(self.is_removed), plain.filter(self.is_added)
        if alike := set(lost) & set(gained):
            first, second = self.ids.filter(plain == min(alike)).head(2)
            text = (
                f"{len(alike):,} of the ids at one date differ from one at the other only in "
                f"spelling, such as {quoted(first)} and {quoted(second)}; such a row counts as "
                "removed and added, so spell them alike if they are one loan"
            )
        elif (self.is_added | self.is_removed).all():
            text = "the two dates have no id in common, so every row counts as removed or added"
        else:
            return []
        return [Notice("unmatched-ids", text)]


def _ids(portfolio: Portfolio) -> pl.Series:
    if portfolio.ids is None:
        raise portfolio.origin.error(
            "rows are matched by id, and there is no id column; name it with --column id=NAME"
        )
    names, codes = factorize(portfolio.ids)
    is_blank = np.array([*(not name.strip() for name in names), True])[codes]
    first = np.zeros(len(names) + 1, np.intp)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    problems = RowProblems(portfolio.origin)
    problems.add(is_blank, "id", lambda _: "the id is missing, and rows are matched by it")
    problems.add(
        ~is_blank & (first[codes] != np.arange(len(codes))),
        "id",
        lambda row: (
            f"{quoted(names[codes[row]])} is also the id of "
            f"{portfolio.origin.locate(int(first[codes[row]]))}, and rows are matched by it"
        ),
    )
    problems.raise_any()
    return pl.Series("id", names, pl.String).gather(codes)


class Mixer:
    """Takes each column from one date or the other. A row of only one date keeps its values."""

    def __init__(self, old: Portfolio, new: Portfolio, matched: Matched) -> None:
        if (old.asset_correlation is None) != (new.asset_correlation is None):
            lacking = old if old.asset_correlation is None else new
            raise lacking.origin.error("only the other date has a column asset_correlation")
        self._old, self._matched = old, matched
        # The columns hold the old rows, and then the new ones.
        self._old_row = np.where(matched.is_added, len(old) + matched.new, matched.old)
        self._new_row = np.where(matched.is_removed, matched.old, len(old) + matched.new)
        self._columns = {
            name: np.concatenate([getattr(old, name), getattr(new, name)])
            for name in ("exposure", "pd", "count", "asset_correlation")
            if getattr(old, name) is not None
        }
        if old.borrower is not None:
            self._columns["borrower"] = _borrowers(old, new, matched)
        self._members = _joined_memberships(old, new)
        self._lgd = _joined_lgds(old.lgd_columns, new.lgd_columns)
        self._sector_lgd = {
            name: _joined_lgds(*(x.sector_lgd.get(name, x.lgd_columns) for x in (old, new)))
            for name in (*old.sector_lgd, *new.sector_lgd)
        }

    def changed(self) -> set[str]:
        """The causes that change some row."""
        before, after = self._old_row, self._new_row
        found = {k for k, x in self._columns.items() if not np.array_equal(x[before], x[after])}
        for lgd in (self._lgd, *self._sector_lgd.values()):
            if any(not np.array_equal(x[before], x[after]) for x in (lgd.mean, lgd.kinds())):
                found.add("lgd")
        members = [vars(_taken(self._members, rows)).values() for rows in (before, after)]
        if not all(map(np.array_equal, *members)):
            found.add("sector")
        for cause, rows in (
            ("added", self._matched.is_added),
            ("removed", self._matched.is_removed),
        ):
            if rows.any():
                found.add(cause)
        return found

    def portfolio(self, causes: Collection[str]) -> Portfolio | None:
        """The old portfolio with these changes. None if no row is left."""
        matched = self._matched
        is_there = np.ones(len(matched.ids), bool)
        if "added" not in causes:
            is_there &= ~matched.is_added
        if "removed" in causes:
            is_there &= ~matched.is_removed
        if not is_there.any():
            return None
        before, after = self._old_row[is_there], self._new_row[is_there]
        rows = {cause: after if cause in causes else before for cause in OF_A_ROW}
        columns: dict[str, Any] = {name: x[rows[name]] for name, x in self._columns.items()}
        if (columns["count"] == 1).all():
            del columns["count"]
        members = _taken(self._members, rows["sector"])
        own_lgds = {k: x for k, x in self._sector_lgd.items() if k in members.sectors}
        return Portfolio(
            **columns,
            lgd=self._lgd.take(rows["lgd"]),
            weights=members,
            sector_lgd={name: x.take(rows["lgd"]) for name, x in own_lgds.items()},
            expected_counts=self._old.expected_counts,
            defaulted=self._old.defaulted,
        )


def borrower_names(portfolio: Portfolio) -> pl.Series:
    """By row. It is null where a row has none, and so stands alone."""
    names, codes = factorize(portfolio.borrower)
    known = [name if name.strip() else None for name in names]
    return pl.Series("borrower", [*known, None], pl.String).gather(codes % (len(names) + 1))


def _borrowers(old: Portfolio, new: Portfolio, matched: Matched) -> Integers:
    """A number for each row's borrower, which is the same at both dates."""
    names, codes = factorize(pl.concat([borrower_names(old), borrower_names(new)]))
    place = np.empty(len(codes), np.intp)
    for start, rows in ((0, matched.old), (len(old), matched.new)):
        place[start + rows[rows >= 0]] = np.flatnonzero(rows >= 0)
    return np.where(codes < 0, len(names) + place, codes)


def _joined_lgds(old: LGDColumns, new: LGDColumns) -> LGDColumns:
    laws = tuple(dict.fromkeys((*old.laws, *new.laws)))

    def joined(parts: Sequence[Array | None], fixed: float) -> Any:
        if all(part is None for part in parts):
            return None
        sizes = len(old.mean), len(new.mean)
        pairs = zip(parts, sizes, strict=True)
        return np.concatenate([np.full(size, fixed) if x is None else x for x, size in pairs])

    def renumbered(lgd: LGDColumns) -> Integers | None:
        return None if lgd.law is None else np.array([*map(laws.index, lgd.laws), -1])[lgd.law]

    return LGDColumns(
        joined([old.mean, new.mean], 1),
        joined([old.trials, new.trials], 0),
        joined([old.standard_deviation, new.standard_deviation], 0),
        joined([renumbered(old), renumbered(new)], -1),
        laws,
    )


def _joined_memberships(old: Portfolio, new: Portfolio) -> Memberships:
    sectors = tuple(dict.fromkeys((*old.sectors, *new.sectors)))
    place = {name: k for k, name in enumerate(sectors, 1)}
    before, after = old.memberships, new.memberships
    renumbered = np.array([0, *(place[name] for name in new.sectors)])
    cause = np.concatenate([before.cause, renumbered[after.cause]])
    if before.row is None and after.row is None:
        return Memberships(sectors, cause)
    row = np.concatenate([before.entry_rows(), len(old) + after.entry_rows()])
    weight = np.concatenate([x.memberships.spread(np.ones(len(x))) for x in (old, new)])
    order = np.lexsort((cause, row))
    return Memberships(sectors, cause[order], row[order], weight[order])


def _taken(members: Memberships, rows: Integers) -> Memberships:
    """Those of some rows, with only the sectors that these rows are in."""
    taken = members.take(rows)
    row, weight = taken.row, taken.weight
    if weight is not None and (weight == 1).all():
        row = weight = None
    is_used = np.bincount(taken.cause, minlength=len(members.sectors) + 1) > 0
    # A model needs a sector, even where all risk is idiosyncratic.
    is_used[:2] = True, is_used[1] or not is_used[2:].any()
    sectors = tuple(x for x, used in zip(members.sectors, is_used[1:], strict=True) if used)
    return Memberships(sectors, (np.cumsum(is_used) - 1)[taken.cause], row, weight)
