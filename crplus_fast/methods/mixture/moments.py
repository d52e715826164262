"""The moments of a mixture. Their quadrature is their own, and so checks the distribution's."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import comb

import numpy as np
from scipy.sparse import csr_array

from crplus_fast._typing import Floats
from crplus_fast.banding.bands import Shares
from crplus_fast.inputs.layers import Layers
from crplus_fast.limits import EPSILON
from crplus_fast.methods.mixture.blocks import Block
from crplus_fast.methods.mixture.groups import Group, Mixture
from crplus_fast.methods.mixture.nested import Nested, Quantity, integrate
from crplus_fast.methods.mixture.outcomes import Outcomes
from crplus_fast.methods.mixture.pools import Pool
from crplus_fast.methods.mixture.quadrature import Panel, Piece, Values
from crplus_fast.models.factors import Factors

_ORDERS = (9, 12)
_TAIL = 1e-19
#: Of the coarse rule, for the mean and the variance.
_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Moments(Quantity):
    """``of_loss[n - 1, u]`` is the n-th moment of outcome u's loss, given that it has one.

    The integrand's column 0 is what the cap takes off the mean, and column n is the n-th moment
    about the mean without a cap.
    """

    mixture: Mixture
    of_loss: Floats
    _known: dict[Block, list[Floats]] = field(default_factory=dict, init=False)

    @cached_property
    def cumulants(self) -> Floats:
        """As many as `of_loss` has rows."""
        if not self.mixture.groups:
            return np.zeros(len(self.of_loss))
        moments = self._nested.outer.fine[1:]
        cumulants = np.array(_cumulants(list(moments)))
        cumulants[0] = self._uncapped_mean - self.lost_to_cap
        # Certain defaults leave no variance, and must not leave round-off.
        if cumulants[1] < 1e-14 * self.of_loss[1].max() * min(cumulants[0], 1):
            cumulants[1:] = 0
        return cumulants

    @cached_property
    def lost_to_cap(self) -> float:
        """What the cap on the conditional PDs takes off the mean."""
        return max(float(self._nested.outer.fine[0]), 0.0) if self.mixture.groups else 0.0

    def shares(self) -> list[Shares]:
        """E[L_i] and Cov(L_i, L)."""
        found = np.zeros((2, self.mixture.lines, 2))
        if not self.mixture.groups:
            return list(map(self.mixture.shares, found))
        y, weight = map(np.concatenate, zip(*self._nested.common_rules(), strict=True))
        gaps = [integral.given(y)[:, 1] for integral in self._nested.inner]
        total = np.sum(gaps, axis=0) + self.lost_to_cap
        for group, integral, gap in zip(self.mixture.groups, self._nested.inner, gaps, strict=True):
            of_lines = [np.array([x.line_moment(1), x.line_moment(2)]) for x in group.blocks]
            for piece, weights in zip(integral.pieces, integral.weights(y), strict=True):
                panel, mass = piece.panel.fine, weight @ weights
                # At each node, the mass times the conditional mean of L less its overall mean.
                own = self.of_group(group, panel, 1).rows[:, 1]
                above_mean = mass * own + (weight * (total - gap)) @ weights
                for block, moments in zip(group.blocks, of_lines, strict=True):
                    of, chance = block.lines.outcome, block.chances.on(panel)
                    of_obligor = block.by_obligor(chance * self.of_loss[0, block.outcome, None])
                    mean, square = chance[of] * moments[:, :, None]
                    variance = square - mean * block.by_outcome(of_obligor)[of]
                    values = np.array([mean * mass, variance * mass + mean * above_mean])
                    by_kind = block.chances.by_kind_of_cause(values, panel.nodes, of)
                    count = block.by_outcome(block.count)[of, None]
                    found[:, block.lines.place] += by_kind * count
        return list(map(self.mixture.shares, found))

    @cached_property
    def _nested(self) -> Nested:
        return integrate(self.mixture, self, _ORDERS, _TAIL)

    @cached_property
    def _uncapped(self) -> dict[Group, Floats]:
        """Without a cap, a group's mean loss: the part without a factor, and the part with one."""
        found = {}
        for group in self.mixture.groups:
            found[group] = np.zeros(2)
            for block in group.blocks:
                chances, loss = block.chances, self.of_loss[0, block.outcome]
                mean = block.by_outcome(block.count) * chances.loses * loss
                found[group] += (mean * chances.pd) @ chances.weights
        return found

    @property
    def _uncapped_mean(self) -> float:
        return float(np.sum(list(self._uncapped.values())))

    def of_group(self, group: Group, panel: Panel, mass: float) -> Values:
        cumulants = np.zeros((len(self.of_loss), len(panel.nodes)))
        blocks = list(group.others)
        for pool in group.pools:
            if pool.is_smooth_on(panel):
                cumulants += _at(self._of_pools[pool], pool.pds.on(panel))
            else:
                blocks += pool.blocks
        for block in blocks:
            cumulants += self._of_block(block, block.chances.on(panel))
        fixed, varying = self._uncapped[group]
        lost = np.zeros(len(panel.nodes))
        if group.caps[0].min(initial=np.inf) < panel.high:
            lost = fixed + varying * panel.nodes - cumulants[0]
        cumulants[0] -= fixed + varying
        return _values(lost, cumulants)

    def _of_block(self, block: Block, chance: Floats) -> Floats:
        """The cumulants of the block's loss, by order and node."""
        if block.first is None:
            if block not in self._known:
                self._known[block] = self._polynomials(block)
            return _at(self._known[block], chance)
        moments = [block.by_obligor(chance * x[:, None]) for x in self.of_loss[:, block.outcome]]
        return np.array([block.count @ x for x in _cumulants(moments)])

    def _polynomials(self, block: Block) -> list[Floats]:
        """With one outcome, the cumulants are polynomials in its chance c.

        Item k has the coefficients of c^(k + 1): a row for each order from k + 1 on.
        """
        orders = len(self.of_loss)
        of_loss = [*self.of_loss.take(block.outcome, axis=1), *np.zeros((4 - orders, 1))]
        m1, m2, m3, m4 = of_loss
        square = m1 * m1
        by_power = (
            [m1, m2, m3, m4],
            [-square, -3 * m1 * m2, -4 * m1 * m3 - 3 * m2 * m2],
            [2 * square * m1, 12 * square * m2],
            [-6 * square * square],
        )
        return [np.array(by_power[k][: orders - k]) * block.count for k in range(orders)]

    @cached_property
    def _of_pools(self) -> dict[Pool, list[Floats]]:
        """`_polynomials` in the chance of a default, added up at the nodes of each pool's PDs."""
        found = {}
        for pool in self.mixture.pools:
            loses, by_power = pool.members.chances.loses, enumerate(self._polynomials(pool.members))
            found[pool] = [(rows * loses ** (k + 1)) @ pool.pd_basis for k, rows in by_power]
        return found

    def combined(self, groups: Sequence[Floats], mass: float) -> Values:
        lost = np.sum([x[:, 0] for x in groups], axis=0)
        return _values(lost, np.sum([_cumulants(list(x[:, 1:].T)) for x in groups], axis=0))

    def tolerance(self, total: Floats) -> Callable[[Piece], float]:
        mean = np.full(2, max(self._uncapped_mean / len(self.mixture.groups), 1e-300))
        # The higher cumulants are only reported, and no other figure rests on them.
        scale = np.append(np.minimum(mean, np.sqrt(abs(total[2])) + 1e-3 * mean), abs(total[2]))
        higher = 100 * abs(total[-1]) ** (np.arange(3, len(total)) / (len(total) - 1))
        allowed = _TOLERANCE * np.append(scale, higher) + 1e-300
        return lambda piece: float((piece.error / allowed).max())


def unbanded(layers: Layers, factors: Factors) -> Moments:
    """The first two moments in currency, had no loss been rounded."""
    outcomes = Outcomes.of(layers)
    of_loss = outcomes.unbanded_moments()
    live = (of_loss[0] > 0) & (outcomes.pd * layers.count[outcomes.row] > 0)
    # Only the chances are used, so every loss may stand in band 1.
    losses = csr_array(np.outer(live, [0.0, 1.0]))
    return Moments(Mixture.of(outcomes, losses, factors), of_loss)


class ChanceOfLoss(Quantity):
    """P(L > 0)."""

    def of(self, mixture: Mixture) -> float:
        if not mixture.groups:
            return 0.0
        return min(float(integrate(mixture, self, _ORDERS, _TAIL).outer.fine[0]), 1.0)

    def of_group(self, group: Group, panel: Panel, mass: float) -> Values:
        log_none = np.zeros(len(panel.nodes))
        for block in group.on(panel, _TOLERANCE / 10):
            chance = block.by_obligor(block.chances.at(panel.nodes))
            log_none += block.count @ np.log1p(-np.minimum(chance, 1 - EPSILON))
        return Values(0, -np.expm1(log_none)[:, None])

    def combined(self, groups: Sequence[Floats], mass: float) -> Values:
        return Values(0, -np.expm1(np.log1p(-np.minimum(groups, 1 - EPSILON)).sum(axis=0)))

    def tolerance(self, total: Floats) -> Callable[[Piece], float]:
        # Only a small chance is ever compared with a level.
        allowed = total[0] * (_TOLERANCE if total[0] < 0.6 else 1e-4) + 1e-300
        return lambda piece: float(piece.error[0] / allowed)


def _at(polynomials: list[Floats], chance: Floats) -> Floats:
    """The sum of `Moments._polynomials` over the obligors, by order and node."""
    total, power = polynomials[0] @ chance, chance
    for k, rows in enumerate(polynomials[1:], 1):
        power = power * chance
        total[k:] += rows @ power
    return total


def _values(lost: Floats, cumulants: Floats) -> Values:
    rows = np.column_stack([lost, *_moments(list(cumulants))])
    return Values(0, rows, 64 * EPSILON, np.abs(rows).max(axis=0))


def _cumulants(moments: list[Floats]) -> list[Floats]:
    cumulants: list[Floats] = []
    for n, value in enumerate(moments):
        for k in range(n):
            value = value - comb(n, k) * cumulants[k] * moments[n - 1 - k]
        cumulants.append(value)
    return cumulants


def _moments(cumulants: list[Floats]) -> list[Floats]:
    moments: list[Floats] = []
    for n, value in enumerate(cumulants):
        for k in range(n):
            value = value + comb(n, k) * cumulants[k] * moments[n - 1 - k]
        moments.append(value)
    return moments
