"""The loss distribution of a mixture, and the rows' expected losses at and above a quantile."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from crplus_fast._typing import Floats, Progress
from crplus_fast.banding.bands import Bands
from crplus_fast.conventions import TAIL
from crplus_fast.errors import Notice
from crplus_fast.methods.mixture.conditional import Conditional
from crplus_fast.methods.mixture.groups import Group, Mixture
from crplus_fast.methods.mixture.nested import Nested, Quantity, integrate
from crplus_fast.methods.mixture.quadrature import Integral, Panel, Piece, Tolerance, Values
from crplus_fast.methods.mixture.summing import Pulled, Sum
from crplus_fast.methods.solution import Joint, Solution, sum_after
from crplus_fast.models.series import padded

#: Tail probabilities down to `PROMISED_TAIL` have at most this relative error, or a warning.
PROMISED_ERROR = 1e-6
PROMISED_TAIL = 1e-9


@dataclass(frozen=True)
class Probabilities(Quantity):
    """The loss distribution, and how hard the quadrature works for it.

    Attributes
    ----------
    orders
        Of a panel's coarse and fine rule.
    allowed
        For the difference of the two rules on one panel, summed over the losses from any point on,
        as a share of the tail probability there. Below a tail of 1e-7 it grows as the tail's square
        root falls.
    tail
        The probability that is left out: of a factor's range, and of each window of losses.
    """

    orders: tuple[int, int]
    allowed: float
    tail: float

    @property
    def shift(self) -> float:
        """The relative error that a conditional mean may have."""
        return self.allowed / 1000

    def of_group(self, group: Group, panel: Panel, mass: float) -> Values:
        return Conditional(group, panel, self.left_out(mass), self.shift).probabilities()

    def combined(self, groups: Sequence[Floats], mass: float) -> Values:
        return Sum(groups, self.left_out(mass)).probabilities()

    def left_out(self, mass: float) -> float:
        """The less likely a panel is, the more of its distributions may be left out."""
        return min(self.tail / min(mass, 1), self.allowed / 10)

    def tolerance(self, total: Floats) -> Callable[[Piece], float]:
        allowed = self._allowed_from(total)
        return lambda piece: float((_from_here(piece.error) / allowed[piece.columns]).max())

    def tolerances_among(self, groups: Sequence[Floats]) -> list[Tolerance]:
        """An error that only ripples from loss to loss is smoothed away by the other groups."""
        rough = Sum([group[None] for group in groups], self.tail)
        allowed = cache(lambda: self._allowed_from(rough.probabilities().rows[0]))

        @cache
        def in_total(group: int, piece: Piece) -> float:
            error = rough.with_others(group, piece.fine - piece.coarse, piece.start)
            beyond_noise = np.abs(error.rows[0]) - error.row_noise * error.column_noise
            return float((_from_here(np.maximum(beyond_noise, 0)) / allowed()).max())

        def tolerance(group: int, total: Floats) -> Callable[[Piece], float]:
            alone = self.tolerance(total)
            return lambda piece: own if (own := alone(piece)) <= 1 else 10 * in_total(group, piece)

        return [partial(tolerance, group) for group in range(len(groups))]

    def _allowed_from(self, pmf: Floats) -> Floats:
        tail = _from_here(np.maximum(pmf, 0))
        any_loss = tail[min(1, len(tail) - 1)]
        floor = np.sqrt(1e-7 * any_loss * np.maximum(tail, 1e5 * self.tail))
        return np.asarray(self.allowed * np.maximum(tail, floor) + 1e-300)


FULL = Probabilities((14, 17), 1e-8, 1e-18)
SKETCH = Probabilities((6, 8), 1e-3, 1e-10)


@dataclass(frozen=True, eq=False)
class MixtureSolution(Solution):
    """It keeps the panels of its quadrature, on which the contributions are computed too."""

    mixture: Mixture
    nested: Nested
    effort: Probabilities

    def joint(self, bands: Bands, quantiles: list[int]) -> list[Joint]:
        """Each function of the total loss is averaged over the other groups, and then split up."""
        points = sorted(set(quantiles))
        losses = np.arange(self.nested.outer.length)
        functions = np.array([f for q in points for f in (losses == q, losses > q)], np.float64)
        negligible = functions @ padded(self.pmf, len(losses)) * self.effort.allowed / 300
        pools, lines = self.mixture.pools, self.mixture.lines
        found = np.zeros((len(functions), lines + sum(len(pool.counts) for pool in pools), 2))
        for group, piece, averaged, weights in self._by_panel(functions):
            largest = (np.abs(averaged).max(axis=2) * np.abs(weights)).sum(axis=1)
            constant = np.ptp(averaged, axis=2).max(axis=1) <= negligible / 10
            panel, matters = piece.panel.fine, largest > negligible
            if len(flat := np.flatnonzero(matters & constant)):
                conditional = Conditional(group, panel, self.effort.tail, self.effort.shift)
                conditional.add_means(averaged[flat, :, 0] * weights, found, flat)
            if len(rest := np.flatnonzero(matters & ~constant)):
                tail = float((negligible[rest] / largest[rest]).min())
                # The shares need not leave out less than the probabilities have.
                least = self.effort.left_out(float(np.abs(weights).sum()))
                tail = min(max(tail / 10, least), self.effort.allowed / 10)
                conditional = Conditional(group, panel, tail, self.effort.shift)
                conditional.add_shares(averaged[rest], piece.start, weights, found, rest)
        for pool in pools:
            pool.add_shares(found)
        # Each quantile gets arrays of its own, which the caller may overwrite.
        pairs = (np.maximum(found[2 * points.index(q) :][:2, :lines], 0) for q in quantiles)
        return [Joint(self.mixture.shares(at), self.mixture.shares(above)) for at, above in pairs]

    def _by_panel(self, functions: Floats) -> Iterator[tuple[Group, Piece, Floats, Floats]]:
        """For each panel: the functions of its group's loss, and their weights."""
        inner, outer = self.nested.inner, []
        for y, weight in self.nested.common_rules():
            total = Sum([integral.given(y) for integral in inner], self.effort.tail)
            outer.append((y, weight, total.pull(functions)))
        for group, integral in zip(self.mixture.groups, inner, strict=True):
            averages = _averages(integral, outer)
            for piece, (averaged, weights) in zip(integral.pieces, averages, strict=True):
                yield group, piece, averaged, weights


def solve(
    mixture: Mixture, effort: Probabilities, progress: Progress | None = None
) -> MixtureSolution:
    """Integrate the conditional distributions over the factors."""
    # What the groups leave out adds up, so many groups must each leave out less.
    asked, tail = effort, effort.tail / max(len(mixture.groups) / 10, 1)
    effort = replace(asked, tail=tail * mixture.rarity)
    nested = integrate(mixture, effort, effort.orders, tail, progress)
    pmf = np.maximum(nested.outer.fine, 0)
    pmf[np.arange(len(pmf)) % mixture.stride > 0] = 0
    pmf = pmf[: np.flatnonzero(pmf)[-1] + 1]
    # The groups' errors are carried to the total as if the groups were independent.
    both = effort.combined([np.array([x.fine, x.coarse]) for x in nested.inner], 1.0)
    pairs = both.rows, (nested.outer.fine, nested.outer.coarse)
    left_out = effort.tail * (len(nested.inner) + 1)
    promised, deepest = (
        sum(_apart(fine, coarse, least) for fine, coarse in pairs) + left_out / least
        for least in (PROMISED_TAIL, TAIL)
    )
    warnings: tuple[Notice, ...] = ()
    if asked is FULL and not promised <= PROMISED_ERROR:
        warnings = (
            Notice(
                "quadrature-error",
                f"the quadrature gives tail probabilities down to {PROMISED_TAIL:g} with an "
                f"estimated relative error of {promised:.0e}, where {PROMISED_ERROR:g} is usual; "
                "`crplus simulate` can check the figures",
            ),
        )
    # The window of each panel leaves out as much as each factor's range does.
    beyond = left_out + effort.tail * sum(len(x.pieces) for x in (*nested.inner, nested.outer))
    return MixtureSolution(
        "quadrature",
        pmf,
        mass_beyond=beyond,
        error=deepest,
        mixture=mixture,
        nested=nested,
        effort=effort,
        warnings=warnings,
        quadrature_error=promised,
    )


def _averages(
    integral: Integral, outer: Sequence[tuple[Floats, Floats, Pulled]]
) -> list[tuple[Floats, Floats]]:
    """By piece: the functions of the group's loss, by node, and the weights that go with them."""
    pieces, count = integral.pieces, len(outer[0][2].functions)
    sums: list[Floats] = []
    for y, weight, pulled in outer:
        functions = pulled.of_group(integral.given(y)) * weight[:, None]
        if len(y) == 1:
            weights = integral.weights(y)
            return [(functions[..., x.columns], w[0]) for x, w in zip(pieces, weights, strict=True)]
        sums = sums or [np.zeros((count, x.panel.orders[-1], len(x.fine))) for x in pieces]
        for piece, total, matrix in zip(pieces, sums, integral.weights(y), strict=True):
            if matrix.any():
                total += matrix.T @ functions[..., piece.columns]
    return [(total, np.ones(total.shape[1])) for total in sums]


def _from_here(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]


def _apart(fine: Floats, coarse: Floats, least: float) -> float:
    """The largest relative difference of two distributions' tails, down to `least`."""
    tail = sum_after(fine)
    deep = tail >= least
    return float((np.abs(sum_after(fine - coarse)[deep]) / tail[deep]).max(initial=0))
