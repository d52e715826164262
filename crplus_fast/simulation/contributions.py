"""Simulated risk contributions, from a second pass over the same scenarios."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from statistics import NormalDist
from typing import Any

import numpy as np

from crplus_fast._typing import Floats, Integers
from crplus_fast.banding.pieces import PartShares
from crplus_fast.errors import Notice
from crplus_fast.inputs.memberships import IDIOSYNCRATIC, matches, sum_by
from crplus_fast.methods.mixture.outcomes import Outcomes
from crplus_fast.risk.contributions import Contributions
from crplus_fast.simulation.defaults import Events
from crplus_fast.simulation.scenarios import Block
from crplus_fast.simulation.tally import Tally

#: The VaR is shared out as in about this many scenarios on each side of it.
NEAR_VAR = 200


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedContributions(Contributions):
    """`Contributions` from a simulation. Each column adds up to the simulation's estimate.

    A row's VaR contribution is its mean share in the scenarios nearest to the VaR. That is smoother
    than E[L_i | L = VaR], and has no interval. Groups of rows have no intervals either.

    Attributes
    ----------
    key, names, expected_loss, standard_deviation, var, es, warnings
        As in `Contributions`.
    var_allocation, shortfall_level, var_halving_change
        They describe exact VaR contributions, and keep their default values here.
    es_low, es_high
        By level, the ends of each row's confidence interval for its ES contribution.
    """

    es_low: Mapping[float, Floats] = field(default_factory=dict)
    es_high: Mapping[float, Floats] = field(default_factory=dict)

    def columns(self) -> dict[str, Floats]:
        """As `Contributions.columns`, and then the intervals, such as ``es_0.99_low``."""
        columns = super().columns()
        for level in self.es_low:
            columns[f"es_{level!r}_low"] = self.es_low[level]
            columns[f"es_{level!r}_high"] = self.es_high[level]
        return columns

    def _mapped(self, key: str, names: Any, apply: Callable[[Floats], Floats]) -> Contributions:
        plain = Contributions(**{x.name: getattr(self, x.name) for x in fields(Contributions)})
        return plain._mapped(key, names, apply)


@dataclass(frozen=True)
class Measures:
    """One level's estimates in units. ES takes the share `at_var` of the losses at `point`."""

    point: int
    at_var: float
    var: float
    es: float


@dataclass(frozen=True, eq=False)
class Allocation:
    """Splits the figures of a `tally` among the rows of the portfolio whose `outcomes` it drew.

    `largest` is each row's largest loss in units. `by_rate` says that a default's cause is drawn in
    proportion to its weight times its factor, and not to its weight alone.
    """

    outcomes: Outcomes
    part_shares: PartShares | None
    largest: Floats
    by_rate: bool
    tally: Tally
    measures: Mapping[float, Measures]
    unit: float
    confidence: float

    def of(self, blocks: Iterable[Block], warnings: Sequence[Notice]) -> SimulatedContributions:
        """The blocks must be those of the tally, with their events."""
        tally, layers, functions = self.tally, self.outcomes.layers, self._functions()
        by_row, by_cause, squares = self._sums(blocks, functions)
        mean = tally.ratio(tally.points)[0]
        totals = [mean, np.sqrt(tally.ratio((tally.points - mean) ** 2)[0])]
        totals += [x for at in self.measures.values() for x in (at.var, at.es)]
        sums = by_row.sum(axis=1)
        scale = (
            np.divide(totals, sums, out=np.zeros(len(sums)), where=sums > 0)[:, None] * self.unit
        )
        by_row, by_cause, largest = by_row * scale, by_cause * scale, self.largest * self.unit
        squares *= self.unit ** np.array([1, 2])[:, None]
        portfolio, certain = layers.portfolio, layers.certain_by_row
        if (parts := layers.parts) is not None:
            # A row takes a fixed share of a part's loss, and so that share's square of its square.
            squares[:, 1] /= parts.mean_loss
            by_row = np.array([parts.to_rows(x, len(portfolio)) for x in by_row])
            squares = np.array([[parts.to_rows(x, len(portfolio)) for x in xs] for xs in squares])
            squares[:, 1] *= portfolio.exposure * portfolio.lgd
            share = portfolio.lgd if portfolio.lgd_columns.is_fixed else 1
            largest = (portfolio.exposure * share + self.unit) * portfolio.count
        low, high = {}, {}
        for k, level in enumerate(self.measures):
            var, es = by_row[2 + 2 * k : 4 + 2 * k]
            ends = self._interval(
                functions[3 + 2 * k], es, var, squares[k], largest, portfolio.count
            )
            low[level], high[level] = (end + certain for end in ends)
        first = int(portfolio.memberships.cause.min() > 0)
        names = (IDIOSYNCRATIC, *portfolio.sectors)[first:]
        columns = self._columns(by_cause[:, first:], layers.certain_by_cause[first:])
        sectors = Contributions("sector", names, *columns)
        columns = self._columns(by_row, certain)
        return SimulatedContributions(
            "id",
            portfolio.ids,
            *columns,
            warnings=tuple(warnings),
            _portfolio=portfolio,
            _by_sector=sectors,
            es_low=low,
            es_high=high,
        )

    def _functions(self) -> Floats:
        """Of the total loss, by point: for the mean, the deviation, and each VaR and ES."""
        tally, points = self.tally, self.tally.points
        functions = [np.ones(len(points)), points - tally.ratio(points)[0]]
        for at in self.measures.values():
            distance = np.abs(points - at.point)
            order = np.argsort(distance, kind="stable")
            enough = min(2 * NEAR_VAR, max(tally.beyond[0, at.point], 1))
            reach = distance[order[np.argmax(np.cumsum(tally.hits[order]) >= enough)]]
            functions += [distance <= reach, (points > at.point) + at.at_var * (distance == 0)]
        return np.array(functions, np.float64)

    def _sums(self, blocks: Iterable[Block], functions: Floats) -> tuple[Floats, Floats, Floats]:
        """Sums of w f(L) L_i by line and by cause, and of (w f(L))^2 L_i^n for ES, n = 1, 2."""
        layers = self.outcomes.layers
        rows = len(layers if layers.parts is None else layers.parts.layer)
        causes = len(layers.sectors) + 1
        by_row, by_cause = np.zeros((len(functions), rows)), np.zeros((len(functions), causes))
        squares = np.zeros((len(self.measures), 2, rows))
        for block in blocks:
            events, size = block.events, len(block.weights)
            assert events is not None
            total = np.minimum(block.losses[0], functions.shape[1] - 1).astype(np.intp)
            weights = functions[:, total] * block.weights
            by_cause += weights @ self._by_cause(block).T
            row, scenario, loss = self._by_line(events)
            if layers.is_pooled:
                # A pool's loss comes in parts, which must be added before they are squared.
                cells, place = np.unique(row * size + scenario, return_inverse=True)
                (row, scenario), loss = np.divmod(cells, size), sum_by(place, loss, len(cells))
            for k, weight in enumerate(weights):
                some = slice(None) if k < 2 else np.flatnonzero((weight != 0)[scenario])
                own = weight[scenario[some]]
                np.add.at(by_row[k], row[some], own * loss[some])
                if k > 2 and k % 2:
                    for power, sums in enumerate(squares[k // 2 - 1], start=1):
                        np.add.at(sums, row[some], own**2 * loss[some] ** power)
        return by_row, by_cause, squares

    def _by_line(self, events: Events) -> tuple[Integers, Integers, Floats]:
        """The line, the scenario and the loss of each event. A line is a row, or a layer's part."""
        layer, parts = self.outcomes.row[events.outcome], self.outcomes.layers.parts
        if parts is None:
            return layer, events.scenario, events.loss
        event, part = matches(parts.layer, layer)
        loss = events.loss[event]
        if self.part_shares is not None and (summed := parts.is_summed[part]).any():
            place = (np.cumsum(parts.is_summed) - 1)[part[summed]]
            loss[summed] *= self.part_shares.share[place, events.band[event[summed]].astype(int)]
        return part, events.scenario[event], loss

    def _by_cause(self, block: Block) -> Floats:
        """Each cause's expected part of each scenario's loss."""
        outcomes, members = self.outcomes, self.outcomes.layers.memberships
        events, size, causes = block.events, len(block.weights), len(members.sectors) + 1
        assert events is not None
        assert block.factors is not None
        entry, scenario, loss = events.outcome, events.scenario, events.loss
        if len(outcomes.of_entry) > len(outcomes.row):
            event, entry = matches(outcomes.of_entry, entry)
            scenario = scenario[event]
            share = outcomes.weight[entry]
            if self.by_rate:
                share *= block.factors[members.cause[entry], scenario]
            loss = loss[event] * share / sum_by(event, share, len(loss))[event]
        return sum_by(members.cause[entry] * size + scenario, loss, causes * size).reshape(-1, size)

    def _interval(
        self,
        function: Floats,
        es: Floats,
        var: Floats,
        squares: Floats,
        largest: Floats,
        count: Floats,
    ) -> tuple[Floats, Floats]:
        """Wilson's interval for ES over the largest loss, at a sample size of equal variance.

        The estimate moves with that of the VaR, by which each loss counts less its mean at the VaR.
        A row that was seldom seen gets no more than the size of the tail's own sample.
        """
        total, square = self.tally.weight @ function, self.tally.square @ function**2
        if not total > 0:
            return np.zeros(len(es)), largest
        variance = (squares[1] - 2 * var * squares[0] + var**2 * square) / total**2
        variance -= (es - var) ** 2 / self.tally.scenarios
        top = np.maximum(np.maximum(largest, es), 1e-300)
        share, most = es / top, total**2 / square * np.maximum(count, 1)
        size = np.divide(es * (top - es), variance, out=most.copy(), where=variance > 0)
        size = np.where(size > 0, np.minimum(size, most), most / np.maximum(count, 1))
        z = NormalDist().inv_cdf((1 + self.confidence) / 2)
        half = z * np.sqrt(size * share * (1 - share) + z**2 / 4)
        ends = ((size * share + z**2 / 2 + side * half) / (size + z**2) * top for side in (-1, 1))
        return np.clip(next(ends), 0, es), np.maximum(next(ends), es)

    def _columns(
        self, table: Floats, certain: Floats
    ) -> tuple[Floats, Floats, dict[float, Floats], dict[float, Floats]]:
        var, es = (dict(zip(self.measures, table[k::2] + certain, strict=True)) for k in (2, 3))
        return table[0] + certain, table[1], var, es
