"""The portfolio: one row per obligor, or per pool of identical obligors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crplus_fast._typing import Bools, Floats, Integers
from crplus_fast.conventions import DEFAULTED, check_choice
from crplus_fast.errors import InputError
from crplus_fast.inputs import memberships
from crplus_fast.inputs.columns import (
    by_name,
    check_aligned,
    check_range,
    common_length,
    has_names,
    pandas_index,
    per_row,
    snapshot,
)
from crplus_fast.inputs.lgd import LGD, BetaLGD, BinomialLGD, LGDColumns, lgd_columns
from crplus_fast.inputs.memberships import IDIOSYNCRATIC, SOLE_SECTOR, Memberships, sum_by
from crplus_fast.inputs.origin import Origin, RowProblems
from crplus_fast.limits import MAX_COUNT, MAX_EXPOSURE, MAX_ROWS, MAX_SECTORS

#: The constructor's arguments that are stored under their own names.
_KEPT = (
    "exposure",
    "pd",
    "pd_sd",
    "sector_lgd",
    "ids",
    "labels",
    "expected_counts",
    "origin",
    "borrower",
    "defaulted",
    "asset_correlation",
)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Portfolio:
    """A checked, read-only credit portfolio. A single number serves every row.

    Columns are matched by position; pandas series must share one index.

    Parameters
    ----------
    exposure, pd
        Exposure at default in the portfolio's currency, and the probability of default.
    lgd
        Loss given default as a fraction: numbers, one distribution (`DiscreteLGD`, `BinomialLGD`,
        `BetaLGD`), or a list with a number or a distribution for each row.
    sector, weights
        Either each row's sector name, or its weights: a frame or a mapping with a column by
        sector name, or a matrix. Weight short of 1 is idiosyncratic. With neither, there is
        one sector, "all".
    sectors
        The sector names in order, for a matrix of `weights` or whole-number codes in `sector`.
    count
        How many identical, separately defaulting obligors a row stands for.
    pd_sd
        The standard deviation of the PD, from which `sector_variances` estimates.
    sector_lgd
        By sector name, the LGD that replaces `lgd` for the defaults that this sector causes.
    ids, labels
        Row names, and named columns to group contributions by.
    expected_counts
        True where `pd` is a pool's expected number of defaults, and so may exceed 1.
    borrower
        Rows with one value here default together; a row without a value stands alone. Where a
        borrower's PDs differ, the default of a safer row implies that of the riskier ones.
    defaulted
        "certain" books each row with a PD of 1 as a certain loss; "random" treats it like others.
    asset_correlation
        For the Gaussian model, from 0 to 1.
    origin
        Set by the file readers, so that errors point into the file.

    Attributes
    ----------
    lgd_columns, memberships
        The LGDs and the sector weights, in the forms in which the engine reads them.
    layers
        Always None: the engine keeps the borrowers' layers apart from the rows.

    Raises
    ------
    InputError
        Naming the first several bad rows.

    Examples
    --------
    >>> import crplus_fast as cr
    >>> cr.Portfolio([1000, 3000], pd=[0.01, 0.02], lgd=0.45, sector=["retail", "energy"])
    <Portfolio: 2 rows, 2 sectors, exposure 4,000.00>
    """

    exposure: Floats
    pd: Floats
    lgd_columns: LGDColumns
    count: Floats
    pd_sd: Floats | None
    memberships: Memberships
    sector_lgd: Mapping[str, LGDColumns]
    ids: Any
    labels: Mapping[str, Any]
    expected_counts: bool
    origin: Origin
    borrower: Any
    defaulted: str
    asset_correlation: Floats | None
    layers: None
    _index: Any

    def __init__(
        self,
        exposure: ArrayLike,
        pd: ArrayLike,
        *,
        lgd: LGD = 1.0,
        sector: Any = None,
        weights: Mapping[str, ArrayLike] | ArrayLike | Memberships | None = None,
        sectors: Sequence[str] | None = None,
        count: ArrayLike | None = None,
        pd_sd: ArrayLike | None = None,
        sector_lgd: Mapping[str, LGD] | None = None,
        ids: Any = None,
        labels: Mapping[str, Any] | None = None,
        expected_counts: bool = False,
        origin: Origin | None = None,
        borrower: Any = None,
        defaulted: str = "random",
        asset_correlation: ArrayLike | None = None,
    ) -> None:
        check_choice("treatment of defaulted rows", defaulted, DEFAULTED)
        if isinstance(borrower, str):
            raise InputError("borrower is a column with a value for each row, not a column's name")
        origin = origin or Origin()
        if has_names(weights):
            weights = by_name(weights)
        labels, sector_lgd = (by_name({} if x is None else x) for x in (labels, sector_lgd))
        columns = {"exposure": exposure, "pd": pd, "count": count, "sector": sector, "pd_sd": pd_sd}
        columns |= _parts("lgd", lgd) | _parts("weights", weights)
        columns |= _parts("sector_lgd", sector_lgd)
        columns |= {"asset_correlation": asset_correlation, "borrower": borrower, "ids": ids}
        columns |= _parts("labels", labels)
        rows = common_length(columns)
        if not 0 < rows <= MAX_ROWS:
            raise origin.error(f"a portfolio has 1 to {MAX_ROWS:,} rows, not {rows:,}")
        problems = RowProblems(origin)
        if asset_correlation is not None:
            asset_correlation = per_row(asset_correlation, "asset_correlation", rows)
        values = {
            "exposure": per_row(exposure, "exposure", rows),
            "pd": per_row(pd, "pd", rows),
            "lgd_columns": lgd_columns(lgd, rows),
            "count": per_row(1 if count is None else count, "count", rows),
            "pd_sd": None if pd_sd is None else per_row(pd_sd, "pd_sd", rows),
            "memberships": _memberships(sector, weights, sectors, rows, problems),
            "sector_lgd": {k: lgd_columns(x, rows) for k, x in sector_lgd.items()},
            "ids": snapshot(ids),
            "labels": {name: snapshot(column) for name, column in labels.items()},
            "expected_counts": expected_counts,
            "origin": origin,
            "borrower": snapshot(borrower),
            "defaulted": defaulted,
            "asset_correlation": asset_correlation,
            "layers": None,
            "_index": pandas_index(columns),
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)
        self._check_shape()
        self._check_rows(problems)

    def _check_shape(self) -> None:
        if len(self.sectors) > MAX_SECTORS:
            raise self.origin.error(
                f"{len(self.sectors):,} sectors are past the limit of {MAX_SECTORS:,}; "
                "is the sector column the right one?"
            )
        if len({*self.sectors, IDIOSYNCRATIC}) <= len(self.sectors):
            raise InputError(f"sector names must differ from each other and from {IDIOSYNCRATIC}")
        if unknown := [name for name in self.sector_lgd if name not in self.sectors]:
            raise InputError(f"sector_lgd names the unknown sector {unknown[0]!r}")
        for name, column in [("ids", self.ids), ("borrower", self.borrower), *self.labels.items()]:
            if column is not None and len(column) != len(self):
                raise InputError(
                    f"{name} has {len(column)} entries, but the portfolio has {len(self)} rows"
                )

    def _check_rows(self, problems: RowProblems) -> None:
        check_range(problems, self.exposure, "exposure", MAX_EXPOSURE)
        most = MAX_COUNT if self.expected_counts else 1
        check_range(problems, self.pd, "pd", most, "a PD is a fraction, so 1.5% is 0.015")
        if self.is_pooled:
            check_range(problems, self.count, "count", MAX_COUNT, whole=True)
        if self.pd_sd is not None:
            check_range(problems, self.pd_sd, "pd_sd", MAX_COUNT)
        if self.asset_correlation is not None:
            check_range(problems, self.asset_correlation, "asset_correlation", 1)
        self.lgd_columns.check(problems)
        for name, columns in self.sector_lgd.items():
            columns.check(problems, f"sector_lgd[{name}]")
        problems.raise_any()

    def __len__(self) -> int:
        return len(self.exposure)

    def __repr__(self) -> str:
        return (
            f"<Portfolio: {len(self):,} rows, {len(self.sectors)} sectors, "
            f"exposure {self.total_exposure:,.2f}>"
        )

    @property
    def sectors(self) -> tuple[str, ...]:
        """The sector names, in the order of every array that is indexed by sector."""
        return self.memberships.sectors

    @property
    def lgd(self) -> Floats:
        """Each row's mean LGD."""
        return self.lgd_columns.mean

    @property
    def is_pooled(self) -> bool:
        """Whether `count` has to be taken into account."""
        return self.count.strides != (0,) or bool(self.count[0] != 1)

    @property
    def total_exposure(self) -> float:
        """The sum of the exposures, with a pool counted as many times as it has obligors."""
        return float((self.exposure * self.count if self.is_pooled else self.exposure).sum())

    @cached_property
    def random_pd(self) -> Floats:
        """`pd`, with 0 in the rows that are booked as a certain loss."""
        if self.defaulted == "random" or self.expected_counts or self.pd.max() < 1:
            return self.pd
        return np.where(self.pd == 1, 0, self.pd)

    @cached_property
    def mean_lgd(self) -> Floats:
        """Each row's mean LGD, over the sectors that may cause its default."""
        members, lgd = self.memberships, self.lgd
        for name, own in self.sector_lgd.items():
            is_cause = members.cause == self.sectors.index(name) + 1
            change = members.spread(own.mean - self.lgd) * is_cause
            lgd = lgd + (change if members.row is None else sum_by(members.row, change, len(lgd)))
        return lgd

    @cached_property
    def can_lose(self) -> Bools:
        """Whether each row's obligors can lose something at random."""
        return (self.random_pd > 0) & (self.exposure > 0) & (self.mean_lgd > 0)

    def borrower_numbers(self) -> Integers | None:
        """Each row's borrower, numbered from 0. None if the portfolio names no borrowers."""
        return self._borrower_numbers

    @cached_property
    def _borrower_numbers(self) -> Integers | None:
        if self.borrower is None:
            return None
        names, codes = memberships.factorize(self.borrower)
        # The code of a missing value is -1, which picks the last entry.
        blank = np.array([*(not name.strip() for name in names), True])[codes]
        keys = np.where(blank, len(names) + np.arange(len(self)), codes)
        numbers = np.unique(keys, return_inverse=True)[1]
        numbers.flags.writeable = False
        return numbers

    def groups(self, label: str) -> tuple[tuple[str, ...], Integers]:
        """The distinct values of a label column, sorted, and each row's index among them.

        Parameters
        ----------
        label
            The column. Rows without a value form the group "". "sector" serves where every row
            has one sector.
        """
        if label in self.labels:
            names, codes = memberships.factorize(self.labels[label])
            if codes.min() >= 0:
                return names, codes
            if "" in names:
                return names, np.where(codes < 0, names.index(""), codes)
            return ("", *names), codes + 1
        if label != "sector":
            known = ", ".join(["sector", *self.labels])
            raise self.origin.error(f"there is no column {label!r} to group by; there are: {known}")
        if self.memberships.row is not None:
            raise self.origin.error("rows are split over sectors; group them by a label column")
        cause = self.memberships.cause
        if cause.min() == 0:
            return (IDIOSYNCRATIC, *self.sectors), cause
        return self.sectors, cause - 1

    def replace(self, **changes: Any) -> Portfolio:
        """A checked copy.

        Parameters
        ----------
        **changes
            New values of the constructor's arguments. A pandas series must have its rows in the
            order of this portfolio's.
        """
        for name, value in changes.items():
            for part, column in _parts(name, value).items():
                check_aligned(part, column, self._index, self.ids)
        arguments = {name: getattr(self, name) for name in _KEPT}
        arguments |= {"lgd": self.lgd_columns, "count": self.count if self.is_pooled else None}
        if "sector" not in changes:
            arguments["weights"] = self.memberships
        changed = Portfolio(**(arguments | changes))
        if self._index is not None:
            object.__setattr__(changed, "_index", self._index)
        if "borrower" not in changes:
            # Numbering the names takes longer than all the rest.
            object.__setattr__(changed, "_borrower_numbers", self._borrower_numbers)
        return changed


def _parts(name: str, value: Any) -> dict[str, Any]:
    """The columns that one argument holds, by a name for messages."""
    if isinstance(value, BetaLGD | BinomialLGD):
        value = vars(value)
    if not isinstance(value, dict):
        return {name: value}
    return {k: x for key, part in value.items() for k, x in _parts(f"{name}[{key}]", part).items()}


def _memberships(
    sector: Any, weights: Any, sectors: Sequence[str] | None, rows: int, problems: RowProblems
) -> Memberships:
    if sector is not None and weights is not None:
        raise InputError("give either sector or weights, not both")
    if isinstance(weights, Memberships):
        if sectors is not None:
            raise InputError("sectors goes with a new sector or weights")
        if rows != (len(weights.cause) if weights.row is None else weights.row[-1] + 1):
            raise InputError(f"the sector weights are not those of {rows} rows")
        return weights
    if weights is not None:
        return memberships.from_weights(weights, sectors, rows, problems)
    if sector is not None:
        return memberships.from_names(sector, sectors, rows, problems)
    if sectors is not None:
        raise InputError("sectors only names the sectors; give each row's sector or weights too")
    return Memberships((SOLE_SECTOR,), np.ones(rows, np.intp))
