"""Thousands of like obligors, replaced by a few with weights.

What an obligor adds to the logarithm of the PGF is a smooth function of its PD and of its loss. So
is its contribution. Over a narrow range, such a function is its polynomial through Chebyshev's
nodes, to round-off. The sum over the obligors is then a weighted sum over *stand-ins* at the nodes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from crplus_fast._typing import Floats, Integers
from crplus_fast.methods.mixture.blocks import BLOCK, Block, Lines
from crplus_fast.methods.mixture.chances import Chances
from crplus_fast.methods.mixture.logarithm import LARGEST_CHANCE
from crplus_fast.methods.mixture.quadrature import Panel

#: A smaller pool than this would save too little.
SMALLEST_POOL = 200
#: The PDs in one pool differ by at most this factor.
_PD_RATIO = 1.25
#: The nodes for each of the two coordinates of the PD, and for the loss.
_PD_NODES, _LOSS_NODES = 10, 8
#: Obligors that a default takes to a loss less often than this are pooled apart. Their chance of a
#: loss stays within the reach of the series, however bad the year.
_RARELY = 0.36
#: The relative error with which the nodes must give every obligor's conditional PD.
_ERROR = 1e-12
#: The values of the factor at which that is checked.
_CHECKED = np.array([1.0, 4.0, 8.0])
#: Where a mean may be this far off, stand-ins serve across the caps of the PDs too.
_ROUGH_SHIFT = 1e-7
#: The values of |z - 1| at which the error of the PGF is bounded.
_DISTANCES = np.geomspace(1e-4, 2, 40)


def pool_numbers(chances: Chances, group: Integers, lowest: Integers, width: Integers) -> Integers:
    """A number for each pool, and -1 for the rest. All is by obligor, with one outcome each."""
    kinds = (
        group,
        lowest,
        np.minimum(width, 2) * (chances.loses >= _RARELY),
        (np.log(chances.pd) / -math.log(_PD_RATIO)).astype(np.intp),
        chances.upper.classes(),
    )
    key = np.zeros(len(group), np.int64)
    for kind in kinds:
        key *= int(kind.max()) + 1
        key += kind
    # A loss is described by one number: the chance that there is any, or that of the upper band.
    key[(width > 2) | ((width == 2) & (chances.loses < 1))] = -1
    keys, sizes = np.unique(key, return_counts=True)
    large = np.append(keys[(sizes >= SMALLEST_POOL) & (keys >= 0)], np.iinfo(np.intp).max)
    number = np.searchsorted(large, key)
    return np.where(large[number] == key, number, -1)


@dataclass(frozen=True, eq=False)
class _Coordinate:
    """A number for each obligor, and the `order` nodes between the least and the largest."""

    values: Floats
    order: int

    @classmethod
    def of(cls, values: Floats, order: int) -> _Coordinate:
        return cls(values, order if np.ptp(values) > 1e-14 * np.abs(values).max() else 1)

    @cached_property
    def nodes(self) -> Floats:
        shares = (_chebyshev(self.order)[0] + 1) / 2
        return np.asarray(self.values.min() + np.ptp(self.values) * shares)

    def basis(self) -> Floats:
        """Lagrange's polynomials: a row for each obligor, and a column for each node."""
        if self.order == 1:
            return np.ones((len(self.values), 1))
        scaled = (self.values - self.values.min()) * (2 / np.ptp(self.values)) - 1
        return np.asarray(chebyshev.chebvander(scaled, self.order - 1) @ _chebyshev(self.order)[1])


@cache
def _chebyshev(order: int) -> tuple[Floats, Floats]:
    """The nodes on (-1, 1), and the Chebyshev coefficients of each node's Lagrange polynomial."""
    nodes = chebyshev.chebpts1(order)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, order - 1)).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Pool:
    """Like obligors. There is a stand-in for each pair of a node of the PDs and a node of the loss.

    Attributes
    ----------
    members
        The obligors themselves.
    pd_nodes, pd_basis
        The two coordinates of each node of the PDs, and their polynomials as in `_Coordinate`.
    loss
        The chance that a default loses anything or, with two bands, that it loses the upper one.
    first_line
        The place of the first stand-in in a result, after the portfolio's own lines.
    """

    members: Block
    pd_nodes: Floats
    pd_basis: Floats
    loss: _Coordinate
    first_line: int

    @classmethod
    def of(cls, members: Block, first_line: int) -> Pool | None:
        """None if the stand-ins would be many, or would not give the obligors' conditional PDs."""
        chances = members.chances
        values = chances.loses if members.losses.shape[1] == 1 else members.losses[:, 1]
        loss = _Coordinate.of(values, _LOSS_NODES)
        if (found := _pd_nodes(chances, loss.order)) is None:
            return None
        pool = cls(members, *found, loss, first_line)
        factor = np.minimum(_CHECKED, pool._caps[0])
        exact = chances.upper.at(factor)
        error = np.abs(pool.pd_basis @ pool.pds.at(factor) - exact)
        return pool if (error <= _ERROR * exact).all() else None

    @cached_property
    def blocks(self) -> list[Block]:
        """The members, few enough at a time."""
        size = len(self.members.count)
        step = math.ceil(size / math.ceil(size / (2 * BLOCK)))
        return [self.members.part(slice(start, start + step)) for start in range(0, size, step)]

    @cached_property
    def pds(self) -> Chances:
        """The chances of a default at the nodes of the PDs."""
        return self.members.chances.like(self.pd_nodes, np.ones(self.pd_nodes.shape[1]))

    @cached_property
    def counts(self) -> Floats:
        """By stand-in, how many obligors it stands for. That is no whole number, and may be < 0."""
        counts = ((self.pd_basis.T * self.members.count) @ self.loss.basis()).ravel()
        # A share is later divided by it.
        return np.where(counts == 0, 1e-100, counts)

    @cached_property
    def loses(self) -> Floats:
        """By stand-in, the chance that its default loses anything."""
        if self.members.losses.shape[1] == 2:
            return np.ones(len(self.counts))
        return np.tile(self.loss.nodes, self.pd_nodes.shape[1])

    def is_smooth_on(self, panel: Panel) -> bool:
        """Whether no PD reaches its cap on the panel, nor passes it from one obligor to another."""
        first, last = self._caps
        return first >= panel.high or last <= panel.low

    def holds_on(self, panel: Panel, shift: float) -> bool:
        """Whether the stand-ins give the obligors' PGF on the panel, to a tenth of `shift`."""
        if not (shift >= _ROUGH_SHIFT or self.is_smooth_on(panel)):
            return False
        pd = self.pds.at(np.array([panel.high]))[:, 0]
        return bool(pd.max() * self.loses.max() <= LARGEST_CHANCE and self._error(pd) <= shift / 10)

    def add_shares(self, found: Floats) -> None:
        """In `found`, whose axes are (function, line, kind), pass the stand-ins' to the members."""
        shares = found[:, self.first_line : self.first_line + len(self.counts)]
        each = (shares / (self.counts * self.loses)[:, None]).transpose(1, 0, 2)
        by_loss = self.pd_basis @ each.reshape(self.pd_nodes.shape[1], -1)
        by_loss = by_loss.reshape(len(by_loss), self.loss.order, *each.shape[1:])
        members = self.members
        weight = self.loss.basis() * (members.count * members.chances.loses)[:, None]
        found[:, members.outcome] += np.einsum("ij,ijfk->fik", weight, by_loss)

    def _error(self, pd: Floats) -> float:
        """About the largest error of the PGF on the unit circle, at these conditional PDs.

        With n nodes, log(1 + c u) is off by 2 (du c / 4 |1 + c u|)^n / n if u moves by du. That
        grows with t = |z - 1|, but the PGF is below exp(-t^2 variance / 2).
        """
        low, high, t = pd.min(), pd.max(), _DISTANCES
        count, first, second = self._loss_sums
        chance = high * self.loses.max()
        # The PDs' own range counts as a quarter of the chance.
        moved = max(high * np.ptp(self.loss.nodes), chance / 4)
        if self.members.losses.shape[1] == 1:
            least, variance = 1 - chance * t, low * (first - low * second)
        else:
            least, variance = np.array(1 - 2 * chance), low * (1 - low) * (first - second)
        each = 2 * (moved * t / (4 * least)) ** _LOSS_NODES / _LOSS_NODES
        return float((count * each * np.exp(-variance * t**2 / 2)).max())

    @cached_property
    def _loss_sums(self) -> list[float]:
        """Over the obligors, those of the powers 0, 1 and 2 of `loss`."""
        return [float(self.members.count @ self.loss.values**power) for power in range(3)]

    @cached_property
    def _caps(self) -> tuple[float, float]:
        caps = np.append(self.members.chances.upper.caps, self.pds.upper.caps)
        return float(caps.min()), float(caps.max())


def _pd_nodes(chances: Chances, loss_nodes: int) -> tuple[Floats, Floats] | None:
    """`Pool.pd_nodes` and `Pool.pd_basis`, or None if the stand-ins would be many."""
    log_pd, other = (_Coordinate.of(x, _PD_NODES) for x in chances.upper.coordinates())
    basis = log_pd.basis()
    if other.order == 1:
        return np.array([log_pd.nodes, np.repeat(other.nodes, log_pd.order)]), basis
    # Basel's asset correlation is a function of the PD, and then needs no nodes of its own.
    curve = np.linalg.lstsq(basis.T @ basis, basis.T @ other.values, rcond=None)[0]
    is_curve = np.abs(basis @ curve - other.values).max() < _ERROR
    if is_curve and 0 <= curve.min() <= curve.max() < 1:
        return np.array([log_pd.nodes, curve]), basis
    if 2 * log_pd.order * other.order * loss_nodes > len(basis):
        return None
    nodes = np.array([np.repeat(log_pd.nodes, other.order), np.tile(other.nodes, log_pd.order)])
    return nodes, (basis[:, :, None] * other.basis()[:, None]).reshape(len(basis), -1)


def stand_ins(pools: Sequence[Pool]) -> Block:
    """As one block. The pools' losses must have the same number of bands."""
    sizes = [len(pool.counts) for pool in pools]
    nodes = np.hstack([np.repeat(pool.pd_nodes, pool.loss.order, axis=1) for pool in pools])
    place = np.concatenate([pool.first_line + np.arange(len(pool.counts)) for pool in pools])
    losses = np.ones((len(place), 1))
    if pools[0].members.losses.shape[1] == 2:
        upper = np.concatenate([np.tile(x.loss.nodes, x.pd_nodes.shape[1]) for x in pools])
        losses = np.column_stack([1 - upper, upper])
    return Block(
        place,
        pools[0].members.chances.like(nodes, np.concatenate([pool.loses for pool in pools])),
        None,
        np.concatenate([pool.counts for pool in pools]),
        np.repeat([pool.members.lowest[0] for pool in pools], sizes),
        losses,
        Lines(np.arange(len(place)), place, np.ones((len(place), 1))),
        is_crowd=True,
    )
