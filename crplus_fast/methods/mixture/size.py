"""How large the arrays of a quadrature will be, before any is made."""

from __future__ import annotations

import math

import numpy as np

from crplus_fast.limits import MAX_CELLS, MAX_GRID_POINTS, check_size
from crplus_fast.methods.mixture.circle import tilts
from crplus_fast.methods.mixture.conditional import Conditional
from crplus_fast.methods.mixture.groups import Mixture
from crplus_fast.methods.mixture.nested import axes_of
from crplus_fast.methods.mixture.solution import FULL

#: A shorter grid than this is far from every limit.
_LONG_GRID = 500_000


def reach(mixture: Mixture, tail: float = 1e-17) -> float:
    """About the length of the distribution: where the groups end if their factors are high.

    The groups' own factors are not all high at once, so their excesses add up as deviations do.
    """
    score = mixture.last_score(tail)
    common = mixture.structure.common.given(np.ones(1)).quantile(score)
    ends = np.zeros((2, len(mixture.groups)))
    for k, group in enumerate(mixture.groups):
        densities, theta = group.factor.given(common), tilts(group.largest_total)
        for side, value in enumerate((densities.quantile(0), densities.quantile(score))):
            up = sum(x.cgf_bound(x.chances.at(value)[:, 0], theta) for x in group.blocks)
            depth = -math.log(tail) if side else 1
            ends[side, k] = min(((up + depth) / theta).min(), group.largest_total)
    return float(ends[0].sum() + np.linalg.norm(ends[1] - ends[0]))


def check_fits(mixture: Mixture, points: float) -> None:
    """Raise the `PastLimitError` that the full solution would end in. `points` is the `reach`."""
    if points < _LONG_GRID:
        return
    # The reach is an estimate, but never twice too long.
    check_size("grid points", points / 2, MAX_GRID_POINTS)
    common, axes = axes_of(mixture, FULL.orders, FULL.tail)
    kept = 0
    for group, axis in zip(mixture.groups, axes, strict=True):
        for panel in axis.first_panels():
            left_out = FULL.left_out(max(axis.mass(panel), FULL.tail))
            kept += FULL.orders[1] * Conditional(group, panel, left_out, FULL.shift).circle.length
    if not common.factor.is_constant:
        check_size("quadrature nodes times grid points", kept, MAX_CELLS)
        at_once = sum(FULL.orders) * points / 2
        check_size("quadrature nodes times grid points", at_once, MAX_CELLS / 4)
