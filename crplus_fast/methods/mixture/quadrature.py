"""Adaptive quadrature over one factor.

On each panel the integrand is taken as the polynomial through its values at Gauss's nodes, and
that polynomial is integrated exactly against the density. So one set of values serves every value
of the common factor. Each panel has a coarse and a fine rule: the fine one gives the result, and
their difference is the error estimate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from crplus_fast._typing import Floats
from crplus_fast.methods.mixture.densities import Densities
from crplus_fast.methods.mixture.structure import Factor

#: Refinement stops here, and the error that is left is reported.
MOST_PANELS = 600
_ONE = np.ones(1)
#: The edges of the first panels, as shares of the last normal score. Losses grow so fast with a
#: normal factor that wider panels in its upper half would mostly be computed in vain.
_GAMMA_EDGES = np.linspace(-1, 1, 7)
_NORMAL_EDGES = np.array([-6, -3, 0, 2, 3, 4, 5, 6]) / 6


@dataclass(frozen=True)
class Panel:
    """An interval of a factor's values, with a rule for each of `orders`, the finest last."""

    low: float
    high: float
    orders: tuple[int, ...]

    @cached_property
    def nodes(self) -> Floats:
        """Those of all the rules, one after the other."""
        unit = np.concatenate([_gauss(order)[0] for order in self.orders])
        return (self.low + self.high) / 2 + (self.high - self.low) / 2 * unit

    @property
    def fine(self) -> Panel:
        return replace(self, orders=self.orders[-1:])

    def weights(self, densities: Densities) -> Floats:
        """A row for each density, and a column for each of `nodes`."""
        moments = densities.moments(self.low, self.high, max(self.orders))
        return np.hstack([moments[:, :order] @ _gauss(order)[1] for order in self.orders])

    def ramps(self, corners: Floats) -> Floats:
        """At `nodes`, the polynomials closest in mean square to max(s - corner, 0), a row each.

        Such a polynomial has the same integral as the ramp against anything smooth. So a panel
        may hold thousands of corners, and the error is of second order in what is left out.
        """
        half = (self.high - self.low) / 2
        values = legendre.legvander((corners - self.low) / half - 1, max(self.orders) + 1)
        return half * np.hstack([values[:, : n + 2] @ _ramps(n) for n in self.orders])


@cache
def _gauss(order: int) -> tuple[Floats, Floats]:
    """The nodes on (-1, 1), and the Legendre coefficients of each node's Lagrange polynomial."""
    nodes, _ = legendre.leggauss(order)
    return nodes, np.linalg.inv(legendre.legvander(nodes, order - 1)).astype(np.float64)


@cache
def _ramps(order: int) -> Floats:
    at_nodes = legendre.legvander(_gauss(order)[0], order - 1) * (np.arange(order) + 0.5)
    return np.asarray(legendre.legint(np.eye(order), m=2, lbnd=1) @ at_nodes.T)


@dataclass(frozen=True, eq=False)
class Values:
    """A function of the factor: a row for each node, with the columns from `start` on.

    The other columns are 0. The round-off of a value is that of its row times that of its column.
    If there is a linear map `finish`, the function is that map of the rows. It is applied last, as
    the rules leave fewer rows than there are nodes.
    """

    start: int
    rows: Floats
    row_noise: Floats | float = 0.0
    column_noise: Floats | float = 1.0
    finish: Callable[[Floats], Floats] = np.asarray


@dataclass(frozen=True, eq=False)
class Piece:
    """One panel's part of an integral. `at_nodes` keeps the fine rule's values, if needed."""

    panel: Panel
    start: int
    fine: Floats
    coarse: Floats
    noise: Floats | float
    at_nodes: Floats | None

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + len(self.fine))

    @cached_property
    def error(self) -> Floats:
        """The difference of the rules, as far as round-off does not explain it."""
        return np.maximum(np.abs(self.fine - self.coarse) - self.noise, 0)


#: From a panel, and the probability that the factor lies in it, to the values at its nodes.
Integrand = Callable[[Panel, float], Values]
#: Given the integral so far, the function that gives a piece's error over what is allowed.
Tolerance = Callable[[Floats], Callable[[Piece], float]]


@dataclass(frozen=True, eq=False)
class Integral:
    """The pieces of an integral over `factor`, in rising order."""

    factor: Factor
    pieces: Sequence[Piece]

    @cached_property
    def length(self) -> int:
        return max(piece.start + len(piece.fine) for piece in self.pieces)

    @cached_property
    def fine(self) -> Floats:
        return self._summed(piece.fine for piece in self.pieces)

    @property
    def coarse(self) -> Floats:
        return self._summed(piece.coarse for piece in self.pieces)

    def weights(self, y: Floats) -> list[Floats]:
        """By piece, the fine rule's weights: a row for each value of the common factor."""
        densities = self.factor.given(y)
        return [piece.panel.fine.weights(densities) for piece in self.pieces]

    def given(self, y: Floats) -> Floats:
        """The integral at each value of the common factor, a row each."""
        if self.pieces[0].at_nodes is None:
            return np.tile(self.fine, (len(y), 1))
        return self.weighted(self.weights(y), slice(0, self.length))

    def weighted(self, weights: Sequence[Floats], columns: slice) -> Floats:
        """Some columns of `given`, from its `weights`."""
        total = np.zeros((len(weights[0]), columns.stop - columns.start))
        if self.pieces[0].at_nodes is None:
            return total + self.fine[columns]
        for piece, matrix in zip(self.pieces, weights, strict=True):
            first, end = max(columns.start, piece.start), min(columns.stop, piece.columns.stop)
            if piece.at_nodes is not None and first < end and matrix.any():
                own = piece.at_nodes[:, first - piece.start : end - piece.start]
                total[:, first - columns.start : end - columns.start] += matrix @ own
        return total

    def _summed(self, parts: Iterable[Floats]) -> Floats:
        total = np.zeros(self.length)
        for piece, part in zip(self.pieces, parts, strict=True):
            total[piece.columns] += part
        return total


@dataclass(frozen=True, eq=False)
class Axis:
    """A factor to integrate over.

    Attributes
    ----------
    common
        The axis of the common factor, if this factor depends on a random one.
    orders
        Of the coarse and the fine rule.
    last_score
        The integral leaves out the tails beyond this normal score.
    corners
        Sorted values at which the integrand is not smooth. A panel is split at one if possible.
    edges
        Those of `corners` that no panel may hold.
    """

    factor: Factor
    common: Axis | None
    orders: tuple[int, int]
    last_score: float
    corners: Floats
    edges: Floats
    _weights: dict[Panel, Floats] = field(default_factory=dict, init=False)

    @cached_property
    def _density(self) -> Densities:
        return self.factor.given(_ONE)

    @cached_property
    def first_edges(self) -> Floats:
        """Quantiles of the factor, and `edges`."""
        scores = self.last_score * (_GAMMA_EDGES if self.factor.is_positive else _NORMAL_EDGES)
        common = self.common or self
        y = [common.factor.given(_ONE).quantile(score) for score in scores]
        ends = np.array(
            [self.factor.given(x).quantile(z)[0] for x, z in zip(y, scores, strict=True)]
        )
        if self.factor.is_positive and ends[0] < ends[3] / 4:
            ends = np.append(0, ends[(ends > ends[3] / 4) & (ends > ends[-1] / 1000)])
        return np.union1d(ends, self.edges[(self.edges > ends[0]) & (self.edges < ends[-1])])

    def first_panels(self) -> list[Panel]:
        if self.factor.is_constant:
            return [Panel(0.0, 2.0, (1, 1))]
        return [Panel(low, high, self.orders) for low, high in pairwise(self.first_edges)]

    def weights(self, panel: Panel) -> Floats:
        """The weights under the factor's own distribution: roughly, if there is a common factor."""
        if panel not in self._weights:
            self._weights[panel] = self._mean_weights(panel)
        return self._weights[panel]

    def mass(self, panel: Panel) -> float:
        """About the probability that the factor lies in the panel."""
        return float(np.abs(self.weights(panel)[panel.orders[0] :]).sum())

    def _mean_weights(self, panel: Panel) -> Floats:
        if self.common is None:
            return panel.weights(self._density).ravel()
        edges = self.common.first_edges
        passing = self.factor.common_at(np.array([panel.low, panel.high]))
        edges = np.union1d(edges, np.clip(passing, edges[0], edges[-1]))
        outer = [Panel(low, high, self.orders[1:]) for low, high in pairwise(edges)]
        y = np.concatenate([x.nodes for x in outer])
        weights = np.concatenate([self.common.weights(x) for x in outer])
        return np.asarray(weights @ panel.weights(self.factor.given(y)))

    def split(self, panel: Panel, parts: int) -> list[Panel]:
        """Evenly, in the square root for a gamma factor: its defaults blur it by that much."""
        ends = np.array([panel.low, panel.high])
        if self.factor.is_positive:
            edges = np.linspace(panel.low**0.5, panel.high**0.5, parts + 1)[1:-1] ** 2
        else:
            edges = np.linspace(panel.low, panel.high, parts + 1)[1:-1]
        inside = self.corners[(self.corners > panel.low) & (self.corners < panel.high)]
        if len(inside):
            nearest = inside[np.abs(inside - edges[:, None]).argmin(axis=1)]
            near = np.abs(nearest - edges) < (panel.high - panel.low) / parts
            edges = np.where(near, nearest, edges)
        return [Panel(a, b, panel.orders) for a, b in pairwise(np.union1d(ends, edges).tolist())]

    def integrate(self, function: Integrand) -> Integral:
        """On the first panels."""
        return Integral(self.factor, self._pieces(function, self.first_panels()))

    def refine(self, integral: Integral, function: Integrand, tolerance: Tolerance) -> Integral:
        """Split panels until each one's error is within the tolerance."""
        while True:
            excess, pieces = tolerance(integral.fine), integral.pieces
            failed = [x for x in pieces if self._can_split(x.panel) and not excess(x) <= 1]
            if not failed or len(pieces) + len(failed) > MOST_PANELS:
                return integral
            parts = [part for x in failed for part in self.split(x.panel, _parts(x))]
            pieces = [piece for piece in pieces if piece not in failed]
            pieces += self._pieces(function, parts)
            integral = Integral(self.factor, sorted(pieces, key=lambda piece: piece.panel.low))

    def _can_split(self, panel: Panel) -> bool:
        span = self.first_edges[-1] - self.first_edges[0]
        return not self.factor.is_constant and panel.high - panel.low > 1e-12 * span

    def _pieces(self, function: Integrand, panels: Sequence[Panel]) -> list[Piece]:
        pieces = (self._piece(function, panel) for panel in panels)
        return [piece for piece in pieces if piece is not None]

    def _piece(self, function: Integrand, panel: Panel) -> Piece | None:
        weights, split = self.weights(panel), panel.orders[0]
        if not (mass := self.mass(panel)) > np.exp(-(self.last_score**2) / 2) / 1000:
            return None
        values = function(panel, mass)
        row_noise = np.broadcast_to(values.row_noise, len(weights))
        # A value below its round-off is set to 0, so that impossible losses stay impossible. The
        # coarse rule keeps it, so that the error estimate includes what this takes away.
        rows = values.rows[split:]
        if row_noise.any():
            rows = np.where(np.abs(rows) > row_noise[split:, None] * values.column_noise, rows, 0)
        rules = np.array([weights[split:] @ rows, weights[:split] @ values.rows[:split]])
        fine, coarse = values.finish(rules)
        noise = float(np.abs(weights) @ row_noise) * values.column_noise
        at_nodes = None if self.common is None else values.finish(rows)
        return Piece(panel, values.start, fine, coarse, noise, at_nodes)


def _parts(piece: Piece) -> int:
    """Where the rules hardly agree at all, halves would fail as well."""
    apart = piece.error.sum() / max(np.abs(piece.fine).sum(), 1e-300)
    return 2 if apart < 1e-3 else 3 if apart < 0.1 else 5
