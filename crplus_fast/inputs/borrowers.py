"""The layers of borrowers with several rows, and the way back from a layer's figure to its rows.

Row i defaults when its borrower's one uniform variable is at most p_i. With the borrower's distinct
PDs p_1 > p_2 > ..., that gives a *layer* for each: with probability p_j - p_(j+1), just the rows
with a PD of at least p_j default. A *part* is the rows of a layer that have one LGD distribution.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crplus_fast._typing import Bools, Floats, Integers
from crplus_fast.inputs.columns import without_round_off
from crplus_fast.inputs.lgd import LGDColumns
from crplus_fast.inputs.memberships import Memberships, running_sums, runs, sum_by
from crplus_fast.inputs.origin import Origin, RowProblems
from crplus_fast.inputs.portfolio import Portfolio
from crplus_fast.inputs.sums import SummedLGDs


@dataclass(frozen=True, eq=False)
class Stack:
    """The rows, sorted by borrower and then by falling PD.

    `order` lists them, and `obligor` and `layer` give each one's borrower and first layer. `last`
    is the place in `order` at which each layer is complete, and `threshold` is the layer's p_j.
    """

    order: Integers
    obligor: Integers
    layer: Integers
    last: Integers
    threshold: Floats

    @classmethod
    def of(cls, obligor: Integers, pd: Floats) -> Stack:
        # One sort of whole numbers is much quicker than `lexsort`.
        rank = np.unique(-pd, return_inverse=True)[1]
        order = np.argsort(obligor * len(pd) + rank, kind="stable")
        obligor, pd = obligor[order], pd[order]
        ends = np.append((obligor[1:] != obligor[:-1]) | (pd[1:] != pd[:-1]), True)
        return cls(order, obligor, np.cumsum(ends) - ends, np.flatnonzero(ends), pd[ends])

    @cached_property
    def place(self) -> Integers:
        """Each row's place in `order`."""
        place = np.empty(len(self.order), np.intp)
        place[self.order] = np.arange(len(place))
        return place

    def sums_by_kind(
        self, row: Integers, kind: Integers, amount: Floats
    ) -> tuple[Integers, Integers, Floats]:
        """Add up amounts that belong to a row and are of some kind, over the rows of each layer.

        For each kind in each layer, in that order: the layer, one of its amounts' places, the sum.
        """
        place = self.place[row]
        pair = self.obligor[place] * (int(kind.max(initial=0)) + 1) + kind
        order = np.lexsort((place, pair))
        pair, place = pair[order], place[order]
        total, first = running_sums(amount[order], pair), self.layer[place]
        # A running sum holds until the next row of its kind, or else to the borrower's last layer.
        end = np.cumsum(np.bincount(self.obligor[self.last]))[self.obligor[place]]
        end[:-1] = np.where(pair[1:] == pair[:-1], first[1:], end[:-1])
        entry, step = runs(end - first)
        layer = first[entry] + step
        by_layer = np.argsort(layer, kind="stable")
        return layer[by_layer], order[entry[by_layer]], total[entry[by_layer]]


@dataclass(frozen=True, eq=False)
class Parts:
    """The parts that can lose something, by rising layer.

    Attributes
    ----------
    layer, exposure, lgd
        By part. The rows with a fixed LGD are one part, which loses all of its exposure.
    row, loss, first
        The rows that are in some part, their mean losses, and the first part that holds each.
    chain
        By part, a number that it shares with those of its borrower that have its LGD.
    """

    layer: Integers
    exposure: Floats
    lgd: LGDColumns
    row: Integers
    loss: Floats
    first: Integers
    chain: Integers

    @classmethod
    def of(cls, portfolio: Portfolio, stack: Stack) -> Parts:
        row = np.flatnonzero(portfolio.can_lose)
        lgd, exposure = portfolio.lgd_columns.take(row), portfolio.exposure[row]
        kind, loss = lgd.kinds(), exposure * lgd.mean
        layer, entry, total = stack.sums_by_kind(row, kind, np.where(kind > 0, exposure, loss))
        kinds, own = int(kind.max(initial=0)) + 1, kind[entry]
        first = np.searchsorted(layer * kinds + own, stack.layer[stack.place[row]] * kinds + kind)
        return cls(
            layer,
            without_round_off(total),
            lgd.take(entry, whole=own == 0),
            row=row,
            loss=loss,
            first=first,
            chain=stack.obligor[stack.last][layer] * kinds + own,
        )

    @cached_property
    def mean_loss(self) -> Floats:
        return self.exposure * self.lgd.mean

    @cached_property
    def is_summed(self) -> Bools:
        """Whether each part's layer has others."""
        return np.asarray(np.bincount(self.layer)[self.layer] > 1)

    def to_rows(self, by_part: Floats, rows: int) -> Floats:
        """Share out each part's figure. Its rows always lose in proportion to their mean losses."""
        # A row is in its first part, and in all that follow in the chain.
        backwards = self._by_chain[::-1]
        from_here = np.empty(len(by_part))
        rate = (by_part / self.mean_loss)[backwards]
        from_here[backwards] = running_sums(rate, self.chain[backwards])
        return sum_by(self.row, self.loss * from_here[self.first], rows)

    @cached_property
    def _by_chain(self) -> Integers:
        return np.argsort(self.chain, kind="stable")


@dataclass(frozen=True, eq=False)
class _LayerOrigin(Origin):
    """Points to the safest row of a layer."""

    rows: Integers | None = None

    def locate(self, row: int, column: str | None = None) -> str:
        return super().locate(row if self.rows is None else int(self.rows[row]), column)


def layered(portfolio: Portfolio, stack: Stack, parts: Parts, intensity: str) -> Portfolio:
    """The layers' columns, checked as a portfolio's are."""
    _check(portfolio, stack)
    safest, obligor, pd = stack.order[stack.last], stack.obligor[stack.last], stack.threshold
    safer = np.append(np.where(obligor[1:] == obligor[:-1], pd[1:], 0), 0)
    exposure, lgd = _losses(parts, len(pd))
    # Rows that lose nothing have no say, unless a borrower has no others.
    weight = np.where(portfolio.can_lose, portfolio.exposure * portfolio.lgd, 1e-100)
    correlation = portfolio.asset_correlation
    if correlation is not None:
        totals = [sum_by(stack.obligor, x[stack.order], 0) for x in (weight * correlation, weight)]
        correlation = without_round_off(totals[0] / totals[1])[obligor]
    return Portfolio(
        exposure,
        (pd - safer) / (1 - safer if intensity == "log" else 1),
        lgd=lgd,
        weights=_weights(portfolio.memberships, weight, stack),
        count=portfolio.count[safest] if portfolio.is_pooled else None,
        asset_correlation=correlation,
        expected_counts=portfolio.expected_counts,
        origin=_LayerOrigin(**vars(portfolio.origin), rows=safest),
    )


def _check(portfolio: Portfolio, stack: Stack) -> None:
    if portfolio.sector_lgd:
        raise portfolio.origin.error(
            "LGDs that depend on the sector cannot be combined with borrowers of several rows"
        )
    count, differs = portfolio.count[stack.order], np.zeros(len(portfolio), bool)
    differs[stack.order[1:]] = (count[1:] != count[:-1]) & (np.diff(stack.obligor) == 0)
    problems = RowProblems(portfolio.origin)
    problems.add(
        differs,
        "count",
        lambda _: "another row of this borrower has another count, so they cannot default together",
    )
    problems.raise_any()


def _losses(parts: Parts, layers: int) -> tuple[Floats, LGDColumns]:
    """Each layer's exposure and LGD. A layer of one part has that part's."""
    exposure = without_round_off(sum_by(parts.layer, parts.exposure, layers))
    if parts.lgd.is_fixed or not len(parts.layer):
        return exposure, LGDColumns(np.ones(layers))
    size = np.bincount(parts.layer, minlength=layers)
    first = np.minimum(np.cumsum(size) - size, len(parts.layer) - 1)
    lgd = parts.lgd.take(first, whole=size != 1)
    if size.max() == 1:
        return exposure, lgd
    loss = sum_by(parts.layer, parts.mean_loss, layers)
    mean = np.minimum(np.divide(loss, exposure, out=lgd.mean.copy(), where=size > 1), 1)
    summed = np.flatnonzero(parts.is_summed)
    return exposure, SummedLGDs(
        mean,
        lgd.trials,
        lgd.standard_deviation,
        lgd.law,
        lgd.laws,
        layer=parts.layer[summed],
        exposure=parts.exposure[summed],
        parts=parts.lgd.take(summed),
    )


def _weights(members: Memberships, weight: Floats, stack: Stack) -> Memberships:
    """Each layer's mean of its rows' weights, by mean loss: sectors keep their expected losses."""
    row = np.arange(len(weight)) if members.row is None else members.row
    layer, entry, total = stack.sums_by_kind(row, members.cause, members.spread(weight))
    share = total / sum_by(layer, total, len(stack.last))[layer]
    kept = share > 1e-50
    cause = members.cause[entry[kept]]
    if len(cause) == len(stack.last):
        return Memberships(members.sectors, cause)
    return Memberships(members.sectors, cause, layer[kept], share[kept])
