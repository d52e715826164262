"""A group of rows, or a sector, as a portfolio of its own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from crplus_fast._typing import Floats, Integers
from crplus_fast.inputs.lgd import LGDColumns
from crplus_fast.inputs.memberships import IDIOSYNCRATIC, Memberships
from crplus_fast.inputs.portfolio import Portfolio


def portfolios_by(portfolio: Portfolio, label: str) -> Iterator[tuple[str, Portfolio]]:
    """Each group of `Contributions.group_by` that has rows, with its name.

    Of a row that is in several sectors, a sector has the PD times its weight. No group has a
    certain loss, which needs no capital.
    """
    members = portfolio.memberships
    if label != "sector" or label in portfolio.labels:
        names, group = portfolio.groups(label)
        for number, name in enumerate(names):
            rows = np.flatnonzero(group == number)
            yield name, _rows(portfolio, rows, portfolio.random_pd[rows], members.take(rows))
        return
    entry_pd, entry_rows = members.spread(portfolio.random_pd), members.entry_rows()
    for cause, name in enumerate((IDIOSYNCRATIC, *portfolio.sectors)):
        if len(entries := np.flatnonzero(members.cause == cause)):
            own = Memberships(members.sectors, members.cause[entries])
            yield name, _rows(portfolio, entry_rows[entries], entry_pd[entries], own)


def _rows(portfolio: Portfolio, rows: Integers, pd: Floats, members: Memberships) -> Portfolio:
    borrower, correlation = portfolio.borrower_numbers(), portfolio.asset_correlation
    by_sector: dict[str, LGDColumns] = {k: x.take(rows) for k, x in portfolio.sector_lgd.items()}
    return Portfolio(
        portfolio.exposure[rows],
        pd,
        lgd=portfolio.lgd_columns.take(rows),
        weights=members,
        count=portfolio.count[rows] if portfolio.is_pooled else None,
        sector_lgd=by_sector,
        expected_counts=portfolio.expected_counts,
        borrower=None if borrower is None else borrower[rows],
        asset_correlation=None if correlation is None else correlation[rows],
    )
