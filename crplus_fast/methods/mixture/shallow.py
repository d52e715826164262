"""The loss distribution of a mixture, where only its VaR and ES are wanted.

A far tail needs a tilt of its own on each panel, so `solution` integrates probabilities. A shallow
one needs none, and the PGF itself can be integrated, at the same roots of unity for every panel.
Most panels have only a few frequencies that matter, and the groups' sum is a plain product.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from crplus_fast._typing import Floats, Progress
from crplus_fast.banding.bands import Bands
from crplus_fast.limits import MAX_GRID_POINTS, check_size
from crplus_fast.methods.mixture.circle import UNTILTED_TAIL, transform_size
from crplus_fast.methods.mixture.conditional import Conditional
from crplus_fast.methods.mixture.groups import Group, Mixture
from crplus_fast.methods.mixture.nested import Quantity, integrate
from crplus_fast.methods.mixture.quadrature import Integral, Panel, Piece, Values
from crplus_fast.methods.mixture.solution import FULL, solve
from crplus_fast.methods.solution import Joint, Solution

#: Without a tilt, a tail of this size still has the nine digits that the full solution gives it.
SHALLOW_TAIL = 2e-5
#: With a tail's worth of digits to find on each panel, rules of high orders are quickest.
_SHALLOW = replace(FULL, orders=(19, 22), tail=UNTILTED_TAIL)
#: The frequencies from which on the size of a PGF is bounded.
_CUTS = np.unique(np.geomspace(4, MAX_GRID_POINTS, 60).astype(np.intp))
#: Frequencies handled at once: few enough to stay in cache.
_CHUNK = 1024


@dataclass(frozen=True, eq=False)
class Transform(Quantity):
    """The PGF at the first roots of unity of order `size`: real and imaginary parts in turn."""

    size: int
    depth: float
    _bounds: dict[Piece, Floats] = field(default_factory=dict, init=False)

    def of_group(self, group: Group, panel: Panel, mass: float) -> Values:
        conditional = Conditional(group, panel, _SHALLOW.left_out(mass), _SHALLOW.shift)
        return conditional.transform(self.size)

    def combined(self, groups: Sequence[Floats], mass: float) -> Values:
        columns = min(group.shape[1] for group in groups)
        product = np.ones((len(groups[0]), columns // 2), np.complex128)
        for group in groups:
            product *= group[:, :columns].view(np.complex128)
        return Values(0, product.view(np.float64))

    def given(self, inner: Sequence[Integral], y: Floats, mass: float) -> Values:
        """Only as far as the product of the groups' PGFs can matter."""
        if all(integral.pieces[0].at_nodes is None for integral in inner):
            return super().given(inner, y, mass)
        weights, bound = [integral.weights(y) for integral in inner], np.ones((len(y), len(_CUTS)))
        for integral, own in zip(inner, weights, strict=True):
            if integral.pieces[0].at_nodes is not None:
                parts = zip(own, map(self._bound, integral.pieces), strict=True)
                bound *= sum(np.abs(weight) @ sizes for weight, sizes in parts)
        enough = _CUTS[np.argmax(bound.max(axis=0) < _SHALLOW.left_out(mass))]
        rows = np.empty((len(y), min(2 * enough, *(integral.length for integral in inner))))
        for start in range(0, rows.shape[1], 2 * _CHUNK):
            columns = slice(start, min(start + 2 * _CHUNK, rows.shape[1]))
            groups = [x.weighted(own, columns) for x, own in zip(inner, weights, strict=True)]
            rows[:, columns] = self.combined(groups, mass).rows
        return Values(0, rows)

    def tolerance(self, total: Floats) -> Callable[[Piece], float]:
        allowed = _SHALLOW.allowed * self.depth
        return lambda piece: self.in_tails(piece.fine - piece.coarse) / allowed

    def in_tails(self, error: Floats) -> float:
        """A bound on what this error of a PGF does to any tail probability.

        Over any run of losses, the f-th root of unity's powers add up to at most size / 2f.
        """
        sizes = np.abs(error.view(np.complex128))
        return float(sizes[0] + sizes[1:] @ (1 / np.arange(1, len(sizes))))

    def _bound(self, piece: Piece) -> Floats:
        """By node, the largest size of the PGF from each of `_CUTS` on."""
        if piece not in self._bounds:
            assert piece.at_nodes is not None
            sizes = np.abs(piece.at_nodes.view(np.complex128))
            cuts = _CUTS[sizes.shape[1] > _CUTS]
            bound = np.zeros((len(sizes), len(_CUTS)))
            bound[:, : len(cuts)] = np.maximum.reduceat(sizes, cuts, axis=1)
            self._bounds[piece] = np.maximum.accumulate(bound[:, ::-1], axis=1)[:, ::-1]
        return self._bounds[piece]


@dataclass(frozen=True, eq=False)
class ShallowSolution(Solution):
    """Its probabilities have an absolute error, and in the far tail may be below 0."""

    mixture: Mixture

    def joint(self, bands: Bands, quantiles: list[int]) -> list[Joint]:
        return solve(self.mixture, FULL).joint(bands, quantiles)


def solve_shallow(
    mixture: Mixture, points: float, mean: float, depth: float, progress: Progress | None
) -> ShallowSolution:
    """Tail probabilities down to `depth`.

    At most `UNTILTED_TAIL` lies past so many `points`. `mean` comes from another quadrature.
    """
    check_size("grid points", points, MAX_GRID_POINTS)
    transform = Transform(transform_size(points), depth)
    nested = integrate(mixture, transform, _SHALLOW.orders, _SHALLOW.tail, progress)
    pmf = fft.irfft(nested.outer.fine.view(np.complex128), transform.size)
    integrals = [*nested.inner, nested.outer]
    # What lies past the end wraps around, and so lowers the mean by at least the size.
    beyond = abs(mean - float(pmf @ np.arange(len(pmf)))) / len(pmf)
    beyond += UNTILTED_TAIL * sum(len(x.pieces) + 1 for x in integrals)
    error = (beyond + sum(transform.in_tails(x.fine - x.coarse) for x in integrals)) / depth
    return ShallowSolution("quadrature", pmf, beyond, error, mixture, quadrature_error=error)
