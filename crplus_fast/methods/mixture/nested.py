"""The two levels together: an integral for each group, inside one over the common factor."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from crplus_fast._typing import Floats, Progress
from crplus_fast.limits import MAX_CELLS, check_size
from crplus_fast.methods.mixture.groups import Group, Mixture
from crplus_fast.methods.mixture.quadrature import Axis, Integral, Panel, Piece, Tolerance, Values


@dataclass(frozen=True, eq=False)
class Nested:
    """`inner` has an integral for each group, and `outer` is that over the `common` factor."""

    common: Axis
    inner: Sequence[Integral]
    outer: Integral

    def common_rules(self) -> list[tuple[Floats, Floats]]:
        """By panel, the nodes and the weights of the common factor's fine rule."""
        panels = [piece.panel.fine for piece in self.outer.pieces]
        return [(panel.nodes, self.common.weights(panel)) for panel in panels]


class Quantity(ABC):
    """A function of the groups' losses whose mean is wanted, such as a distribution."""

    @abstractmethod
    def of_group(self, group: Group, panel: Panel, mass: float) -> Values:
        """A group's values on a panel of its own factor, which has the probability `mass`."""

    @abstractmethod
    def combined(self, groups: Sequence[Floats], mass: float) -> Values:
        """The portfolio's values, from those of independent groups: a row for each node."""

    @abstractmethod
    def tolerance(self, total: Floats) -> Callable[[Piece], float]:
        """Given an integral so far, the function from a piece to its error over what is allowed."""

    def given(self, inner: Sequence[Integral], y: Floats, mass: float) -> Values:
        """The portfolio's values at some values of the common factor, of probability `mass`."""
        return self.combined([integral.given(y) for integral in inner], mass)

    def tolerances_among(self, groups: Sequence[Floats]) -> list[Tolerance]:
        """For each of some independent groups, of which these are rough integrals."""
        return [self.tolerance] * len(groups)


def integrate(
    mixture: Mixture,
    quantity: Quantity,
    orders: tuple[int, int],
    tail: float,
    progress: Progress | None = None,
) -> Nested:
    """The mean of `quantity`, by rules of these `orders`, leaving out `tail` of each factor."""
    groups, (common, axes) = mixture.groups, axes_of(mixture, orders, tail)
    inner: list[Integral] = []
    done, steps = 0, 2 * len(groups) + 1

    def report() -> None:
        if progress is not None:
            progress("quadrature", done, steps)

    def of_group(group: Group, panel: Panel, mass: float) -> Values:
        report()
        return quantity.of_group(group, panel, mass)

    def combined(panel: Panel, mass: float) -> Values:
        report()
        return quantity.given(inner, panel.nodes, mass)

    for group, axis in zip(groups, axes, strict=True):
        inner.append(axis.integrate(partial(of_group, group)))
        done += 1
    tolerances: list[Tolerance] = [quantity.tolerance] * len(groups)
    if common.factor.is_constant and len(groups) > 1:
        tolerances = quantity.tolerances_among([integral.fine for integral in inner])
    corners = [np.zeros(0)]
    for k, group in enumerate(groups):
        inner[k] = axes[k].refine(inner[k], partial(of_group, group), tolerances[k])
        if not common.factor.is_constant:
            _check_kept(inner)
        done += 1
        edges = np.array([piece.panel.low for piece in inner[k].pieces])
        corners.append(group.factor.common_at(edges[edges >= group.caps[0].min(initial=np.inf)]))
    common = replace(common, corners=np.unique(np.concatenate(corners)))
    outer = common.refine(common.integrate(combined), combined, quantity.tolerance)
    done += 1
    report()
    return Nested(common, inner, outer)


def axes_of(mixture: Mixture, orders: tuple[int, int], tail: float) -> tuple[Axis, list[Axis]]:
    """That of the common factor, and those of the groups."""
    none = np.zeros(0)
    common = Axis(mixture.structure.common, None, orders, mixture.last_score(tail), none, none)
    return common, [group.axis(common) for group in mixture.groups]


def _check_kept(inner: Sequence[Integral]) -> None:
    kept = (piece.at_nodes for integral in inner for piece in integral.pieces)
    size = sum(x.size for x in kept if x is not None)
    check_size("quadrature nodes times grid points", size, MAX_CELLS)
